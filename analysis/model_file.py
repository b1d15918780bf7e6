"""A fitted model as the bytes of its file, so that it can be saved again from the cache."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.trf.result import TRF
from earmark.files import whole_file


def file_bytes(trf: TRF) -> NDArray[np.uint8]:
    with tempfile.TemporaryDirectory() as folder:
        trf.save(path := Path(folder, "model.npz"))
        return np.fromfile(path, np.uint8)


def write_model(path: Path, content: NDArray[np.uint8]) -> Path:
    with whole_file(path) as scratch:
        scratch.write_bytes(content.tobytes())
    return path
