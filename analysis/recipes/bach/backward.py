"""The steps that fit and score one listener's backward models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from analysis.cache import Step, Stored, step
from analysis.model_file import file_bytes
from analysis.recipes.bach.cleaning import CleanTrial
from analysis.recipes.bach.features import INSTRUMENTS, OTHER, Features, settings_of
from analysis.recipes.bach.fitting import Pair, Window, fit_backward
from analysis.recipes.bach.selection import heard_both_ways, single_instrument
from earmark.settings.bach_analysis import BachAnalysis
from earmark.study import Study

NULL, CONTROL = "null", "control"
ROLES = ("attended", "ignored")


@dataclass(frozen=True)
class Decoding:
    """Which line is reconstructed from which trials: "SI", `CONTROL` or one of `ROLES`."""

    kind: str
    instrument: str  # the line reconstructed


def decoding_steps(
    study: Study, subject: str, trials: Sequence[CleanTrial], features: Features
) -> dict[Decoding, Step]:
    """Return the steps that have pieces to hold out. Each stores r in segments, by window."""
    settings, steps = settings_of(study), {}
    models, competing = settings.models, heard_both_ways(trials)
    main = {window_name(models.backward_ms[0]): models.backward_ms[0]}
    every = {window_name(window): window for window in models.backward_ms} | {NULL: models.null_ms}
    for line in INSTRUMENTS:
        for kind, chosen, windows in (
            ("SI", single_instrument(trials, [line]), every),
            (CONTROL, single_instrument(trials, [OTHER[line]]), main),
            ("attended", [one for one in competing if one.trial.attend == line], main),
            ("ignored", [one for one in competing if one.trial.attend != line], main),
        ):
            if len({one.trial.item for one in chosen}) < 2:
                continue
            lines = [features.of(one.trial, line) for one in chosen]
            steps[Decoding(kind, line)] = step(
                study,
                "reconstructed",
                f"{subject} {kind} {line}",
                *(*lines, *(one.filtered for one in chosen), chosen[0].columns),
                *(list(windows.items()), models.backward_alpha, models.segment_s),
                compute=partial(_decode, subject, chosen, lines, windows, settings),
            )
    return steps


def window_name(window: Window) -> str:
    return f"{window[0]:g} to {window[1]:g} ms".replace("-", "−")


def _decode(
    subject: str,
    trials: Sequence[CleanTrial],
    lines: Sequence[Step],
    windows: Mapping[str, Window],
    settings: BachAnalysis,
) -> Stored:
    pairs = []
    for one, line in zip(trials, lines, strict=True):
        waveform = line.get().arrays["values"]
        pairs.append(Pair(subject, one.trial.item, waveform, one.eeg(len(waveform))))
    fitted = {name: fit_backward(pairs, settings, window) for name, window in windows.items()}
    first, _ = next(iter(fitted.values()))
    return Stored({"model_file": file_bytes(first)}, {name: r for name, (_, r) in fitted.items()})
