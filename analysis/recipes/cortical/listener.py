"""One listener's share of the recipe, which runs on a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis.cache import Step
from analysis.recipes.cortical.cleaning import Band, repairs_step
from analysis.recipes.cortical.models import ListenerSteps
from analysis.recipes.cortical.regressors import Regressors, regressors_step
from analysis.recipes.cortical.repairs import Repairs
from analysis.recipes.cortical.scoring import Floats, best_alphas
from analysis.recipes.cortical.source import Source, settings_of
from earmark.study import Study

Best = list[NDArray[np.intp]]  # for each condition, each draw's λ as an index into the grid


@dataclass(frozen=True)
class Analysed:
    steps: ListenerSteps
    repairs: Repairs
    regressors: Regressors
    tuning: dict[Band, list[Floats]]  # for each condition: (draw, λ, channel)
    read: Mapping[str, str] = field(default_factory=dict)

    @property
    def subject(self) -> str:
        return self.steps.source.subject

    def forward(self, band: Band, lags_ms: tuple[float, float], best: Best) -> Step:
        grid = settings_of(self.steps.study).models.alphas
        return self.steps.forward(band, lags_ms, [grid[draws[0]] for draws in best])


def analyze_source(study: Study, source: Source, read: Mapping[str, str]) -> Analysed:
    settings, repairs = settings_of(study), repairs_step(study, source)
    steps = ListenerSteps(study, source, repairs, regressors_step(study, source, repairs))
    analysed = Analysed(
        steps,
        Repairs.model_validate(repairs.facts()),
        Regressors.model_validate(steps.regressors.facts()),
        {band: steps.tuning(band).get().series("draws") for band in settings.cleaning.bands_hz},
        read,
    )
    if settings.models.decode:
        steps.backward().facts()
    if settings.coherence.measure:
        steps.clean(settings.coherence.band_hz).facts()
    if settings.models.alpha_per != "study":  # or else these must wait for the other listeners
        for one in final_steps(study, [analysed]):
            one.facts()
    return analysed


def choose_alphas(study: Study, listeners: Sequence[Analysed], band: Band) -> list[Best]:
    """Pick the forward λ with the best mean score among the models that are to share one."""
    per, tunings = settings_of(study).models.alpha_per, [one.tuning[band] for one in listeners]
    if per == "condition":
        return [[best_alphas([scores]) for scores in tuning] for tuning in tunings]
    if per == "listener":
        return [[best_alphas(tuning)] * len(tuning) for tuning in tunings]
    best = best_alphas([scores for tuning in tunings for scores in tuning])
    return [[best] * len(tuning) for tuning in tunings]


def final_models(study: Study) -> list[tuple[Band, tuple[float, float]]]:
    """List the band and lags of each forward model that is kept."""
    settings = settings_of(study)
    bands, models = settings.cleaning.bands_hz, settings.models
    wanted = [*((band, models.forward_ms) for band in bands), (bands[0], models.explore_ms)]
    return list(dict.fromkeys(wanted))


def final_steps(study: Study, listeners: Sequence[Analysed]) -> list[Step]:
    return [
        listener.forward(band, lags_ms, best)
        for band, lags_ms in final_models(study)
        for listener, best in zip(listeners, choose_alphas(study, listeners, band), strict=True)
    ]
