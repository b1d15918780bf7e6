"""The recipe's three functions, for any paradigm that says where its features come from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from analysis.cache import store_all
from analysis.figures.style import paper_style
from analysis.listeners import AlignedListener
from analysis.recipes import Findings
from analysis.recipes.cortical import methods, problems
from analysis.recipes.cortical.group import Group, gather
from analysis.recipes.cortical.listener import Analysed, analyze_source, final_steps
from analysis.recipes.cortical.locking_section import add_locking
from analysis.recipes.cortical.phase_locking import PhaseLocking, measure_locking
from analysis.recipes.cortical.saving import save_models
from analysis.recipes.cortical.score_section import add_scores
from analysis.recipes.cortical.source import settings_of
from analysis.recipes.cortical.study_source import (
    FeatureSteps,
    FindMaterial,
    store_features,
    study_source,
)
from analysis.recipes.cortical.trf_section import add_trfs
from earmark.page import Page
from earmark.study import Study
from earmark.workers import Workers


@dataclass(frozen=True)
class CorticalRecipe:
    material: FindMaterial
    sound: str  # what the methods call the sound that the features come from

    def prepare(self, study: Study, workers: Workers) -> None:
        store_features(self.material, study, workers)

    def analyze_listener(self, study: Study, listener: AlignedListener) -> Analysed:
        features = FeatureSteps(study, self.material)
        return analyze_source(study, study_source(study, listener, features), features.hashes)

    def analyze_group(
        self, study: Study, results: Sequence[Analysed], workers: Workers
    ) -> Findings:
        features = methods.built_features(settings_of(study).features, self.sound)
        return group_findings(study, results, workers, features)


def group_findings(
    study: Study, listeners: Sequence[Analysed], workers: Workers, features: str
) -> Findings:
    """`features` is the sentence of the methods that says what they were."""
    store_all(final_steps(study, listeners), workers, "Fitting TRFs at the chosen λ")
    group, locking = gather(study, listeners), None
    if group.settings.coherence.measure:
        locking = measure_locking(study, listeners, group.conditions, workers)
    return Findings(
        add_figures=partial(_add_figures, group, locking),
        methods=[
            methods.preprocessing(group, listeners),
            f"{features} {methods.models(group, listeners)}",
            methods.tests(group, listeners),
            *([methods.coherence(locking)] if locking and locking.conditions else []),
        ],
        problems=problems.problems(group, listeners, locking),
        faults={
            "Bad channels": problems.bad_channel_rows(listeners),
            "Dropped trials": problems.dropped_trial_rows(listeners),
        },
        read={name: digest for one in listeners for name, digest in one.read.items()},
        written=save_models(study, listeners),
    )


def _add_figures(group: Group, locking: PhaseLocking | None, page: Page) -> None:
    with paper_style():
        add_trfs(page, group)
        add_scores(page, group)
        if locking:
            add_locking(page, locking, group.conditions)
