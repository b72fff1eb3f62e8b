import numpy as np
import pytest
from scipy import optimize, sparse, stats

from assimilator.inference.gmrf import laplacian
from assimilator.inference.hyperparameters import maximise
from assimilator.inference.laplace import LatentModel, Pointwise
from assimilator.inference.likelihoods import binomial, truncated_poisson

rng = np.random.default_rng(0)
GRAPH = laplacian(np.ones((4, 5), dtype=bool))
DESIGN = sparse.hstack(
    [sparse.random_array((60, 19), density=0.1, rng=rng), rng.normal(size=(60, 1))]
).tocsr()
DESIGN = sparse.csr_array(DESIGN)
MODEL = LatentModel(DESIGN, GRAPH)
COUNTS = rng.integers(1, 6, 60)


def prior(theta):
    return np.exp(theta) * GRAPH + sparse.eye_array(20)


def gaussian(precision):
    def terms(eta):
        value = stats.norm.logpdf(COUNTS, eta, precision**-0.5)
        return Pointwise(value, precision * (COUNTS - eta), np.full(60, precision))

    return terms


def test_laplace_is_exact_for_a_gaussian_likelihood():
    design, precision = DESIGN.toarray(), prior(0.3).toarray()
    posterior = MODEL.fit(gaussian(2.0), prior(0.3), offset=1.0)
    marginal = stats.multivariate_normal(
        np.ones(60), design @ np.linalg.solve(precision, design.T) + np.eye(60) / 2
    )
    covariance = np.linalg.inv(precision + 2 * design.T @ design)
    assert posterior.log_marginal == pytest.approx(marginal.logpdf(COUNTS))
    assert posterior.mode == pytest.approx(covariance @ design.T @ (COUNTS - 1) * 2)
    assert posterior.predictor_variance() == pytest.approx(np.diag(design @ covariance @ design.T))


@pytest.mark.parametrize("likelihood", [binomial(COUNTS, 6), truncated_poisson(COUNTS), gaussian(2.0)])
def test_gradient_in_the_prior_matches_differences(likelihood):
    def fit(theta):
        return MODEL.fit(likelihood, prior(theta), tolerance=1e-18)

    expected = (fit(0.3001).log_marginal - fit(0.2999).log_marginal) / 2e-4
    assert fit(0.3).prior_gradient(np.exp(0.3) * GRAPH) == pytest.approx(expected, rel=1e-4)


def test_gradient_in_the_likelihood_matches_differences():
    def fit(trials):
        return MODEL.fit(binomial(COUNTS, trials), prior(0), tolerance=1e-18)

    change = binomial(0 * COUNTS, 1)(fit(7).predictor)
    expected = (fit(7.001).log_marginal - fit(6.999).log_marginal) / 2e-3
    assert fit(7).likelihood_gradient(change) == pytest.approx(expected, rel=1e-5)


def test_newton_reaches_the_mode_from_a_wild_start():
    likelihood = truncated_poisson(COUNTS)
    far = MODEL.fit(likelihood, prior(0), np.full(20, -8.0))
    assert far.converged
    assert far.mode == pytest.approx(MODEL.fit(likelihood, prior(0)).mode, abs=1e-4)


@pytest.mark.parametrize("log_rate", [-12.0, -1.0, 3.0])
def test_truncated_poisson_terms_are_its_cumulants(log_rate):
    counts = np.arange(1, 120)
    chances = stats.poisson.pmf(counts, np.exp(log_rate)) / stats.poisson.sf(0, np.exp(log_rate))
    terms = truncated_poisson(counts)(np.full(len(counts), log_rate))
    centred = counts - chances @ counts
    assert np.exp(terms.value) == pytest.approx(chances)
    assert terms.slope == pytest.approx(centred, abs=1e-9)
    assert terms.curvature[0] == pytest.approx(chances @ centred**2, rel=1e-5)
    assert terms.skew[0] == pytest.approx(chances @ centred**3, rel=1e-5)


@pytest.mark.parametrize("bounds", [[(-3, 3)] * 2, [(-3, 0.5), (-3, 3)]])
def test_maximise_agrees_with_scipy_and_restarts_in_one_evaluation(bounds):
    def objective(theta):
        return -optimize.rosen(theta), -optimize.rosen_der(theta)

    found = maximise(objective, [-1.0, 2.0], bounds, tolerance=1e-9, evaluations=300)
    assert found.converged
    assert found.theta == pytest.approx(optimize.minimize(optimize.rosen, [-1, 2], bounds=bounds).x, abs=1e-3)
    assert maximise(objective, found.theta, bounds, found.covariance).evaluations == 1
