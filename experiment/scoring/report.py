"""The behaviour section of a page."""

from typing import Any

from earmark.page import Page
from earmark.settings.scoring import ScoringSettings
from earmark.study import Study
from experiment.forms import gold_msi
from experiment.scoring import figures
from experiment.scoring.answers import accuracy_scores, excerpt_scores
from experiment.scoring.behaviour import Behaviour, read_behaviour
from experiment.scoring.group import group_tests
from experiment.scoring.presses import press_scores

_CORRECTIONS = {
    "extremes": "Where a rate is 0 or 1, d′ uses the log-linear correction of both rates.",
    "always": "d′ uses the log-linear correction of both rates.",
    "half": "For d′, a rate of 0 or 1 moves in by half a count.",
}
_DOTS = "A dot is a listener and a bar is the mean."


def add_behaviour(page: Page, study: Study) -> None:
    """Add a study's behaviour under its own settings. Answers to forms stay out of reports."""
    describe_behaviour(page, read_behaviour(study), study.settings.scoring)


def describe_behaviour(page: Page, behaviour: Behaviour, settings: ScoringSettings) -> None:
    page.heading("Behaviour")
    for subject, error in behaviour.unreadable.items():
        page.notice(f"sub-{subject} is left out for a bad journal: {error.cause}.", "problem")
    for caveat in behaviour.caveats:
        page.notice(caveat)
    if behaviour.trials:
        _presses(page, behaviour, settings)
    if behaviour.answers:
        _questions(page, behaviour, settings)
    if not (behaviour.trials or behaviour.answers):
        page.paragraph("No finished trial asked for key presses or answers, training aside.")


def _presses(page: Page, behaviour: Behaviour, settings: ScoringSettings) -> None:
    page.heading("Key presses", 3)
    page.paragraph(
        f"A press belongs to the latest event before it, if that began at most "
        f"{settings.window_s:g} s earlier: a hit for a target, a false alarm for a distractor. "
        "Any other press, and a second one on the same event, is unprompted. Counts are pooled "
        f"over trials, training aside. {_CORRECTIONS[settings.correction]}"
    )
    scores = press_scores(behaviour.trials, settings)
    page.table(scores, "Scores by listener", name="behaviour-scores")
    if defined := _with_d_prime(scores):
        page.figure(figures.roc_figure(defined), "Each listener's rates.", name="behaviour-roc")
        figure = figures.d_prime_figure(defined, "attend")
        page.figure(figure, f"Sensitivity. {_DOTS}", name="behaviour-d-prime")
    if tests := group_tests(scores):
        caption = "Two-tailed Wilcoxon tests over listeners; the tests of rates share one FDR"
        page.table(tests, caption, name="behaviour-group-tests")
    else:
        page.paragraph("Group tests need at least two listeners with targets and distractors.")
    if len({trial.condition for trial in behaviour.trials}) > 1:
        by_condition = press_scores(behaviour.trials, settings, ("condition", "attend"))
        page.table(by_condition, "Scores by condition", name="behaviour-by-condition")
    by_trial = press_scores(behaviour.trials, settings, ("trial", "condition", "attend"))
    page.table(by_trial, "Scores by trial", name="behaviour-by-trial", folded=True)


def _questions(page: Page, behaviour: Behaviour, settings: ScoringSettings) -> None:
    page.heading("Questions", 3)
    if accuracy := accuracy_scores(behaviour.answers):
        caption = f"Accuracy. {_DOTS} The dashed line is chance."
        figure = figures.accuracy_figure(accuracy)
        page.figure(figure, caption, name="behaviour-accuracy", rows=accuracy)
    if excerpts := excerpt_scores(behaviour.answers, settings.correction):
        caption = f"Telling excerpts from foils. {_CORRECTIONS[settings.correction]}"
        page.table(excerpts, caption, name="behaviour-excerpts")
        if defined := _with_d_prime(excerpts):
            figure = figures.d_prime_figure(defined, "condition")
            page.figure(figure, f"Sensitivity to excerpts. {_DOTS}", name="behaviour-excerpts")
    rows = (answer.row() for answer in behaviour.answers)
    page.table(rows, "Every answer", name="behaviour-answers", folded=True)


def describe_forms(page: Page, behaviour: Behaviour) -> None:
    names = sorted({name for forms in behaviour.forms.values() for name in forms})
    if names:
        page.heading("Forms")
    for name in names:
        filled = {
            subject: forms[name] for subject, forms in behaviour.forms.items() if name in forms
        }
        if name == gold_msi.FORM:
            sums = ({"subject": s} | gold_msi.scale_sums(values) for s, values in filled.items())
            page.table(sums, "Gold-MSI scales, as sums of their items", name="gold-msi-scales")
        rows = ({"subject": s, **values} | {"subject": s} for s, values in filled.items())
        page.table(rows, name, name=f"form-{name}", folded=name == gold_msi.FORM)


def _with_d_prime(scores: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [row for row in scores if row["d_prime"] is not None]
