"""The values of λ to try: one row for each candidate, one column for each band."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from analysis.trf.lags import Array, Indices
from analysis.trf.options import Ridge
from earmark.errors import EarmarkError, warn

DEFAULT_ALPHAS = np.logspace(-4, 4, 9)
MAX_CANDIDATES = 10_000


def read_candidates(alphas: ArrayLike | None, model: Ridge, inputs: int) -> Array:
    """Return shape (candidate, band). With bands, a table of `alphas` is taken as it stands."""
    if model.bands is not None and sum(model.bands) != inputs:
        raise EarmarkError(
            f"the bands hold {sum(model.bands)} inputs, and there are {inputs}",
            "Give the number of columns in each band, such as [1, 16]",
        )
    if alphas is None and model.convention != "eigenvalue":
        raise EarmarkError(
            f"in the convention '{model.convention}', a useful λ depends on the data's units",
            "Give alphas",
        )
    bands = 1 if model.bands is None else len(model.bands)
    try:
        grid = np.array(DEFAULT_ALPHAS if alphas is None else alphas, float, ndmin=1)
    except (TypeError, ValueError):
        grid = np.array([])
    usable = np.isfinite(grid).all() and (grid >= 0).all() and grid.shape[1:] in ((), (bands,))
    if not (usable and grid.size and max(len(grid), model.max_candidates) <= MAX_CANDIDATES):
        raise EarmarkError(
            "these alphas cannot be used",
            f"Give from 1 to {MAX_CANDIDATES} finite numbers, none of them negative",
        )
    if grid.ndim == 2 or bands == 1:
        return grid.reshape(-1, bands)
    if len(grid) ** bands <= model.max_candidates:
        return np.array(list(product(grid, repeat=bands)))
    return _sample(np.unique(grid), bands, model.max_candidates)


def _sample(grid: Array, bands: int, count: int) -> Array:
    """Draw ratios between bands, plain ridge first, and try each at every strength."""
    # The seed is fixed because the sample is part of the method, not of a study.
    draws = np.random.default_rng(0).integers(len(grid), size=(20 * count, bands))
    chosen: dict[tuple[int, ...], None] = {}
    for steps in (np.zeros(bands, int), *(draws - draws.min(axis=1, keepdims=True))):
        if len(chosen) >= count:
            break
        chosen.update((tuple(steps + shift), None) for shift in range(len(grid) - steps.max()))
    return grid[np.array(list(chosen))]


def families(candidates: Array) -> list[tuple[Array, Indices]]:
    """Group candidates that are multiples of one another: their ratios, and their indices."""
    largest = candidates.max(axis=1, keepdims=True)
    ratios = np.divide(candidates, largest, out=np.ones_like(candidates), where=largest > 0)
    members: dict[str, list[int]] = {}
    for index, row in enumerate(ratios):
        members.setdefault(" ".join(f"{ratio:.11e}" for ratio in row), []).append(index)
    return [(ratios[indices[0]], np.array(indices)) for indices in members.values()]


def warn_at_edge(candidates: Array, best: int) -> None:
    for band, (tried, alpha) in enumerate(zip(candidates.T, candidates[best], strict=True)):
        if alpha > 0 and tried.min() < tried.max() and alpha in (tried.min(), tried.max()):
            whose = f" for band {band}" if candidates.shape[1] > 1 else ""
            warn(
                f"the best λ{whose}, {alpha:g}, is at the edge of the grid",
                f"Add {'larger' if alpha == tried.max() else 'smaller'} values",
            )
