"""A fitted model as the bytes of its file, so that it can be saved again from the cache."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.trf.result import TRF

MODEL_FILE = "model_file"


def file_bytes(trf: TRF) -> NDArray[np.uint8]:
    with tempfile.TemporaryDirectory() as folder:
        trf.save(path := Path(folder, "model.npz"))
        return np.fromfile(path, np.uint8)
