"""One recipe for each paradigm, which the pipeline loads as `analysis.recipes.<paradigm>`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from earmark.page import Page
from earmark.study import Study
from earmark.workers import Workers


@dataclass(frozen=True)
class Findings:
    """What a recipe found in the whole group."""

    add_figures: Callable[[Page], None]  # under headings of level 2
    methods: Sequence[str]  # paragraphs, from the settings in force
    problems: Sequence[str] = ()  # sentences; one about a listener starts with "sub-01: "
    # Further tables of what went wrong, as rows by caption, such as "Bad channels".
    faults: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    read: Mapping[str, str] = field(default_factory=dict)  # hashes of further files, by path
    written: Sequence[Path] = ()  # files saved other than through the page


class Recipe(Protocol):
    """The functions of a recipe's module."""

    def prepare(self, study: Study, workers: Workers) -> None:
        """Check the settings, and store what listeners share, such as the stimuli's features."""

    def analyze_listener(self, study: Study, listener: Any) -> Any:
        """Do one listener's steps, on a worker. An error leaves that listener out, by name.

        The result must be small and picklable: large arrays travel as their `Step`.
        """

    def analyze_group(self, study: Study, results: Sequence[Any], workers: Workers) -> Findings:
        """Combine the results of one or more listeners, and save the models."""
