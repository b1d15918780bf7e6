"""Against mTRFpy and MNE, on simulated trials and on real EEG."""

import mtrf
import numpy as np
import pytest
from mne.decoding import ReceptiveField, TimeDelayingRidge, time_delaying_ridge
from mtrf.stats import nested_crossval
from numpy.testing import assert_allclose
from scipy import signal, stats

from analysis import Folds, Ridge, fit_trf, match_mismatch, score_null
from tests.analysis.trf.plain import FS, pearson, simulate

LISTENERS = ["S01", "S02", "S03", "S04", "S05", "S07", "S08", "S09", "S11"]


def assert_close(ours, theirs):
    assert_allclose(ours, theirs, rtol=0, atol=1e-6 * np.abs(theirs).max())


@pytest.mark.parametrize("window", [(-0.035, 0.07), (0.02, 0.114)])
@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize(("penalty", "inputs"), [("ridge", 3), ("smooth", 1)])
def test_equal_to_mtrfpy(penalty, inputs, direction, window):
    stimulus, response = simulate([300, 260, 280, 310], inputs, inputs, noise=12)
    alphas, sign = [0.01, 1.0, 100.0], 1 if direction == "forward" else -1
    theirs = mtrf.TRF(sign, method="ridge" if penalty == "ridge" else "tikhonov")
    scores = theirs.train(stimulus, response, FS, *window, alphas, verbose=False)
    common = {"fs": FS, "tmin": window[0], "tmax": window[1], "direction": direction}
    trf = fit_trf(stimulus, response, **common, alphas=alphas, model=Ridge(penalty, "mtrf"))
    assert trf.alpha == theirs.regularization
    assert_close(trf.scores_by_alpha.mean(axis=(1, 2)), scores)
    assert_close(trf.times, sign * theirs.times[::sign])
    assert_close(trf.weights * FS, theirs.weights[:, ::sign])
    assert_close(trf.intercept * FS, theirs.bias[0])


def test_nested_scores_equal_mtrfpys():
    stimulus, response = simulate([150] * 5, noise=25, seed=3)
    alphas = list(np.logspace(-1, 3, 9))
    given = (stimulus, response, FS, 0, 0.1, alphas)
    scores, chosen = nested_crossval(mtrf.TRF(), *given, verbose=False)
    model = Ridge(convention="mtrf")
    trf = fit_trf(stimulus, response, fs=FS, tmin=0, tmax=0.1, alphas=alphas, model=model)
    assert len(set(chosen)) > 1
    assert_allclose(trf.trial_alphas, chosen)
    assert_close(trf.scores.mean(axis=1), scores)


@pytest.mark.parametrize("window", [(-0.034, 0.074), (0, 0.1), (-0.09, -0.02)])
@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("penalty", ["ridge", "smooth"])
def test_equal_to_mne(penalty, direction, window, monkeypatch):
    for name, function in list(vars(time_delaying_ridge).items()):
        if hasattr(function, "py_func"):  # compiling takes far longer than running it as it is
            monkeypatch.setattr(time_delaying_ridge, name, function.py_func)
    stimulus, response = simulate([200] * 3)
    common = {"fs": FS, "tmin": window[0], "tmax": window[1], "direction": direction}
    trf = fit_trf(stimulus, response, **common, alphas=50, model=Ridge(penalty, "mne"))
    x, y, sign = np.stack(stimulus, axis=1), np.stack(response, axis=1), 1
    if direction == "backward":
        x, y, sign, window = y, x, -1, (-window[1], -window[0])
    kind = ("laplacian" if penalty == "smooth" else "ridge", "ridge")
    theirs = ReceptiveField(*window, FS, estimator=TimeDelayingRidge(*window, FS, 50, kind))
    theirs.fit(x, y)
    assert_close(trf.weights, theirs.coef_.transpose(1, 2, 0)[:, ::sign])
    assert_close(trf.intercept, theirs.estimator_.intercept_)
    theirs.fit(x[:, 1:], y[:, 1:])
    assert_close(trf.scores[0], pearson(theirs.predict(x[:, 0]), y[:, 0]))


def halves(data, listener, step=1):
    """Every chunk holds the same passage, so the two folds are its first and second half."""
    with np.load(data / "speech_eeg_dtu" / f"{listener}.npz") as file:
        signals = file["envelope"][..., None], file["eeg"][..., ::step]
    band = signal.butter(2, [1, 8], "bandpass", fs=64, output="sos")
    signals = [stats.zscore(signal.sosfiltfilt(band, x, axis=1), axis=1) for x in signals]
    return [[*x[:, :1570], *x[:, 1600:3170]] for x in signals]


DECODER = {
    "fs": 64,
    "tmin": 0,
    "tmax": 0.25,
    "direction": "backward",
    "folds": Folds(groups=[0] * 8 + [1] * 8),
}


@pytest.mark.parametrize("listener", LISTENERS)
def test_real_eeg_decodes_as_in_mtrfpy(data, listener):
    # mTRFpy needs seconds for all channels, so only the noisiest listener has them all.
    stimulus, response = halves(data, listener, step=1 if listener == "S11" else 4)
    trf = fit_trf(stimulus, response, **DECODER, alphas=25, model=Ridge(convention="mtrf"))
    first, second = slice(0, 8), slice(8, 16)
    for train, test in (first, second), (second, first):
        theirs = mtrf.TRF(-1)
        theirs.train(stimulus[train], response[train], 64, 0, 0.25, 25.0)
        predicted = theirs.predict(response=response[test])
        assert_close(trf.scores[test], np.array(list(map(pearson, predicted, stimulus[test]))))


def test_real_listeners_beat_a_circular_shift(data):
    scores, nulls, right = [], [], []
    for listener in LISTENERS:
        stimulus, response = halves(data, listener, step=2)
        trf = fit_trf(stimulus, response, **DECODER, alphas=1)
        scores.append(trf.scores.mean())
        nulls.append(score_null(trf, stimulus, response, n=39).mean(axis=(1, 2)))
        right.append(match_mismatch(trf, stimulus, response, windows_s=[1, 8]).accuracy)
    assert np.mean(scores) > 0.08
    assert np.mean(scores) > np.mean(nulls, axis=0).max()
    assert abs(np.mean(nulls)) < 0.015
    short, long = np.mean(right, axis=0)
    assert 0.55 < short < long
