import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit

from assimilator.fitting.hurdle import fit_spatial
from assimilator.models.regional.fire_days import HurdleDynamic
from assimilator.models.regional.fire_days.fitted import hurdle_moments
from assimilator.models.regional.fire_days.regression import Design, FilterState
from assimilator.models.regional.fire_days.spatial import SpatialRegression, part_likelihoods
from assimilator.verification.roc import auc
from benchmarks.hurdle_plain import fit_part
from tests.models.regional.fire_days import histories
from validation import hurdle_simulation
from validation.hurdle_mcmc import discrepancies
from validation.hurdle_prior import months_of
from validation.hurdle_simulation import simulate


def test_fit_agrees_with_plain_scipy_on_a_mask_with_islands():
    rng = np.random.default_rng(1)
    sample = simulate(rng.random((14, 14)) < 0.65, rng)
    assert (sample.graph.diagonal() == 0).any()
    for part, ours in enumerate(fit_spatial(sample)[0]):
        plain = fit_part(sample, part)
        assert ours.search.value == pytest.approx(plain["log_marginal"], abs=0.01)
        assert ours.coefficients == pytest.approx(plain["mode"][-2:], abs=0.02)


def test_simulated_parameters_are_recovered_on_average():
    """Not the occurrence part's κ and τ: with one yes or no a cell, Laplace makes its field too smooth."""
    rng = np.random.default_rng(0)
    fits = [fit_spatial(simulate(np.ones((40, 40), dtype=bool), rng))[0] for _ in range(6)]
    coefficients = np.mean([[part.coefficients for part in parts] for parts in fits], axis=0)
    field = np.mean([(count.kappa, count.tau) for _, count in fits], axis=0)
    assert coefficients == pytest.approx(hurdle_simulation.COEFFICIENTS, abs=0.2)
    assert field == pytest.approx([hurdle_simulation.KAPPA, hurdle_simulation.TAU], rel=0.3)


def test_laplace_is_close_to_hamiltonian_monte_carlo():
    rng = np.random.default_rng(2)
    for figures in discrepancies(simulate(np.ones((8, 8), dtype=bool), rng), 200, rng).values():
        assert figures["rhat"] < 1.05
        assert figures["median field error"] < 0.15
        assert figures["worst coefficient error"] < 0.6
        assert figures["median sd ratio"] == pytest.approx(1, abs=0.08)


def test_left_out_probability_is_close_to_refitting_without_the_cell():
    sample = simulate(np.ones((15, 15), dtype=bool), np.random.default_rng(3))
    parts, fitted = fit_spatial(sample)
    regression, cells = (
        SpatialRegression(sample.graph, sample.cells, sample.covariates),
        np.arange(0, 225, 15),
    )
    refitted = []
    for cell in cells:
        likelihood = part_likelihoods(np.where(sample.cells == cell, np.nan, sample.counts))[0]
        refitted.append(expit(regression.posterior(likelihood, parts[0].search.theta).predictor[cell]))
    assert abs(fitted.probability[cells] - refitted).max() > 0.03
    assert fitted.left_out_probability[cells] == pytest.approx(refitted, abs=0.01)


def test_hurdle_moments_are_those_of_its_probabilities():
    counts = np.arange(100)
    chances = np.r_[0.7, 0.3 * stats.poisson.pmf(counts[1:], 2.5) / stats.poisson.sf(0, 2.5)]
    oracle = stats.rv_discrete(values=(counts, chances))
    assert hurdle_moments(np.array(0.3), np.array(2.5)) == pytest.approx((oracle.mean(), oracle.var()))


def test_auc_is_the_mann_whitney_statistic():
    rng = np.random.default_rng(0)
    forecast = rng.integers(0, 6, 200) / 5
    happened = rng.random(200) < forecast
    wins = stats.mannwhitneyu(forecast[happened], forecast[~happened]).statistic
    assert auc(forecast, happened) == pytest.approx(wins / happened.sum() / (~happened).sum())
    assert np.isnan(auc(forecast, np.zeros(200, dtype=bool)))


def test_count_regression_matches_scipys_beta_binomial():
    rng = np.random.default_rng(0)
    mean, truth = np.c_[np.ones(3000), rng.normal(size=3000)], np.array([-1.5, 0.6, 2.0])
    design = Design(mean, mean[:, :1], np.full((3000, 2), 0.2), days=30)

    def oracle(coefficients):
        chance, concentration = expit(mean @ coefficients[:2] + 0.2), np.exp(coefficients[2])
        return stats.betabinom(29, chance * concentration, (1 - chance) * concentration, loc=1)

    counts = oracle(truth).rvs(random_state=rng).astype(float)
    evidence, start = design.count_evidence(counts), np.zeros(3)
    gradient = optimize.approx_fprime(start, lambda at: oracle(at).logpmf(counts).sum())
    assert design.days_given_fire(truth)[:, 4] == pytest.approx(oracle(truth).pmf(5))
    assert evidence(start).gradient == pytest.approx(gradient, rel=1e-4)

    posterior = FilterState(start, 1e-6 * np.eye(3)).given(evidence)
    hessian = optimize.approx_fprime(posterior.mode, lambda at: -evidence(at).gradient)
    assert posterior.mode == pytest.approx(truth, abs=0.1)
    assert posterior.precision.diagonal() == pytest.approx(hessian.diagonal(), rel=0.05)

    halves = [design.count_evidence(np.where(np.arange(3000) % 2 == k, counts, np.nan)) for k in (0, 1)]
    filtered = FilterState(start, 1e-6 * np.eye(3)).given(halves[0]).given(halves[1])
    assert filtered.mode == pytest.approx(posterior.mode, abs=0.005)


def test_the_packaged_prior_names_every_regressor():
    terms, _, _ = next(months_of(histories.simulate(1)))
    prior = HurdleDynamic().prior.coefficients
    assert list(prior["occurrence"]) == list(prior["count"]) == list(terms)
