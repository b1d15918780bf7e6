"""What can go wrong with any device."""

import importlib
from types import ModuleType

from earmark.errors import EarmarkError


class DeviceLost(EarmarkError):
    """A device that was open has stopped working."""


def import_lab(module: str) -> ModuleType:
    """Import a library of the `lab` extra, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EarmarkError(
            f"a booth needs the package '{error.name or module}', which is not installed",
            'In Earmark\'s folder, run: pip install ".[lab]"',
        ) from None
    except (OSError, RuntimeError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise EarmarkError(
            f"the package '{module}' cannot load its system library ({reason})",
            "Install that library; on Debian and Ubuntu, sound needs libportaudio2",
        ) from None
