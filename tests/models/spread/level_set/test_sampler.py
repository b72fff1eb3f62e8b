from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from assimilator.inference.convergence import ess
from assimilator.inference.kalman import smooth
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.lattice import Lattice
from assimilator.models.spread.level_set.predict import future_weights, predict_distances, threat_score
from assimilator.models.spread.level_set.priors import priors_for
from assimilator.models.spread.level_set.sampler import sample
from assimilator.models.spread.level_set.series import summarise
from assimilator.models.spread.level_set.sweep import squared_errors
from benchmarks.level_set_gibbs import PaperGibbs
from tests.models.spread.level_set.fires import simulated
from validation.level_set_cases import merging_circles, v_shape
from validation.level_set_paper import held_out_score

TIMES = [0, 1, 2.5, 3.3, 5.3, 6.3, 7.2, 8.4]


def everything(draws):
    flat = [values.reshape(len(draws), -1) for values in (draws.weights, draws.memory, draws.precision)]
    values = np.column_stack([draws.monitored(), *flat])
    return values[:, values.std(axis=0) > 0]


def assert_same_posterior(first, second):
    """Means, and then spreads, agree to four Monte Carlo standard errors."""
    a, b = everything(first), everything(second)
    for x, y in ((a, b), (abs(a - a.mean(axis=0)), abs(b - a.mean(axis=0)))):
        error = np.sqrt(x.var(axis=0) / ess(x[None]) + y.var(axis=0) / ess(y[None]))
        assert (abs(x.mean(axis=0) - y.mean(axis=0)) / error).max() < 4


@pytest.mark.parametrize("height", [1.0, 0.6, 3.0])
def test_the_basis_holds_the_leading_eigenvectors_of_the_dense_correlation(height):
    lattice = Lattice(0, 0, 1, height, 12)
    points = np.stack(np.meshgrid(lattice.x, lattice.y), axis=-1).reshape(-1, 2)
    correlation = np.exp(-3 * cdist(points, points) / max(height, 1))
    values = np.linalg.eigvalsh(correlation)[::-1][:6]
    basis, shares = lattice.basis(6)
    np.testing.assert_allclose(correlation @ basis, basis * values, atol=1e-4)
    np.testing.assert_allclose(basis.T @ basis / 144, np.eye(6), atol=1e-10)
    np.testing.assert_allclose(shares, values / values.sum(), rtol=1e-5)


@pytest.mark.parametrize("collinear", [False, True])
def test_the_collapsed_likelihood_equals_the_dense_one(collinear):
    series, noise, process = simulated([0, 1, 1.01, 1.4, 4.4, 5.5], size=4), 0.2, 0.07
    if collinear:
        series = replace(series, covariates={"slope": series.lattice.basis(2)[0][:, 0]})
    assert list(series.edges) == [0, 1.4, 4.4, 5.5]
    effects = np.random.default_rng(1).normal(size=7)
    speeds = [series.design(2) @ np.r_[effects[2 * k : 2 * k + 2], effects[6]] for k in (0, 0, 0, 1, 2)]
    gaps, later = np.diff(series.times), series.times[1:]
    mean = series.distances[0] - np.cumsum(gaps[:, None] * speeds, axis=0)
    covariance = np.kron(process * np.minimum.outer(later, later) + noise * np.eye(5), np.eye(16))
    dense = stats.multivariate_normal(mean.ravel(), covariance).logpdf(series.distances[1:].ravel())

    summary = summarise(series, 2)
    variance = process + summary.gain * noise
    log_determinant = summary.nodes * np.log(2 * np.pi * variance * gaps).sum()
    collapsed = -(log_determinant + (squared_errors(summary, 2, effects) / variance).sum()) / 2
    assert collapsed == pytest.approx(dense, rel=1e-11)


