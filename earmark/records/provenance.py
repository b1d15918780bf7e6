"""`results/provenance/<command>.json`: what a command read and wrote, for `earmark verify`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from earmark.files import sha256
from earmark.records.stored import StoredRecord
from earmark.resources import versions
from earmark.study import Study


class Provenance(StoredRecord):
    """The format version covers the tables that the command wrote too."""

    simulated: bool
    versions: dict[str, str]
    settings: dict[str, Any]  # by table of study.toml, as in force
    inputs: dict[str, str]
    outputs: dict[str, str]


def record_provenance(
    study: Study,
    command: str,
    *,
    tables: Iterable[str],
    inputs: Iterable[Path],
    outputs: Iterable[Path],
    libraries: Iterable[str] = (),
    hashed: Mapping[str, str] | None = None,
    simulated: bool = False,
) -> None:
    """Note a command's hashes, and the `tables` of the settings that it obeyed.

    `hashed` holds further inputs whose hashes are known, by their path in the study.
    Files that the command's last run wrote and this one did not are removed, as they would
    otherwise pass for current results.
    """
    path = study.results / "provenance" / f"{command}.json"
    record = Provenance(
        simulated=simulated or study.is_simulated(),
        versions=versions("numpy", "scipy", *libraries),
        settings=study.settings.model_dump(mode="json", include=set(tables)),
        inputs={study.relative(file): sha256(file) for file in inputs} | dict(hashed or {}),
        outputs={study.relative(file): sha256(file) for file in outputs},
    )
    if path.exists():
        _remove_outdated(study, Provenance.read(path, "Delete it and try again"), record)
    record.write(path)


def _remove_outdated(study: Study, old: Provenance, new: Provenance) -> None:
    for name in old.outputs.keys() - new.outputs.keys():
        file = study.path(name)
        if study.results in file.parents and file.is_file() and sha256(file) == old.outputs[name]:
            file.unlink()
