from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.spatial.distance import cdist
from scipy.special import digamma, logit, polygamma

from assimilator.fitting.burned_fraction import MODELS
from assimilator.inference import priors, processes
from assimilator.inference.gmrf import laplacian
from assimilator.inference.parameters import HyperPosterior, Parameter, positive
from assimilator.models.regional.burned_fraction import Areal, Gneiting
from assimilator.models.regional.burned_fraction.cell_variances import cell_scales
from assimilator.models.regional.burned_fraction.predictive import LEVELS, quantiles
from validation.burned_simulation import AS_PUBLISHED, TRUTH, dense_gneiting, free_scale, simulate

POINTS = processes.on_sphere(*np.random.default_rng(0).uniform(0, 5, (2, 12)))
COVARIANCE = processes.PoweredExponential.named("f", 100)
MASK = np.array([[1, 1, 0, 1], [1, 1, 0, 0]], bool)
RHO, SD = Parameter("rho", "atanh", 0.5, 1), positive("sd", 2)


def typical(parameters):
    return {parameter.name: parameter.mean + 0.1 for parameter in parameters}


def dense(prior):
    entries, log_det = prior.precision(typical(prior.parameters))
    return sparse.coo_array((entries, (prior.rows, prior.columns))).toarray(), log_det


@pytest.mark.parametrize(
    "build",
    [
        lambda: priors.car(laplacian(MASK), "f"),
        lambda: priors.centred_autoregressive(np.arange(5) < 4, RHO, SD),
        lambda: priors.separable(priors.autoregressive(4, RHO), priors.car(laplacian(MASK), "f")),
        lambda: priors.shared(priors.car(laplacian(MASK), "f"), priors.car(laplacian(MASK), "g"), SD),
        lambda: processes.nearest_neighbour_process(POINTS, COVARIANCE, 3),
        lambda: processes.predictive_process(POINTS, POINTS[:4], COVARIANCE),
    ],
)
def test_a_prior_knows_its_determinant(build):
    matrix, log_det = dense(build())
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-8)
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize(
    "prior",
    [
        processes.nearest_neighbour_process(POINTS, COVARIANCE, 11),
        processes.predictive_process(POINTS, POINTS, COVARIANCE),
    ],
)
def test_with_every_neighbour_or_knot_a_process_is_exact(prior):
    theta = typical(prior.parameters)
    exact = COVARIANCE(cdist(POINTS, POINTS), theta) + COVARIANCE.nugget(theta) ** 2 * np.eye(12)
    np.testing.assert_allclose(np.linalg.inv(dense(prior)[0])[:12, :12], exact, atol=1e-4)


@pytest.mark.parametrize("model", [*(kind() for kind in MODELS.values()), Areal(field="intrinsic")], ids=repr)
def test_gradients_match_differences(model):
    panel, parts = model.panel(simulate("areal", np.random.default_rng(1), 4, 5, 5)), {}
    for stage in model.stages(panel):
        system = stage(parts)
        theta = typical(system.parameters)
        gradient = system.evidence(theta)[1]
        for name in theta:
            ahead, behind = (system.evidence({**theta, name: theta[name] + h})[0] for h in (0.03, -0.03))
            assert gradient[name] == pytest.approx((ahead - behind) / 0.06, rel=0.01, abs=0.03), name
        parts |= system.posterior(theta)


@pytest.mark.parametrize(("neighbours", "per_value", "of_sd"), [(40, 1e-6, 1e-3), (8, 0.005, 0.25)])
def test_vecchia_agrees_with_the_dense_gneiting_model(neighbours, per_value, of_sd):
    model = Gneiting(**AS_PUBLISHED, neighbours=neighbours)
    panel = model.panel(simulate("gneiting", np.random.default_rng(2), 6, 6, 6), np.array([[178.2, 0.4]]))
    system = model.stages(panel)[0]({})
    theta = free_scale(system.parameters, TRUTH["gneiting"])
    regression, seen = model.regression(panel, "size"), np.isfinite(panel.logit).ravel()
    design, values = regression.design({}).reshape(len(seen), -1), panel.logit.ravel()[seen]
    fit = system.posterior(theta)["size"]

    signal = dense_gneiting(panel.points, len(panel.logit), TRUTH["gneiting"])
    noise = TRUTH["gneiting"]["noise_sd"] ** 2 * np.eye(seen.sum())
    exact = stats.multivariate_normal.logpdf(
        values, design[seen] @ fit.coefficients, signal[np.ix_(seen, seen)] + noise
    )
    exact -= ((fit.coefficients / regression.prior_sds) ** 2).sum() / 2
    assert system.log_likelihood(theta) == pytest.approx(exact, abs=per_value * seen.sum())

    signal += design * regression.prior_sds**2 @ design.T
    weights = np.linalg.solve(signal[np.ix_(seen, seen)] + noise, signal[seen])
    sd = np.sqrt(signal.diagonal() - (weights * signal[seen]).sum(axis=0))
    assert np.abs((fit.mean.ravel() - values @ weights) / sd).mean() < of_sd / 3
    np.testing.assert_allclose(np.sqrt(fit.variance.ravel()), sd, rtol=of_sd)


def test_integration_finds_the_mean_of_a_skewed_posterior():
    def log_gammas(theta):
        return sum(3 * x - np.exp(x) for x in theta.values()), {k: 3 - np.exp(x) for k, x in theta.items()}

    hyper = HyperPosterior(log_gammas, [Parameter(name, "log", 0, 100) for name in "abcdef"])
    estimate, _ = hyper.integrate(hyper.mode(), np.random.default_rng(0))
    assert estimate.centre.mean() == pytest.approx(digamma(3), abs=0.06)  # the mode is 0.18 away
    assert estimate.covariance.diagonal().mean() == pytest.approx(polygamma(1, 3), rel=0.25)


def test_quantiles_invert_the_zero_inflated_distribution():
    found = quantiles(np.array([0.7]), np.array([-2.0]), np.array([1.5]))[:, 0]
    assert (found[LEVELS < 0.3] == 0).all()
    burning = found[LEVELS > 0.3]
    np.testing.assert_allclose(0.3 + 0.7 * stats.norm.cdf(logit(burning), -2, 1.5**0.5), LEVELS[LEVELS > 0.3])


def test_cell_scales_follow_the_true_spread():
    lon, lat = (axis.ravel() for axis in np.mgrid[:20.0, :10.0])
    spread = np.where(lon < 10, 0.3, 1.5)
    logits = np.random.default_rng(3).normal(-3, spread, (15, 200))
    ratio = cell_scales(logits, processes.on_sphere(lon, lat), 111.0) / spread
    assert np.median(ratio[lon < 8]) == pytest.approx(1, abs=0.12)
    assert np.median(ratio[lon > 11]) == pytest.approx(1, abs=0.12)


def test_an_unobserved_year_is_not_a_quiet_one():
    history = simulate("areal", np.random.default_rng(4), 5, 5, 6)
    chances = []
    for filler in (np.nan, 0.0):
        changed = replace(history, values=np.where(np.arange(6)[:, None, None] < 3, history.values, filler))
        chances.append(Areal().start(changed, None).outlook[0].mean())
    assert chances[0] > chances[1] + 0.2
