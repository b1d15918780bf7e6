"""The report's section on the forward models of single instruments."""

from collections.abc import Sequence

import numpy as np

from analysis.recipes.bach import contrasts, figures
from analysis.recipes.bach.contrasts import Curve
from analysis.recipes.bach.features import INSTRUMENTS, SUSTAINED, WAVEFORM, band_centres
from analysis.recipes.bach.forward import ATTENTION, Forward
from analysis.recipes.bach.group import Group
from analysis.report import counted, listed
from earmark.page import Page

_ZOOM_MARGIN_MS = 5.0


def add_forward(page: Page, group: Group) -> None:
    if models := group.models(*INSTRUMENTS):
        page.heading("Responses to one instrument")
        alone = contrasts.curves(group, models, [model.name for model in models])
        _add_trfs(page, group, alone, "each instrument's waveform", "trf-instruments", 0)
        both = _add_onsets(page, group)
        caption = "The highest positive peaks from lag 0 on"
        page.table(contrasts.peak_rows(group, alone + both), caption, name="trf-peaks")
    for model in group.models(*dict.fromkeys(group.settings.features.further)):
        _add_further(page, group, model)
    if scored := {model_label(model): model for model in group.forward.values() if model.held_out}:
        page.heading("How well the forward models predict")
        _add_scores(page, scored)


def model_label(model: Forward) -> str:
    names = {WAVEFORM: "both instruments", ATTENTION: "attended and ignored"}
    return names.get(model.name, model.name.replace("_", " "))


def zoom_ms(group: Group) -> tuple[float, float]:
    """Return the lags of the closer view: those of interest, with a margin."""
    first, last = group.settings.models.forward_ms
    start, stop = group.settings.statistics.attention_ms
    return max(first, start - _ZOOM_MARGIN_MS), min(last, stop + _ZOOM_MARGIN_MS)


def reading_guide(group: Group) -> str:
    shading = "Shading is the standard deviation of the listeners' own TRFs. "
    return (
        shading * (len(group.listeners) > 1)
        + f"Thick lines mark the lags with p < {group.level:g} (FDR over lags and curves)."
    )


def _add_trfs(
    page: Page, group: Group, tested: Sequence[Curve], about: str, name: str, first_colour: int
) -> None:
    figure = figures.trf_figure(tested, group.level, zoom_ms(group), first_colour=first_colour)
    found = [f"{curve.label} {np.sum(curve.p < group.level)}" for curve in tested]
    caption = (
        f"The TRFs of {group.whose} to {about}, whole and from closer. {reading_guide(group)} "
        f"Of {counted(int(np.sum(tested[0].times_ms >= 0)), 'lag')} tested, significant: "
        f"{listed(found)}."
    )
    page.figure(figure, caption, name=name, rows=contrasts.curve_rows(tested))


def _add_onsets(page: Page, group: Group) -> list[Curve]:
    models = group.models(WAVEFORM, SUSTAINED)
    tested = contrasts.curves(group, models, list(map(model_label, models)))
    about = "both instruments together, with and without the notes' onsets"
    _add_trfs(page, group, tested, about, "trf-onsets", len(INSTRUMENTS))
    causal = [curve.weights[curve.times_ms >= 0] for curve in tested]
    with np.errstate(all="ignore"):
        row = {"lags": len(causal[0]), "r": np.corrcoef(causal)[0, 1]}
    page.table([row], "How alike these two TRFs are from lag 0 on", name="trf-onsets-likeness")
    return tested


def _add_further(page: Page, group: Group, model: Forward) -> None:
    labels = [label := model_label(model)]
    if len(model.weights) > 1:
        labels = [f"{centre:.0f} Hz" for centre in band_centres(group.settings)]
    page.heading(f"A further feature: {label}", 3)
    tested = contrasts.curves(group, [model], labels)
    _add_trfs(page, group, tested, f"both instruments' {label}", f"trf-feature-{model.name}", 0)


def _add_scores(page: Page, models: dict[str, Forward]) -> None:
    rows = [
        {"model": label, "lambda": alpha, "r": r, "chosen": bool(alpha == model.alpha)}
        for label, model in models.items()
        for alpha, r in zip(model.alphas, model.r_by_alpha, strict=True)
    ]
    caption = "Mean r on held-out trials at each λ. A dot marks the λ of the TRFs in this report."
    page.figure(figures.regularisation_figure(models), caption, name="forward-lambda", rows=rows)
    rows = [
        {
            "model": label,
            "trials": len(model.trials),
            "left_out": model.held_out,
            "lambda": model.alpha,
            "segments": model.segments.sum(),
            "r": np.nansum(model.r * model.segments) / (model.segments.sum() or np.nan),
            "scores": model.scores_label,
        }
        for label, model in models.items()
    ]
    page.table(rows, "Mean r over held-out segments and channels", name="forward-scores")
    rows = [
        {"model": label, "subject": subject, "segments": segments, "r": r}
        for label, model in models.items()
        for subject, segments, r in zip(model.subjects, model.segments, model.r, strict=True)
    ]
    page.table(rows, "The same for each listener", name="forward-listeners", folded=True)
