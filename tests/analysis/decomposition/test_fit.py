import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from sklearn.decomposition import PCA
from sklearn.linear_model import ElasticNet

from analysis import Decomposition, choose_decomposition, decompose
from analysis.decomposition.sparse import fit_sparse
from benchmarks.decomposition_adam import adam_archetypes, adam_sparse
from earmark.errors import EarmarkError, EarmarkWarning
from tests.analysis.decomposition.planted import COURSES, TIMES, planted

MODELS = ("spca", "aa", "daa")
COUPLINGS = ("multisubject", "multimodal", "group")
MODALITIES = ["eeg", "meg", "eeg", "meg"]
AFTER = TIMES >= 0


@pytest.fixture
def blocks():
    return planted([7, 12, 8, 12], noise=0.1)[0]


@given(
    st.integers(0, 999), st.integers(6, 40), st.integers(1, 4), st.sampled_from(["pca", "random"])
)
def test_one_block_without_penalty_is_pca(seed, sensors, count, start):
    block = np.random.default_rng(seed).standard_normal((sensors, 20)) * 0.7 ** np.arange(20)
    block -= block.mean(axis=0)
    options = {"l1": 0, "l2": 0, "scale": "none", "tolerance": 1e-14}
    fit = decompose([block], count, start=start, **options)
    pca = PCA(count, svd_solver="full").fit(block)
    expected = pca.inverse_transform(pca.transform(block))
    assert fit.topographies[0] @ fit.mixing[0] == pytest.approx(expected, abs=1e-4)
    assert fit.loss == pytest.approx(np.square(block - expected).sum(), rel=1e-8)
    if start == "pca":
        assert np.abs(fit.generator.T) == pytest.approx(np.abs(pca.components_), abs=1e-8)


def test_the_generator_is_the_elastic_net_of_its_mixing(blocks):
    fit = decompose(blocks, 3, l1=0.02, l2=0.05, tolerance=1e-13)
    scaled = [block * factor for block, factor in zip(blocks, fit.scales, strict=True)]
    targets = np.vstack([x @ s.T for x, s in zip(scaled, fit.mixing, strict=True)])
    l1, l2 = 0.02 / (2 * len(targets)), 0.05 / len(targets)
    net = ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2), fit_intercept=False, tol=1e-12)
    expected = net.fit(np.vstack(scaled), targets).coef_.T
    assert fit.generator == pytest.approx(expected, abs=1e-5)
    assert np.array_equal(fit.generator == 0, expected == 0)


@pytest.mark.parametrize("start", ["pca", "random"])
@pytest.mark.parametrize("anneal", [True, False])
def test_planted_sparse_components_come_back(start, anneal):
    blocks = planted([20, 30] * 4, noise=0.05)[0]
    fit = decompose(blocks, 3, l1=0.05, l2=0.5, start=start, anneal=anneal)
    for weights, course in zip(fit.generator.T, COURSES, strict=True):
        assert np.corrcoef(weights, course)[0, 1] > 0.98
        assert not weights[course == 0].any()


@pytest.fixture
def sparse_fits(monkeypatch):
    """Collect the λ₁, first generator and last generator of each run of the solver."""
    fits = []

    def watched(problem, start, l1, *rest):
        solution = fit_sparse(problem, start, l1, *rest)
        fits.append((l1, start, solution.generator))
        return solution

    monkeypatch.setattr("analysis.decomposition.solving.fit_sparse", watched)
    return fits


@pytest.mark.parametrize(
    ("anneal", "steps"), [(True, [0, 1e-5, 1e-4, 1e-3, 0.01, 0.05]), (False, [0.05])]
)
def test_annealing_climbs_the_grid_each_fit_from_the_last(blocks, sparse_fits, anneal, steps):
    decompose(blocks, 3, l1=0.05, anneal=anneal)
    penalties, firsts, lasts = zip(*sparse_fits, strict=True)
    assert list(penalties) == steps
    assert np.array_equal(firsts[1:], lasts[:-1])


