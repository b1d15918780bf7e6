"""The pitch tracks that Earmark writes: `time` in seconds, and `f0` in Hz or 0 if unvoiced."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from earmark.files import write_text
from earmark.tables import table_text


def write_f0(path: Path, f0: NDArray[np.float64], step_s: float) -> None:
    rows = (
        {"time": round(frame * step_s, 6), "f0": round(hz, 3)}
        for frame, hz in enumerate(f0.tolist())
    )
    write_text(path, table_text(rows, ["time", "f0"]))


def read_f0(path: Path) -> NDArray[np.float64]:
    """Return times and pitches, shape (2, frame), of a table that `write_f0` wrote.

    A track passes the row limit of users' tables within ten minutes, hence NumPy's reader.
    """
    return np.loadtxt(path, skiprows=1, ndmin=2, encoding="utf-8").T
