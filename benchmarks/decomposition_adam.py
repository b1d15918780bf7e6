"""The paper's way to fit: Adam at 0.01 on unconstrained weights, to a relative change of 1e-8.

Gradients are written out, which is less work per step than automatic differentiation.
"""

import numpy as np
from scipy.special import expit, softmax

MAX_STEPS = 20_000


def adam(loss_and_gradients, parameters, max_steps=MAX_STEPS):
    """Return the lowest loss, and the number of steps taken."""
    means = [np.zeros_like(parameter) for parameter in parameters]
    squares = [np.zeros_like(parameter) for parameter in parameters]
    losses = []
    for step in range(1, max_steps + 1):
        loss, gradients = loss_and_gradients(*parameters)
        losses.append(loss)
        if step > 5:
            lowest, second = sorted(losses[-5:])[:2]
            if second - lowest < 1e-8 * abs(lowest):
                break
        for parameter, gradient, mean, square in zip(
            parameters, gradients, means, squares, strict=True
        ):
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            spread = np.sqrt(square / (1 - 0.999**step)) + 1e-8
            parameter -= 0.01 * mean / (1 - 0.9**step) / spread
    return min(losses), step


def adam_sparse(blocks, support, components, l1, l2, max_steps=MAX_STEPS):
    """G is the difference of two softplus matrices, and starts from the group PCA."""
    parts = [block[:, support] for block in blocks]

    def loss_and_gradients(raw):
        halves = np.logaddexp(0, raw)
        generator = halves[0] - halves[1]
        loss = l2 * np.square(generator).sum() + l1 * halves.sum()
        gradient = 2 * l2 * generator
        for block, part in zip(blocks, parts, strict=True):
            sources = part @ generator
            left, _, right = np.linalg.svd(block.T @ sources, full_matrices=False)
            mixing = (left @ right).T
            residual = sources @ mixing - block
            loss += np.vdot(residual, residual)
            gradient += 2 * part.T @ (residual @ mixing.T)
        return loss, [np.stack([l1 + gradient, l1 - gradient]) * expit(raw)]

    axes = np.linalg.svd(np.vstack(parts), full_matrices=False)[2][:components].T
    start = np.log(np.expm1(np.maximum([axes, -axes], 0) + 1e-3))
    return adam(loss_and_gradients, [start], max_steps)


def adam_archetypes(blocks, support, components, directional, max_steps=MAX_STEPS):
    """G and each S are softmax matrices, and start at random."""
    parts = [block[:, support] for block in blocks]
    if directional:
        axes = [np.linalg.svd(block, full_matrices=False)[0][:, 0] for block in blocks]
        parts = [
            part * np.sign(axis @ part) / np.linalg.norm(part, axis=0)
            for part, axis in zip(parts, axes, strict=True)
        ]

    def through_softmax(weights, gradient):
        return weights * (gradient - (weights * gradient).sum(axis=-2, keepdims=True))

    def loss_and_gradients(raw_generator, raw_mixing):
        generator, mixing = softmax(raw_generator, axis=0), softmax(raw_mixing, axis=1)
        loss, to_generator, to_mixing = 0.0, 0.0, []
        for block, part, weights in zip(blocks, parts, mixing, strict=True):
            sources = part @ generator
            fitted = sources @ weights
            length = (
                (block * fitted).sum(axis=0) / np.square(fitted).sum(axis=0) if directional else 1
            )
            residual = length * fitted - block
            loss += np.vdot(residual, residual)
            pull = 2 * length * residual
            to_generator = to_generator + part.T @ (pull @ weights.T)
            to_mixing.append(sources.T @ pull)
        gradients = [(generator, to_generator), (mixing, np.array(to_mixing))]
        return loss, [through_softmax(*pair) for pair in gradients]

    rng = np.random.default_rng(0)
    start = [
        rng.standard_normal((support.sum(), components)),
        rng.standard_normal((len(blocks), components, len(support))),
    ]
    return adam(loss_and_gradients, start, max_steps)
