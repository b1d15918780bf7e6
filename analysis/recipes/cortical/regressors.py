"""Each condition's trials and features, cut and scaled for the models."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from analysis.cache import Step, Stored, numbered, step
from analysis.preprocessing.filters import Samples
from analysis.recipes.cortical.cleaning import dropped_samples
from analysis.recipes.cortical.folds import splits_time, stimulus_numbers
from analysis.recipes.cortical.repairs import Repairs
from analysis.recipes.cortical.source import Source, settings_of
from earmark.errors import EarmarkError
from earmark.records.stored import Record
from earmark.study import Study

MAX_CONDITIONS = 12

Features = Mapping[str, Samples]  # one trial's, by name; an unknown one has no columns


class Condition(Record):
    name: str
    trials: list[int]  # indices into the clean EEG's trials
    numbers: list[int]  # the same trials, as the plan counts them
    stimuli: list[int]
    columns: list[tuple[str, int]]  # each regressor's feature, and its column there

    def columns_of(self, feature: str) -> list[int]:
        return [index for index, (name, _) in enumerate(self.columns) if name == feature]


class Regressors(Record):
    """The arrays are a series for each condition, named by its index."""

    conditions: list[Condition]
    dropped: dict[int, str]  # by index into the listener's trials
    notes: list[str]


def regressors_step(study: Study, source: Source, repairs: Step) -> Step:
    settings = settings_of(study)
    models = settings.models
    windows = [models.forward_ms, models.explore_ms, *[models.backward_ms] * models.decode]
    span_ms = max(max(last, 0) - min(first, 0) for first, last in windows) + 2 * models.margin_ms
    shortest = math.ceil(2 * span_ms / 1000 * settings.rate_hz) + 2
    inputs = (repairs, source.features, settings.features.use, shortest, models.time_folds)
    compute = partial(_regressors, study, source, repairs, shortest)
    return step(study, "regressors", source.subject, *inputs, source.trials, compute=compute)


def _regressors(study: Study, source: Source, repairs: Step, shortest: int) -> Stored:
    settings = settings_of(study)
    kept = Repairs.model_validate(repairs.facts()).kept
    trials, dropped = _usable_trials(study, source, kept, shortest)
    names = list(dict.fromkeys(source.trials[index].condition for index in trials))
    if len(names) > MAX_CONDITIONS:
        raise EarmarkError(
            f"there are {len(names)} conditions, and the limit is {MAX_CONDITIONS}",
            "Give trials that belong together the same condition",
        )
    scales = {name: _scale([t[name] for t in trials.values()]) for name in settings.features.use}
    conditions: list[Condition] = []
    arrays: dict[str, np.ndarray] = {}
    notes = []
    for name in names:
        own = {i: trial for i, trial in trials.items() if source.trials[i].condition == name}
        columns = _varying_columns(list(own.values()))
        matrices = [
            np.column_stack([trial[feature][:, j] / scales[feature] for feature, j in columns])
            for trial in own.values()
        ]
        stimuli = stimulus_numbers(matrices)
        needed = shortest * (settings.models.time_folds if splits_time(stimuli) else 1)
        if min(map(len, matrices)) < needed:
            reason = (
                f"'{name}' has under three different stimuli, and cutting those in time takes "
                f"{needed / settings.rate_hz:.1f} s of each"
            )
            dropped |= dict.fromkeys(own, reason)
            continue
        notes += [
            f"The model of '{name}' lacks {feature}, which is not known for all of its stimuli."
            for feature in settings.features.use
            if feature not in dict(columns)
        ]
        arrays |= numbered(str(len(conditions)), matrices)
        conditions.append(
            Condition(
                name=name,
                trials=[kept.index(index) for index in own],
                numbers=[source.trials[index].number for index in own],
                stimuli=stimuli,
                columns=columns,
            )
        )
    if not conditions:
        reason = next(iter(dropped.values()))
        raise EarmarkError(f"no trial can be used: {reason}", "Check the trials and the settings")
    facts = Regressors(conditions=conditions, dropped=dropped, notes=notes)
    return Stored(arrays, facts.model_dump(mode="json"))


def _usable_trials(
    study: Study, source: Source, kept: Sequence[int], shortest: int
) -> tuple[dict[int, Features], dict[int, str]]:
    settings, skip = settings_of(study), dropped_samples(study)
    stored, first = source.features.get(), settings.features.use[0]
    features = {name: stored.series(name) for name in settings.features.use}
    lengths = source.eeg.facts()["lengths"]
    trials: dict[int, Features] = {}
    dropped = {}
    for index in kept:
        known = {name: row[index] for name, row in features.items() if row[index].shape[1]}
        stop = min([lengths[index], *map(len, known.values())])
        cut = {name: row[index][skip:stop].astype(np.float32) for name, row in features.items()}
        if first not in known:
            dropped[index] = f"its {first} is not known"
        elif stop - skip < shortest:
            dropped[index] = f"these lags need {(shortest + skip) / settings.rate_hz:.1f} s of it"
        elif not all(np.isfinite(values).all() for values in cut.values()):
            dropped[index] = "some values of its features are not numbers"
        elif not np.ptp(cut[first], axis=0).any():
            dropped[index] = f"its {first} is constant"
        else:
            trials[index] = {n: x - x.mean(axis=0) if n in known else x for n, x in cut.items()}
    return trials, dropped


def _scale(centred: Sequence[Samples]) -> np.float32:
    """One standard deviation for all conditions, so that their TRFs have the same unit."""
    energy = sum(np.square(trial, dtype=np.float64).sum() for trial in centred)
    return np.float32(np.sqrt(energy / max(sum(trial.size for trial in centred), 1)))


def _varying_columns(trials: Sequence[Features]) -> list[tuple[str, int]]:
    return [
        (name, column)
        for name in trials[0]
        for column in range(min(trial[name].shape[1] for trial in trials))
        if any(np.ptp(trial[name][:, column]) for trial in trials)
    ]
