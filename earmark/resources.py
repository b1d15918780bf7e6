"""What comes with the installation: assets, and the versions of libraries."""

from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries the assets inside the package; a checkout has them beside it.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"


def versions(*distributions: str) -> dict[str, str]:
    """Return the versions of Earmark and of the named libraries."""
    return {name: metadata.version(name) for name in ("earmark", *distributions)}
