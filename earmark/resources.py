"""What comes with the installation: assets, and the versions of libraries."""

from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries the assets inside the package; a checkout has them beside it.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"


def versions(*distributions: str) -> dict[str, str]:
    """Return the versions of Earmark and of the named libraries."""
    return {name: _version(name) for name in ("earmark", *distributions)}


def _version(distribution: str) -> str:
    """A bundled or repackaged library may have no record, which is no reason to stop a session."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