@pytest.mark.parametrize("full", [False, True])
def test_the_posterior_matches_the_papers_gibbs_sampler(full):
    series, rng = simulated(TIMES), np.random.default_rng(2)
    priors = priors_for(series, 2, full, 0.0)
    theirs = PaperGibbs(series, priors, full, rng).run(8000)[300:]
    assert_same_posterior(sample(summarise(series, 2), priors, full, 4000, rng).draws, theirs)


def test_warm_and_cold_starts_agree():
    model, rng, series = LevelSet(basis=2, ess=3000), np.random.default_rng(3), simulated(TIMES)
    earlier = model.fit(simulated(TIMES[:-1], size=8), 1, rng)
    warm, cold = model.fit(series, 1, rng, earlier.heads), model.fit(series, 1, rng)
    assert_same_posterior(warm.draws, cold.draws)
    assert warm.ess >= 3000
    assert warm.rhat <= 1.05


def test_sampling_goes_on_until_the_effective_size_is_reached():
    rng = np.random.default_rng(4)
    short, long = (LevelSet(basis=2, ess=size).fit(simulated(TIMES), 1, rng) for size in (50, 1000))
    assert 50 <= short.ess < 1000 <= long.ess
    assert short.iterations < long.iterations / 4


def test_intervals_cover_the_truth_and_bands_cover_unobserved_times():
    model, rng, covered, inside = LevelSet(basis=2, ess=200), np.random.default_rng(5), [], []
    for seed in range(40):
        whole, index = simulated(np.arange(12), size=8, seed=seed), (5, 11)[seed % 2]
        times, distances = np.delete(whole.times, index), np.delete(whole.distances, index, axis=0)
        series = replace(whole, times=times, distances=distances, unobserved=index)
        draws = model.fit(series, 1, rng).draws
        lower, upper = np.quantile(draws.coefficients, [0.025, 0.975])
        covered.append(lower < 0.4 < upper)
        lower, upper = np.quantile(predict_distances(series, draws, index, rng), [0.1, 0.9], axis=0)
        inside.append((lower < whole.distances[index]) & (whole.distances[index] < upper))
    assert np.mean(covered) >= 0.85
    assert np.mean(inside[::2]) == pytest.approx(0.8, abs=0.1)
    assert np.mean(inside[1::2]) == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("at", [0.0, 0.4, 2.5, 3.0, 8.4, 11.0])
def test_the_smoother_equals_gaussian_conditioning(at):
    later, process, noise = np.array(TIMES[1:]), 0.7, 0.2
    cross = process * np.minimum(later, at)
    expected = np.linalg.solve(process * np.minimum.outer(later, later) + noise * np.eye(7), cross)
    weights, variance = smooth(np.array(TIMES), at, np.array([process]), np.array([noise]))
    np.testing.assert_allclose(weights[0], np.r_[1 - expected.sum(), expected], atol=1e-12)
    assert variance[0] == pytest.approx(process * at - expected @ cross)


@pytest.mark.parametrize("memory", [[[3, 0], [0, -2]], [[1.5, 1], [-1, 2]], [[0.9, 40], [0, 0.9]]])
def test_an_explosive_autoregression_gives_no_growing_speed(memory):
    rng = np.random.default_rng(6)
    draws = LevelSet(basis=2).fit(simulated(TIMES), 1, rng).draws
    draws = replace(draws, memory=0 * draws.memory + memory, precision=1e18 * draws.precision)
    path = np.concatenate([draws.weights[:, -1:], future_weights(draws, 30, rng)], axis=1)
    assert np.diff(np.linalg.norm(path, axis=2), axis=1).max() < 1e-6


def test_the_threat_score_is_averaged_over_draws():
    draws = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])
    assert threat_score(draws, np.array([-1, -1, 1, 1])) == pytest.approx((1 + 1 / 3) / 2)


@pytest.mark.parametrize(("case", "basis", "paper"), [(merging_circles, 6, 0.98), (v_shape, 5, 0.97)])
def test_the_papers_simulations_are_reproduced(case, basis, paper):
    assert held_out_score(case(), -1, LevelSet(basis=basis)) == pytest.approx(paper, abs=0.02)
