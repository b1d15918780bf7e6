"""The parts of the report that every recipe shares: what went wrong, and the methods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.alignment.records import Alignment
from analysis.listeners import AlignedListener, Listener
from analysis.recipes import Findings
from earmark.page import Page
from earmark.resources import versions

_NOTICES_SHOWN = 12


@dataclass(frozen=True)
class Outcome:
    """How one listener's analysis ended: with the recipe's result, or with an error."""

    subject: str
    listener: Listener | None
    result: Any = None
    error: str | None = None


def add_problems(page: Page, outcomes: Sequence[Outcome], findings: Findings | None) -> None:
    page.heading("What went wrong")
    failed = [outcome for outcome in outcomes if outcome.error]
    total = counted(len(outcomes), "listener")
    page.paragraph(f"The EEG of {len(outcomes) - len(failed)} of {total} was analysed.")
    for outcome in failed:
        page.notice(f"sub-{outcome.subject} is left out: {outcome.error}", "problem")
    problems = list(findings.problems if findings else ())
    problems += [
        f"sub-{outcome.subject}: {text}"
        for outcome in outcomes
        for text in (outcome.listener.problems if outcome.listener else ())
    ]
    for text in problems[:_NOTICES_SHOWN]:
        page.notice(text)
    if len(problems) > _NOTICES_SHOWN:
        rows = [{"problem": text} for text in problems[_NOTICES_SHOWN:]]
        page.table(rows, f"{len(rows)} more", name="more-problems", folded=True)
    faults = {name: rows for name, rows in (findings.faults if findings else {}).items() if rows}
    if not (failed or problems or faults):
        page.notice("Nothing: every trial was found and kept, and no channel was bad.", "good")
    if alignments := _alignments(outcomes):
        summaries = [one.summary() for one in alignments]
        filled = [name for name in summaries[0] if any(s[name] is not None for s in summaries)]
        page.table(summaries, "Alignment", name="alignment", columns=filled)
        trials = [row for one in alignments for row in one.rows()]
        page.table(trials, "Where each trial lies in its recording", name="trials", folded=True)
    for caption, fault_rows in faults.items():
        page.table(fault_rows, caption, name=caption)


def add_methods(page: Page, outcomes: Sequence[Outcome], findings: Findings) -> None:
    page.heading("Methods")
    analysed = [outcome for outcome in outcomes if not outcome.error]
    kind = "simulated listener" if page.simulated else "listener"
    used = versions("mne")
    opening = (
        f"The EEG of {counted(len(analysed), kind)} was analysed with Earmark {used['earmark']} "
        f"and MNE-Python {used['mne']}."
    )
    if alignments := _alignments(analysed):
        rates = listed(f"{rate:g}" for rate in sorted({one.rate for one in alignments}))
        by_sound = any(placed.method == "sound" for one in alignments for placed in one.trials)
        opening += (
            f" It was sampled at {rates} Hz. Trials were placed by matching the recorded triggers "
            "to the session's journal"
            + (" and refined by cross-correlation with the recorded sound" if by_sound else "")
            + "; clock drift was resampled away and the earphone delay taken out."
        )
    for paragraph in (opening, *findings.methods):
        page.paragraph(paragraph)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[object]) -> str:
    """Join words as a sentence does: a, b and c."""
    *others, last = map(str, words)
    return f"{', '.join(others)} and {last}" if others else last


def _alignments(outcomes: Sequence[Outcome]) -> list[Alignment]:
    listeners = (outcome.listener for outcome in outcomes)
    return [one.alignment for one in listeners if isinstance(one, AlignedListener)]
