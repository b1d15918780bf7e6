import numpy as np
import pytest
from numpy.testing import assert_allclose

from analysis import Boosting, Ridge, fit_trf
from tests.analysis.trf.plain import FS, lagged, simulate

WINDOW = {"fs": FS, "tmin": -0.02, "tmax": 0.09}


def plain_descent(x, y, held, step, power):
    """Try every step on the lagged matrix, until the held-out error is above its last two."""
    weights = np.zeros(x.shape[1])
    moves = step * np.vstack([np.eye(len(weights)), -np.eye(len(weights))])
    path, errors = [weights], [np.sum(np.abs(y[held]) ** power)] * 2
    while errors[-1] <= max(errors[-3:-1]):
        residual = (y - x @ weights)[~held]
        after = np.sum(np.abs(residual[:, None] - x[~held] @ moves.T) ** power, axis=0)
        if after.min() >= np.sum(np.abs(residual) ** power):
            break
        path.append(weights := weights + moves[after.argmin()])
        errors.append(np.sum(np.abs(y - x @ weights)[held] ** power))
    return path[np.argmin(errors[1:])]


@pytest.mark.parametrize("basis_s", [0, 0.04])
@pytest.mark.parametrize("error", ["l2", "l1"])
def test_boosting_equals_a_plain_descent(error, basis_s):
    stimulus, response = simulate([180, 240], channels=1, noise=3)
    model = Boosting(error, step=0.02, partitions=3, basis_s=basis_s)
    trf = fit_trf(stimulus, response, **WINDOW, model=model, folds=None)
    reach = 2 if basis_s else 0
    window, delays = np.hamming(2 * reach + 1), range(-2 - reach, 10 + reach)
    basis = np.kron(np.eye(2), [np.convolve(one, window / window.sum()) for one in np.eye(12)]).T
    x, y = np.vstack([lagged(s, delays) for s in stimulus]), np.vstack(response)[:, 0]
    if error == "l2":
        x_mean, y_scale = x.mean(axis=0), y.std()
        x_scale = np.sqrt(x.var(axis=0).reshape(2, -1).mean(axis=1)).repeat(len(delays))
    else:
        joined, y_scale = np.vstack(stimulus), np.abs(y - y.mean()).mean()
        x_mean = joined.mean(axis=0).repeat(len(delays))
        x_scale = np.abs(joined - joined.mean(axis=0)).mean(axis=0).repeat(len(delays))
    parts = np.concatenate([np.repeat(range(3), 60), np.repeat(range(3), 80)])
    scaled = (x - x_mean) / x_scale @ basis, (y - y.mean()) / y_scale
    heights = [plain_descent(*scaled, parts == part, 0.02, int(error[1])) for part in range(3)]
    weights = basis @ np.mean(heights, axis=0) * y_scale / x_scale
    assert np.count_nonzero(weights) > 3
    assert_allclose(trf.predict(stimulus[0])[:, 0], (x - x_mean)[:180] @ weights + y.mean())
    assert_allclose(trf.weights[..., 0], weights.reshape(2, -1)[:, reach : reach + 12], atol=1e-12)


def sparse(seed=0):
    generator = np.random.default_rng(seed)
    sound = generator.normal(size=(4, 600, 6))
    brain = np.roll(sound[..., :1], 3, axis=1) - 0.5 * np.roll(sound[..., 1:2], 6, axis=1)
    return sound, brain + 2 * generator.normal(size=brain.shape)


@pytest.mark.parametrize("error", ["l2", "l1"])
def test_a_sparse_response_is_found_better_than_by_ridge_in_any_unit(error):
    sound, brain = sparse()
    model = Boosting(error, step=0.02, partitions=4)
    trf = fit_trf(sound, brain, **WINDOW, model=model)
    assert_allclose(trf.weights[[0, 1], [5, 8], 0], [1, -0.5], atol=0.2)
    assert trf.scores.mean() > fit_trf(sound, brain, **WINDOW).scores.mean()
    assert_allclose(trf.score(sound, brain, held_out=True), trf.scores)
    assert_allclose(fit_trf(sound * 50, brain * 1e-6, **WINDOW, model=model).scores, trf.scores)
    without = fit_trf(sound[1:], brain[1:], **WINDOW, model=model, folds=None)
    assert_allclose(without.score(sound[0], brain[0])[0], trf.scores[0])


@pytest.mark.parametrize("option", [{"selective_stopping": True}, {"min_step": 0.005}])
def test_going_on_where_plain_boosting_stops_fits_closer(option):
    stimulus, response = simulate([400] * 2, features=5, noise=2)
    step = 0.3 if "min_step" in option else 0.01
    plain, further = (
        fit_trf(stimulus, response, **WINDOW, model=Boosting(step=step, **extra), folds=None)
        for extra in ({}, option)
    )
    assert further.score(stimulus, response).mean() > plain.score(stimulus, response).mean()


@pytest.mark.filterwarnings("ignore:.*the feature is flat")
@pytest.mark.parametrize(
    "model", [Boosting(), Boosting("l1", 0.05), Ridge(bands=[5, 1]), Ridge("smooth")]
)
def test_a_feature_that_training_never_saw_gets_no_weight(model):
    sound, brain = sparse()
    sound[1:, :, 5] = 0
    alphas = 0.1 if isinstance(model, Ridge) else None
    trf = fit_trf(sound, brain, **WINDOW, alphas=alphas, model=model)
    silenced = sound * [1, 1, 1, 1, 1, 0]
    predicted, without = (trf.predict(x, held_out=True)[0] for x in (sound, silenced))
    assert_allclose(predicted, without, atol=1e-8)
