"""What the recipe could not do, or did with less than it should have, in words."""

from collections.abc import Iterator
from statistics import median_low

import numpy as np

from analysis.recipes.bach import contrasts
from analysis.recipes.bach.backward import Decoding
from analysis.recipes.bach.features import INSTRUMENTS
from analysis.recipes.bach.forward import ATTENTION
from analysis.recipes.bach.forward_section import model_label
from analysis.recipes.bach.group import Group
from analysis.recipes.bach.inference import listener_p
from analysis.recipes.bach.listener import Analysed
from analysis.recipes.bach.selection import competing, heard_both_ways, single_instrument
from analysis.report import counted, listed


def problems(group: Group) -> list[str]:
    """Word the group's problems, then the listeners'; one that several share is said once."""
    whose: dict[str, list[str]] = {}
    for one in group.listeners:
        for text in _of_listener(group, one):
            whose.setdefault(text, []).append(f"sub-{one.subject}")
    shared = [f"{', '.join(names)}: {text}" for text, names in whose.items()]
    return [*_of_group(group), *_of_models(group), *_of_levels(group), *shared]


def _of_group(group: Group) -> Iterator[str]:
    count, fewest = len(group.listeners), group.settings.statistics.wilcoxon_from
    if count == 1:
        yield (
            "With one listener there are no group tests, so attention is not tested, and the "
            "TRFs' test rests on few trials."
        )
    elif count < fewest:
        yield (
            f"With under {fewest} listeners, Wilcoxon's test could hardly reach significance, so "
            "the EEG's group tests are t-tests. They have little power: an effect may be missed."
        )
    if len({tuple(c.name.casefold() for c in one.cleaned.channels) for one in group.listeners}) > 1:
        yield "The listeners' channels differ, though the forward models give them all one TRF."


def _of_models(group: Group) -> Iterator[str]:
    for name in INSTRUMENTS:
        if name not in group.forward:
            yield f"No SI trial of the {name} is usable, so it has no TRF."
    if ATTENTION not in group.forward:
        yield "Nobody has both CI trials of any piece, so attention is not analysed."
    if unscored := [model_label(m) for m in group.forward.values() if not m.held_out]:
        yield (
            f"Nothing could be left out of the forward models ({', '.join(unscored)}), so they are "
            f"not scored and λ is fixed at {group.settings.models.backward_alpha:.3g}."
        )
    lone = [model_label(m) for m in group.forward.values() if len(m.trials) == 1]
    if lone and group.settings.statistics.lag_test == "replicated":
        yield f"A TRF of one trial cannot be tested ({', '.join(lone)})."
    at_edge = [
        model_label(m)
        for m in group.forward.values()
        if len(m.alphas) > 1 and m.alpha in (m.alphas[0], m.alphas[-1])
    ]
    if at_edge:
        yield (
            f"Forward models chose a λ at the end of the grid ({', '.join(at_edge)}). That is "
            "usual where there is no response; otherwise widen alpha_range under [analysis.models]."
        )


def _of_levels(group: Group) -> Iterator[str]:
    """Of two channels that differ throughout, either may be the bad one, so both are kept."""
    usual = median_low(rms for one in group.listeners for rms in one.cleaned.rms_uv)
    for one in group.listeners:
        for channel, rms in zip(one.cleaned.channels, one.cleaned.rms_uv, strict=True):
            if max(rms / usual, usual / rms) > group.settings.cleaning.noisy_rms_ratio:
                yield (
                    f"sub-{one.subject}: {channel.name} has an RMS of {rms:.3g} µV after the "
                    f"high-pass, where {usual:.3g} µV is usual. It is kept, and weighs on the TRFs "
                    "that all share. Check its electrodes and its units."
                )


def _of_listener(group: Group, listener: Analysed) -> Iterator[str]:
    trials, seconds = listener.cleaned.trials, group.settings.models.segment_s
    paired = {one.trial.item for one in heard_both_ways(trials)}
    if unpaired := sorted({one.trial.item for one in competing(trials)} - paired):
        yield f"Attention is analysed without {listed(unpaired)}, for lack of the other CI trial."
    if len(paired) == 1:
        yield "Reconstructing attended and ignored lines takes both CI trials of two pieces."
    counts = []
    for name in INSTRUMENTS:
        if len(single_instrument(trials, [name])) < 2:
            yield f"Reconstructing the {name} takes its SI trials of two pieces."
        else:
            counts.append(
                len(listener.segments(Decoding("SI", name), contrasts.main_window(group)))
            )
    if counts and not _best_p(group, min(counts)) < group.level:
        yield (
            f"With {counted(min(counts), 'whole segment')} of {seconds:g} s for an instrument, "
            "a listener's own test cannot be significant. Lower segment_s under [analysis.models]."
        )


def _best_p(group: Group, segments: int) -> float:
    all_above = np.arange(1, segments + 1, dtype=np.float64)
    return listener_p(all_above, group.settings.statistics.listener_test)
