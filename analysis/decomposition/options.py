"""What a decomposition is asked to do."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from earmark.errors import EarmarkError, suggest

Model = Literal["spca", "aa", "daa"]
Coupling = Literal["multisubject", "multimodal", "group"]
Scale = Literal["block", "modality", "none"]
Start = Literal["pca", "random"]
PENALTY_GRID = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
MAX_COMPONENTS = 100
_PUBLISHED = {"l1": 0.01, "l2": 0.1}


@dataclass(frozen=True)
class Options:
    model: Model
    coupling: Coupling
    scale: Scale
    start: Start
    restarts: int
    seed: int
    tolerance: float

    def __post_init__(self) -> None:
        kinds = {"model": Model, "coupling": Coupling, "scale": Scale, "start": Start}
        for name, kind in kinds.items():
            if (value := getattr(self, name)) not in get_args(kind):
                fix = suggest(str(value), get_args(kind))
                raise EarmarkError(f"'{value}' is not a {name}", fix)
        require_whole(self.restarts, "restarts", 0, 1000)
        require_whole(self.seed, "the seed", 0, 2**63)
        if not 0 < self.tolerance < 1:
            raise EarmarkError(f"the tolerance is {self.tolerance}", "Give one between 0 and 1")

    def penalty(self, name: str, value: float | None) -> float:
        """Check `l1` or `l2`; None stands for the published value."""
        if value is None:
            return _PUBLISHED[name] if self.model == "spca" else 0.0
        if not 0 <= value < math.inf:
            raise EarmarkError(f"{name} is {value}", "Give zero or more")
        if value and self.model != "spca":
            raise EarmarkError(f"the model {self.model} has no penalties", f"Leave out {name}")
        return float(value)


def require_whole(value: int, name: str, lowest: int, highest: int) -> None:
    if not hasattr(value, "__index__") or not lowest <= value <= highest:
        raise EarmarkError(f"{name} is {value}", f"Give a whole number from {lowest} to {highest}")