@pytest.mark.parametrize("model", MODELS)
def test_a_random_start_follows_the_seed_and_the_pca_start_does_not(blocks, model):
    def fitted(start, seed):
        # Stop early and do not anneal, or every start ends at the same minimum.
        options = {"model": model, "anneal": False, "tolerance": 1e-3}
        return decompose(blocks, 3, start=start, seed=seed, **options).generator

    assert np.array_equal(fitted("pca", 1), fitted("pca", 2))
    assert np.array_equal(fitted("random", 1), fitted("random", 1))
    assert not np.allclose(fitted("random", 1), fitted("random", 2))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_constraints_hold_and_the_loss_is_the_objective(blocks, model, coupling):
    fit = decompose(
        blocks,
        3,
        model=model,
        coupling=coupling,
        modalities=MODALITIES,
        support=AFTER,
        tolerance=1e-5,
    )
    assert not fit.generator[~AFTER].any()
    distinct = {mixing.tobytes() for mixing in fit.mixing}
    assert len(distinct) == {"multisubject": 4, "multimodal": 2, "group": 1}[coupling]
    for weights in [] if model == "spca" else [fit.generator, *fit.mixing]:
        assert weights.min() >= 0
        assert weights.sum(axis=0) == pytest.approx(1)
    for mixing in fit.mixing if model == "spca" else []:
        assert mixing @ mixing.T == pytest.approx(np.eye(3), abs=1e-10)
    if model == "daa" and coupling != "multisubject":
        return
    loss = fit.l1 * np.abs(fit.generator).sum() + fit.l2 * np.square(fit.generator).sum()
    for index, block in enumerate(blocks):
        block = block / np.linalg.norm(block)
        if model == "daa":
            fitted = fit.topographies[index] @ fit.mixing[index]
            error = 1 - np.sum(np.sum(block * fitted, axis=0) ** 2 / np.sum(fitted**2, axis=0))
        else:
            error = np.square(block - block @ fit.generator @ fit.mixing[index]).sum()
        assert fit.explained[index] == pytest.approx(1 - error)
        loss += error
    assert fit.loss == pytest.approx(loss, rel=1e-6)


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(COUPLINGS), st.sampled_from([["eeg"] * 4, MODALITIES]))
def test_the_directional_loss_ignores_polarity_and_scale(seed, coupling, modalities):
    rng = np.random.default_rng(seed)
    blocks = planted([7, 12, 8, 12], noise=0.2, seed=seed)[0]
    changed = [b * rng.choice([-1, 1], len(TIMES)) * 10 ** rng.uniform(-13, 3) for b in blocks]
    options = {"model": "daa", "coupling": coupling, "modalities": modalities, "tolerance": 1e-3}
    expected = decompose(blocks, 3, **options).loss
    assert decompose(changed, 3, **options).loss == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scale", ["block", "modality"])
