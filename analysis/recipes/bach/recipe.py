"""The work before and after the listeners' own."""

from collections.abc import Sequence
from functools import partial

from analysis.cache import store_all
from analysis.figures.style import paper_style
from analysis.listeners import trials_heard
from analysis.recipes import Findings
from analysis.recipes.bach.attention_section import add_attention
from analysis.recipes.bach.backward_section import add_backward
from analysis.recipes.bach.features import INSTRUMENTS, SUSTAINED, Features, settings_of
from analysis.recipes.bach.forward_section import add_forward
from analysis.recipes.bach.group import Group, gather
from analysis.recipes.bach.listener import Analysed
from analysis.recipes.bach.methods import methods
from analysis.recipes.bach.problems import problems
from analysis.recipes.bach.saving import save_models
from analysis.recipes.bach.signal_section import add_signals
from earmark.page import Page
from earmark.study import Study
from earmark.workers import Workers


def prepare(study: Study, workers: Workers) -> None:
    features, steps = Features(study), []
    for trial in {trial.stimulus: trial for trial in trials_heard(study)}.values():
        steps += [features.of(trial, line) for line in INSTRUMENTS]
        if trial.condition == "SI" and trial.attend in INSTRUMENTS:
            names = (SUSTAINED, *settings_of(study).features.further)
            steps += [features.of(trial, trial.attend, name) for name in names]
    store_all(steps, workers, "Computing features")


def analyze_group(study: Study, results: Sequence[Analysed], workers: Workers) -> Findings:
    group = gather(study, results, workers)
    return Findings(
        add_figures=partial(_add_figures, group),
        methods=methods(group),
        problems=problems(group),
        faults={
            "Bad channels": [row for one in results for row in one.cleaned.bad_channels],
            "Dropped trials": [row for one in results for row in one.cleaned.dropped_trials],
        },
        read={name: sha for one in results for name, sha in one.read.items()} | group.read,
        written=save_models(study, group),
    )


def _add_figures(group: Group, page: Page) -> None:
    with paper_style():
        for add_section in (add_forward, add_backward, add_attention, add_signals):
            add_section(page, group)
