"""Keeping two processes from doing the same work at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from earmark.errors import EarmarkError


@contextmanager
def exclusively(path: Path, refusal: EarmarkError) -> Iterator[None]:
    """Hold a lock file, or raise `refusal` at once. The system frees it when a process dies."""
    path.parent.mkdir(exist_ok=True)
    try:
        held = FileLock(path, timeout=0).acquire()
    except Timeout:
        raise refusal from None
    with held:
        yield