def test_neither_modality_wins_by_its_unit(blocks, scale):
    in_si = [block * unit for block, unit in zip(blocks, [1e-6, 1e-13] * 2, strict=True)]
    fits = [decompose(given, 3, modalities=MODALITIES, scale=scale) for given in (blocks, in_si)]
    assert fits[1].generator == pytest.approx(fits[0].generator, abs=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_the_objective_is_no_worse_than_adam_s(blocks, model):
    blocks = [block / np.linalg.norm(block) for block in blocks]
    if model == "spca":
        baseline, _ = adam_sparse(blocks, AFTER, 3, 0.01, 0.1)
    else:
        baseline, _ = adam_archetypes(blocks, AFTER, 3, model == "daa", max_steps=3000)
    assert decompose(blocks, 3, model=model, support=AFTER).loss <= baseline


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("l1", [1e-5, 1e-4])
def test_filtered_responses_need_no_ridge_penalty(l1):
    smooth = [gaussian_filter1d(b, 2, truncate=8) for b in planted([7, 12] * 4, noise=1)[0]]
    without, slight = (decompose(smooth, 5, l1=l1, l2=l2, tolerance=1e-5) for l2 in (0, 1e-6))
    assert without.loss == pytest.approx(slight.loss, rel=0.02)


def test_restarts_keep_the_lowest_loss_and_follow_the_seed():
    blocks = [np.random.default_rng(0).standard_normal((10, 30))]
    options = {"model": "aa", "start": "random", "tolerance": 1e-5}
    once, best, again = (decompose(blocks, 5, restarts=n, **options) for n in (0, 6, 6))
    assert best.loss < once.loss
    assert np.array_equal(best.generator, again.generator)


def test_a_penalty_that_empties_components_warns(blocks):
    with pytest.warns(EarmarkWarning, match="emptied 3 of 3"):
        assert decompose(blocks, 3, l1=100).loss == pytest.approx(4)


def test_held_out_trials_find_the_planted_number_whatever_the_jobs():
    train, test = planted([10] * 6, noise=0.5, halves=2)
    options = {"subjects": "aabbcc", "l1": [0, 0.01, 1], "l2": [0.01]}
    choice = choose_decomposition(train, test, range(1, 7), **options)
    assert choice.n_components == 3
    assert choice.l1 < 1
    fit = decompose(train, 3, l1=choice.l1, l2=0.01)
    held = [test[i] * fit.scales[i] for i in (4, 5)]
    left = [held[i - 4] - fit.topographies[i] @ fit.mixing[i] for i in (4, 5)]
    assert choice.test_errors[2] == pytest.approx(
        np.sum(np.square(left)) / np.sum(np.square(held)), rel=1e-3
    )
    spread = choose_decomposition(train, test, range(1, 7), jobs=2, **options)
    assert np.array_equal(spread.validation_errors, choice.validation_errors)


def test_a_fit_is_saved_whole_and_damage_is_named(blocks, tmp_path):
    fit, path = decompose(blocks, 2), tmp_path / "fit.npz"
    fit.save(path)
    np.testing.assert_equal(vars(Decomposition.load(path)), vars(fit))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(EarmarkError, match="not a saved decomposition"):
        Decomposition.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"blocks": []}, "no blocks"),
        ({"blocks": np.ones((3, 9))}, r"block 0: its shape is \(9,\)"),
        (
            {"blocks": [np.ones((3, 9)), np.ones((3, 8))]},
            "block 1: it has 8 samples and block 0 has 9",
        ),
        ({"blocks": [np.diag([1, np.nan, 1])]}, "sample 1 of sensor 1"),
        ({"blocks": [np.zeros((3, 9))]}, "zero throughout"),
        ({"blocks": [np.ones((2, 6001))]}, "limit is 6000"),
        ({"n_components": 40}, "from 1 to 39"),
        ({"n_components": 2.5}, "whole number"),
        ({"model": "pca"}, "Did you mean 'spca'"),
        ({"model": "aa", "l1": 0.1}, "no penalties"),
        ({"l2": np.nan}, "zero or more"),
        ({"coupling": "multimodal"}, "needs modalities"),
        ({"modalities": ["eeg"]}, "1 labels for 4 blocks"),
        ({"support": [0, 1]}, "60 booleans"),
    ],
)
def test_bad_input_is_named(blocks, change, message):
    with pytest.raises(EarmarkError, match=message):
        decompose(**{"blocks": blocks, "n_components": 2} | change)


def test_a_weak_component_is_chosen_even_where_most_of_the_error_is_noise():
    train, test = planted([60] * 8, noise=2.5, halves=2)
    choice = choose_decomposition(train, test, range(1, 6), l1=[0, 0.1], l2=[0.1])
    assert choice.test_errors.min() > 0.8
    assert choice.n_components == 3
