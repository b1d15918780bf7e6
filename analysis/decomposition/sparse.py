"""Sparse PCA: minimise Σ ‖X − X̃GS‖² + λ₂‖G‖² + λ₁‖G‖₁, where each S has orthonormal rows."""

import numpy as np

from analysis.decomposition.blocks import Array, Problem
from analysis.decomposition.descent import Solution, descend

_SPLITTING_STEPS = 6
_ROTATION_STEPS = 60


def fit_sparse(problem: Problem, start: Array, l1: float, l2: float, tolerance: float) -> Solution:
    if l1 and start.all():
        start = _sparsest_rotation(_shrunk(problem, start, l1, l2))
    elastic_net = _ElasticNet(problem, start, l1, l2)

    def step(generator: Array) -> tuple[Array, float]:
        target = _target(problem, generator)
        better = elastic_net.solve(target)
        fit = problem.energy + np.vdot(better, problem.gram @ better - 2 * target)
        return better, float(fit) + _penalty(better, l1, l2)

    generator, converged = descend(step, start, tolerance, 1e-6 * problem.energy)
    sources = problem.sources(generator)
    left, agreement, right = np.linalg.svd(sources.mT @ problem.roots, full_matrices=False)
    error = max(problem.energy - 2 * agreement.sum() + np.square(sources).sum(), 0)
    return Solution(generator, left @ right, float(error) + _penalty(generator, l1, l2), converged)


def _penalty(generator: Array, l1: float, l2: float) -> float:
    return float(l1 * np.abs(generator).sum() + l2 * np.square(generator).sum())


def _target(problem: Problem, generator: Array) -> Array:
    """Return Σ X̃ᵀXSᵀ for the best S of each unit, without forming any S.

    The Procrustes solution is Sᵀ = M(MᵀM)^−½ with M = XᵀX̃G. As a root's rows are orthogonal,
    XM is X̃G times the eigenvalues, and all that is left to factor is component by component.
    """
    sources = problem.sources(generator)
    weighted = problem.eigenvalues * sources
    values, vectors = np.linalg.eigh(sources.mT @ weighted)
    # A component that the penalty has emptied has no direction, and pulls nowhere.
    alive = values > 1e-15 * values[:, -1:]
    inverse_roots = np.where(alive, values, np.inf) ** -0.5
    return problem.gather(weighted @ (vectors * inverse_roots[:, None, :] @ vectors.mT))


class _ElasticNet:
    """Minimises tr(GᵀAG) − 2 tr(GᵀT) + penalties for a slowly changing T, by warm-started ADMM.

    Neighbouring samples are nearly collinear, which stalls plain proximal steps. Here A is
    inverted once, and the proximal step that follows each solve gives exact zeros.
    """

    def __init__(self, problem: Problem, start: Array, l1: float, l2: float) -> None:
        values, vectors = problem.spectrum
        # This puts the threshold at twice the size of an entry of a unit-length column.
        self._stiffness = l1 * np.sqrt(len(start)) / 4
        shifted = values + l2 + self._stiffness
        inverse = 1 / np.where(shifted > 1e-13 * values[0], shifted, np.inf)
        self._inverse = vectors * inverse @ vectors.T
        self._threshold = l1 / (2 * self._stiffness) if l1 else 0.0
        self._sparse, self._dual = start, self._threshold * np.sign(start)

    def solve(self, target: Array) -> Array:
        if not self._threshold:
            return self._inverse @ target
        for _ in range(_SPLITTING_STEPS):
            smooth = self._inverse @ (target + self._stiffness * (self._sparse - self._dual))
            shifted = 1.6 * smooth - 0.6 * self._sparse + self._dual  # over-relaxed
            self._dual = np.clip(shifted, -self._threshold, self._threshold)
            self._sparse = shifted - self._dual
        return self._sparse


def _shrunk(problem: Problem, generator: Array, l1: float, l2: float) -> Array:
    """Damp a dense generator by whichever ridge best trades its fit against its L1 norm.

    With no penalty, G grows huge at frequencies that were filtered out of the data. Proximal
    steps are of a fixed size, and would need thousands to bring it back.
    """
    values, vectors = problem.spectrum
    curvature, rotated = values[:, None] + l2, vectors.T @ generator

    def cost(kept: Array) -> float:
        return float(np.sum(curvature * (kept - rotated) ** 2) + l1 * np.abs(vectors @ kept).sum())

    damped = (rotated * curvature / (curvature + ridge) for ridge in l1 * np.logspace(-2, 2, 5))
    return vectors @ min((rotated, *damped), key=cost)


def _sparsest_rotation(generator: Array) -> Array:
    """Rotate the components to a low L1 norm.

    No other term of the loss changes under rotation, so descent alone finds it very slowly.
    """
    bound = 0.05 * np.sqrt(np.mean(generator**2))
    for _ in range(_ROTATION_STEPS):
        shrunk = generator - np.clip(generator, -10 * bound, 10 * bound)
        left, _, right = np.linalg.svd(generator.T @ shrunk)
        generator = generator @ left @ right
    return generator
