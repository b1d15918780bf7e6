"""What went wrong in the recipe, in words and rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.preprocessing.bad_channels import MIN_PLACED, placed
from analysis.recipes.cortical.contrasts import Rows
from analysis.recipes.cortical.folds import splits_time
from analysis.recipes.cortical.group import Group
from analysis.recipes.cortical.listener import Analysed
from analysis.recipes.cortical.phase_locking import PhaseLocking
from analysis.recipes.cortical.score_section import models_of
from analysis.recipes.cortical.trf_section import find_channels
from analysis.report import listed

_FEW_LISTENERS = 5


def bad_channel_rows(listeners: Sequence[Analysed]) -> Rows:
    rows = []
    for one in listeners:
        trials: dict[tuple[str, str, str], list[int]] = {}
        for fault in one.repairs.faults:
            number = one.steps.source.trials[fault.trial].number
            trials.setdefault((fault.channel, fault.fault, fault.action), []).append(number)
        for (channel, why, action), numbers in trials.items():
            which = "all" if len(numbers) == len(one.repairs.kept) else ", ".join(map(str, numbers))
            row = {"subject": one.subject, "channel": channel, "fault": why, "action": action}
            rows.append(row | {"trials": which})
    return rows


def dropped_trial_rows(listeners: Sequence[Analysed]) -> Rows:
    return [
        {
            "subject": one.subject,
            "trial": (heard := one.steps.source.trials[index]).number,
            "item": heard.item,
            "condition": heard.condition,
            "reason": reason,
        }
        for one in listeners
        for index, reason in sorted((one.repairs.dropped | one.regressors.dropped).items())
    ]


def problems(
    group: Group, listeners: Sequence[Analysed], locking: PhaseLocking | None
) -> list[str]:
    """Word the group's problems, then the listeners'; one that several share is said once."""
    whose: dict[str, list[str]] = {}
    for one in listeners:
        for text in _of_listener(group, one):
            whose.setdefault(text, []).append(f"sub-{one.subject}")
    return [
        *_of_group(group),
        *(_of_locking(group, locking) if locking else ()),
        *(
            f"{'All listeners' if len(names) == len(listeners) > 1 else ', '.join(names)}: {text}"
            for text, names in whose.items()
        ),
    ]


def _of_listener(group: Group, listener: Analysed) -> Iterator[str]:
    yield from listener.repairs.notes
    yield from listener.regressors.notes
    own = {condition.name: condition for condition in listener.regressors.conditions}
    if lacking := [name for name in group.conditions if name not in own]:
        yield f"There is no usable trial of {_quoted(lacking)}."
    if split := [
        name for name in group.conditions if name in own and splits_time(own[name].stimuli)
    ]:
        yield (
            f"With under three different stimuli in {_quoted(split)}, stretches of time were left "
            "out in place of trials, and the null shifts the features in time."
        )
    recorded = {channel.name.casefold() for channel in listener.repairs.channels}
    if absent := [c.name for c in group.channels if c.name.casefold() not in recorded]:
        yield f"Other listeners have channels that are lacking here: {', '.join(absent)}."


def _of_group(group: Group) -> Iterator[str]:
    statistics, count = group.settings.statistics, len(group.subjects)
    if count == 1:
        yield (
            "With one listener there are no standard errors, group tests or tests between "
            "conditions. Only r is tested, against that listener's own null."
        )
        if 1 / (statistics.null_draws + 1) >= statistics.significance:
            yield f"With {statistics.null_draws} draws of the null, no p can be significant."
    elif count < _FEW_LISTENERS:
        yield f"Tests over {count} listeners have little power: a real effect may well be missed."
    if not placed(group.channels):
        yield (
            f"Under {MIN_PLACED} channels have a known position, so there are no scalp maps and "
            "no channel could be interpolated. Name the montage under [recording]."
        )
    yield from _absent(group, statistics.channels, "TRFs")
    for model in models_of(group):
        chosen = model.scores.alphas[~np.isnan(model.scores.alphas)]
        for edge, more in ((min(model.grid), "smaller"), (max(model.grid), "larger")):
            if len(model.grid) > 1 and 2 * (at_edge := np.sum(chosen == edge)) > len(chosen):
                yield (
                    f"{at_edge} of {len(chosen)} {model.name} models chose λ = {edge:g}, the end "
                    f"of the grid. If r is still rising there, add {more} values."
                )


def _of_locking(group: Group, locking: PhaseLocking) -> Iterator[str]:
    if lacking := [name for name in group.conditions if name not in locking.conditions]:
        yield (
            f"Phase coherence cannot be measured in {_quoted(lacking)}: no stimulus was heard "
            "twice there. It takes more listeners, so that a plan comes round again."
        )
    if locking.conditions:
        yield from _absent(group, locking.settings.channels, "phase coherence")
    if len({round(one.trials.mean()) for one in locking.conditions.values()}) > 1:
        yield "Phase coherence depends on the number of trials, which differs between conditions."


def _absent(group: Group, names: Sequence[str], figure: str) -> Iterator[str]:
    if absent := [name for name in names if not find_channels(group.channels, [name])]:
        yield f"No recording has {listed(absent)}, which the settings name for drawing {figure}."


def _quoted(names: Sequence[str]) -> str:
    return listed(f"'{name}'" for name in names)
