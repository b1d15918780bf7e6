"""Checking the hashes that tie a study's sources to its results."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from earmark.errors import EarmarkError
from earmark.files import sha256
from earmark.records.manifest import read_manifest
from earmark.records.provenance import Provenance
from earmark.study import Study


@dataclass(frozen=True)
class Link:
    """One step from source to result, and what is wrong with it."""

    name: str
    checked: int
    faults: list[str]
    fix: str


def check_links(study: Study) -> list[Link]:
    """Compare the manifest, each journal and each record of results with the files."""
    manifest = read_manifest(study.manifest_path)
    files = _Files(study)
    sources = {name: h for item in manifest.items.values() for name, h in item.sources.items()}
    links = [
        files.link("sources are those of the build", sources, "Put the originals back."),
        files.link(
            "stimuli and plans match the manifest",
            manifest.hashes,
            "Run `earmark build`, or restore the files from a backup.",
        ),
    ]
    for subject in study.recorded_subjects():
        name = f"sub-{subject} heard these stimuli and plan"
        try:
            used = study.session(subject).header.hashes
        except EarmarkError as error:
            links.append(Link(name, 0, [f"{error.place}: {error.cause}"], f"{error.fix}."))
        else:
            links.append(files.link(name, used, "Restore the files from a backup."))
    for path in sorted(study.results.glob("provenance/*.json")):
        fix = f"Run `earmark {path.stem}` again."
        record = Provenance.read(path, f"Delete it. {fix}")
        link = files.link(
            f"the results of `{path.stem}` are current", record.inputs | record.outputs, fix
        )
        link.faults.extend(_outdated(study, record))
        links.append(link)
    return links


class _Files:
    """Hashes each file once, however many records name it."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._sha256 = cache(sha256)

    def link(self, name: str, expected: Mapping[str, str], fix: str) -> Link:
        faults = []
        for relative, digest in expected.items():
            path = self._study.path(relative)
            if not path.is_file():
                faults.append(f"{relative} is missing")
            elif self._sha256(path) != digest:
                faults.append(f"{relative} has changed")
        return Link(name, len(expected), faults, fix)


def _outdated(study: Study, record: Provenance) -> list[str]:
    now = study.settings.model_dump(mode="json")
    # Settings that a later release added have no old value to differ from.
    faults = [
        f"{table}.{name} was {value} and is now {now[table][name]}"
        for table, values in record.settings.items()
        if isinstance(values, dict)
        for name, value in values.items()
        if now.get(table, {}).get(name, value) != value
    ]
    journals = (study.relative(study.journal_path(s)) for s in study.recorded_subjects())
    return faults + [f"{name} is not in them" for name in journals if name not in record.inputs]
