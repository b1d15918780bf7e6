"""Starts, restarts and annealing, around the solver of each model."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import qr

from analysis.decomposition.archetypes import fit_archetypes
from analysis.decomposition.blocks import Array, Problem
from analysis.decomposition.descent import Solution
from analysis.decomposition.options import Options
from analysis.decomposition.sparse import fit_sparse

# A fit that only starts the next one need not be finished.
_PASSING_TOLERANCE = 1e-4


def starts(problem: Problem, components: int, options: Options) -> Iterator[Array]:
    """Yield the chosen start, then a random one for each restart."""
    rng = np.random.default_rng(options.seed)
    times = int(problem.support.sum())
    for number in range(options.restarts + 1):
        if options.start == "pca" and not number:
            yield _from_group_pca(problem, components)
        elif problem.model == "spca":
            yield rng.standard_normal((times, components)) / np.sqrt(times)
        else:
            yield np.eye(times)[:, rng.choice(times, components, replace=False)]


def _from_group_pca(problem: Problem, components: int) -> Array:
    values, vectors = (part[..., :components] for part in problem.spectrum)
    if problem.model == "spca":
        return vectors.copy()
    # Archetypes lie at corners: take the time points that span the components most widely.
    corners = qr((vectors * np.sqrt(values)).T, mode="r", pivoting=True)[1][:components]
    return np.eye(len(vectors))[:, corners]


def path(
    problem: Problem,
    start: Array,
    l1s: Sequence[float],
    l2: float,
    tolerance: float,
    passing: Sequence[float] = (),
) -> Iterator[Solution]:
    """Fit each λ₁ from the fit before it, after going quickly through those in `passing`."""
    if problem.model != "spca":
        yield fit_archetypes(problem, start, tolerance)
        return
    for l1 in passing:
        start = fit_sparse(problem, start, l1, l2, max(tolerance, _PASSING_TOLERANCE)).generator
    for l1 in l1s:
        solution = fit_sparse(problem, start, l1, l2, tolerance)
        start = solution.generator
        yield solution
