"""Every stored format carries a version."""

from pathlib import Path

from earmark.errors import EarmarkError


def check_format(found: object, newest: int, path: Path) -> None:
    """Refuse a file whose format this release does not know."""
    if not str(found).isdecimal() or int(str(found)) < 1:
        raise EarmarkError(
            f"{found!r} is not a format version", "Restore the file from a backup", path, "'format'"
        )
    if int(str(found)) > newest:
        raise EarmarkError(
            f"the file has format {found} and this release reads up to {newest}",
            "Install a newer Earmark",
            path,
        )
