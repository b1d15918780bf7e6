"""Simulated trials, and the textbook solution that builds the whole lagged matrix."""

import numpy as np
from scipy import linalg, signal

FS = 100


def simulate(lengths, features=2, channels=3, seed=0, noise=1.0):
    """Return coloured stimuli with an offset, and responses that follow them by 0 to 50 ms."""
    generator = np.random.default_rng(seed)
    kernel = generator.normal(size=(6, features, channels))
    stimulus = [
        signal.lfilter([1], [1, -0.6], generator.normal(size=(length, features)), axis=0) + 0.5
        for length in lengths
    ]
    response = [
        lagged(x, range(6)) @ kernel.transpose(1, 0, 2).reshape(-1, channels)
        + noise * generator.normal(size=(len(x), channels))
        + 2
        for x in stimulus
    ]
    return stimulus, response


def lagged(x, lags):
    """Return shape (time, input × lag), with x[t − lag] in row t."""
    matrix = np.zeros((*x.shape, len(lags)))
    for index, lag in enumerate(lags):
        rows = np.arange(max(lag, 0), min(len(x), len(x) + lag))
        matrix[rows, :, index] = x[rows - lag]
    return matrix.reshape(len(x), -1)


def pearson(first, second):
    return np.array([np.corrcoef(a, b)[0, 1] for a, b in zip(first.T, second.T, strict=True)])


class Plain:
    """`delays` are of brain after sound, in samples."""

    def __init__(self, stimulus, response, delays, model, direction="forward", masks=None):
        self.model, self.lags = model, len(delays)
        self.x, self.y = [], []
        for trial, (sound, brain) in enumerate(zip(stimulus, response, strict=True)):
            rows = np.ones(len(sound), bool) if masks is None else masks[trial]
            if direction == "forward":
                x, y = lagged(sound, delays), brain
            else:
                lags = [-delay for delay in delays]
                x, y, rows = lagged(brain, lags), sound, ~lagged(~rows[:, None], lags).any(axis=1)
            self.x.append(x[rows])
            self.y.append(y[rows])

    def fit(self, train, alpha):
        """Return (input × lag, output) weights and the intercept."""
        if self.model.average_trials:
            own = [self._fit([trial], alpha) for trial in train]
            return [np.mean(part, axis=0) for part in zip(*own, strict=True)]
        return self._fit(train, alpha)

    def weights(self, alpha):
        weights = self.fit(range(len(self.x)), alpha)[0]
        return weights.reshape(-1, self.lags, weights.shape[1])

    def score(self, train, tests, alpha):
        weights, _ = self.fit(train, alpha)
        return np.array([pearson(self.x[test] @ weights, self.y[test]) for test in tests])

    def leave_one_out(self, alpha, among=None):
        among = range(len(self.x)) if among is None else among
        return np.vstack(
            [self.score([t for t in among if t != out], [out], alpha) for out in among]
        )

    def _fit(self, train, alpha):
        x, y = (np.vstack([part[trial] for trial in train]) for part in (self.x, self.y))
        centred, inputs = x - x.mean(axis=0), x.shape[1] // self.lags
        gram = centred.T @ centred
        shape = np.eye(self.lags)
        if self.model.penalty == "smooth":
            shape = np.diff(shape, axis=0).T @ np.diff(shape, axis=0)
        bands, blocks, start = self.model.bands or [inputs], [], 0
        for size, strength in zip(bands, np.broadcast_to(alpha, len(bands)), strict=True):
            own = slice(start, start := start + size * self.lags)
            if self.model.convention == "eigenvalue":
                strength = strength * linalg.eigvalsh(gram[own, own]).mean()
            blocks += [strength * shape] * size
        weights = np.linalg.solve(gram + linalg.block_diag(*blocks), centred.T @ y)
        if self.model.shared_outputs:
            weights[:] = weights.mean(axis=1, keepdims=True)
        return weights, y.mean(axis=0) - x.mean(axis=0) @ weights
