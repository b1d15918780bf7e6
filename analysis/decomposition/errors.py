"""How far a fit is from the blocks that it was fitted to, or from others."""

from collections.abc import Sequence

import numpy as np

from analysis.decomposition.blocks import Array, Problem
from analysis.decomposition.descent import Solution


def block_errors(problem: Problem, solution: Solution, targets: Sequence[Array]) -> Array:
    """Return ‖T − X̃GS‖² for each block's scaled target T.

    In the directional model, each time point of X̃GS first takes its best length and polarity.
    """
    errors = []
    for part, unit, target in zip(problem.parts, problem.unit_of, targets, strict=True):
        sources, mixing = part @ solution.generator, solution.mixing[unit]
        shared = (sources.T @ target * mixing).sum(axis=0)
        own = (sources.T @ sources @ mixing * mixing).sum(axis=0)
        if problem.model == "daa":
            gain = np.divide(shared**2, own, out=np.zeros_like(own), where=own > 0)
        else:
            gain = 2 * shared - own
        errors.append(max(np.vdot(target, target) - gain.sum(), 0))
    return np.array(errors)
