"""The report's section on the two instruments in competition."""

import numpy as np

from analysis.recipes.bach import contrasts, figures
from analysis.recipes.bach.backward import ROLES
from analysis.recipes.bach.backward_section import add_paired
from analysis.recipes.bach.features import INSTRUMENTS
from analysis.recipes.bach.forward import ATTENTION, Forward
from analysis.recipes.bach.forward_section import reading_guide, zoom_ms
from analysis.recipes.bach.group import Group
from earmark.page import Page


def add_attention(page: Page, group: Group) -> None:
    if ATTENTION not in group.forward:
        return
    page.heading("Attended against ignored")
    pairs = contrasts.attended_against_ignored(group)
    about = f"Reconstructing each line of the mix from {contrasts.main_window(group)}"
    add_paired(page, group, pairs, "ignored", about, "attention-reconstruction")
    _add_trfs(page, group, group.forward[ATTENTION])


def _add_trfs(page: Page, group: Group, model: Forward) -> None:
    tested = contrasts.curves(group, [model], ROLES)
    p, test = contrasts.attention_by_lag(group, model)
    differing = model.times_ms[p < group.level]
    caption = f"The TRFs of {group.whose} to the attended and the ignored line, fitted together. "
    caption += reading_guide(group)
    if compared := np.sum(~np.isnan(p)):
        start, stop = group.settings.statistics.attention_ms
        caption += (
            f" They differ at {len(differing)} of the {compared} lags from {start:g} to {stop:g} ms"
            + ", which squares mark" * bool(len(differing))
            + f" (two-tailed {test}, FDR over lags)."
        )
    columns = {"lag_ms": model.times_ms}
    for curve in tested:
        name = curve.label
        columns |= {name: curve.weights, f"{name}_sd": curve.sd, f"{name}_p_fdr": curve.p}
    columns["difference_p_fdr"] = p
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    figure = figures.trf_figure(
        tested, group.level, zoom_ms(group), first_colour=len(INSTRUMENTS), differing=differing
    )
    page.figure(figure, caption, name="attention-trfs", rows=rows)
