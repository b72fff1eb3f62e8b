from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from assimilator.inference.convergence import ess
from assimilator.models.spread.automaton.latent import Dynamics, DynamicsPrior, paths_ahead
from assimilator.models.spread.automaton.links import albert_chib_sums, chances, likelihood, next_states
from assimilator.models.spread.automaton.posterior import Conditional, Prior, fold_oldest
from assimilator.models.spread.automaton.sampler import Chain, _gibbs_sweep, cold_chain, sample
from assimilator.models.spread.automaton.summaries import hpd
from assimilator.models.spread.automaton.transitions import Transitions

LINKS = ["probit", "logit"]


def chance_of(link, before, after, predictor, cut):
    """The model's definition, case by case."""
    if link == "probit":
        low, high = stats.norm.cdf(-predictor), stats.norm.cdf(cut - predictor)
        cases = [low, high - low, 1 - high, high, 1 - high]
    else:
        lit, out = special.expit(predictor), special.expit(predictor - cut)
        cases = [1 - lit, lit * (1 - out), lit * out, 1 - out, out]
    return np.choose(2 * before.astype(int) + after, cases)


def problem(link, rng, frames=3, cells=40, rank=2, covariates=2):
    parts = []
    for _ in range(frames):
        x, h = rng.integers(-1, 3, (cells, covariates)), rng.integers(-1, 2, (cells, rank))
        before = rng.integers(0, 2, cells)
        predictor = 0.6 * x.sum(axis=1) + h @ rng.normal(0, 0.5, rank)
        after = next_states(*chances(link, before, predictor, 1.2), rng.random(cells))
        parts.append(Transitions.of(x, h, before, after))
    mean = np.r_[np.zeros(covariates), 1.0, np.zeros(rank)]
    precision = np.eye(mean.size) + 0.3  # correlated, as a streamed fire's is
    return Transitions.concatenate(parts), Prior(
        mean, precision, DynamicsPrior(0.5, 0.1, np.full(rank, 0.3), 8)
    )


@pytest.mark.parametrize("link", LINKS)
def test_likelihood_and_its_derivatives_match_the_definition(link):
    rng = np.random.default_rng(0)
    rows, _ = problem(link, rng)
    vector = rng.normal(0, 0.5, rows.unknowns)
    vector[2] = 1.1
    path = vector[3:].reshape(-1, 2)
    predictor = rows.design[:, :2] @ vector[:2] + (rows.design[:, 2:] * path[rows.frame + 1]).sum(axis=1)
    found = likelihood(link, rows, vector)
    assert found.value == pytest.approx(
        np.log(chance_of(link, rows.before, rows.after, predictor, 1.1)).sum()
    )
    pairs = [
        [likelihood(link, rows, vector + side * step) for side in (1, -1)]
        for step in 1e-5 * np.eye(vector.size)
    ]
    assert found.gradient() == pytest.approx([(a.value - b.value) / 2e-5 for a, b in pairs], abs=1e-5)
    curvature = np.array([(b.gradient() - a.gradient()) / 2e-5 for a, b in pairs])
    assert found.information() == pytest.approx(curvature, abs=1e-5)


@pytest.mark.parametrize("rank", [0, 1])
def test_grouping_changes_nothing(rank):
    rng = np.random.default_rng(1)
    rows, _ = problem("probit", rng, cells=300, rank=rank)
    groups, vector = rows.grouped(), rng.uniform(0.2, 1, rows.unknowns)
    assert groups.count.size < rows.count.size / 1.5
    whole, grouped = likelihood("probit", rows, vector), likelihood("probit", groups, vector)
    assert grouped.value == pytest.approx(whole.value)
    assert grouped.information() == pytest.approx(whole.information())


@pytest.mark.parametrize(
    ("before", "after", "predictor", "cut"),
    [(0, 0, -1, 2), (0, 0, 9, 2), (0, 1, 1, 2), (0, 1, -7, 2), (0, 1, 3, 0.1), (1, 1, 3, 2), (1, 2, -6, 2)],
)
def test_augmented_variables_are_truncated_normals(before, after, predictor, cut):
    ones = np.ones((4000, 1))
    rows = Transitions.of(ones, ones[:, :0], np.full(4000, before), np.full(4000, after))
    z = albert_chib_sums(rows, np.array([predictor, cut], float), np.random.default_rng(2))
    low, high = -np.inf if after == before else (0, 0, cut)[after], (0, cut, np.inf)[after]
    assert stats.kstest(z, stats.truncnorm(low - predictor, high - predictor, predictor).cdf).pvalue > 0.001


@pytest.mark.parametrize("link", LINKS)
def test_posterior_matches_quadrature(link):
    rng = np.random.default_rng(3)
    rows, prior = problem(link, rng, cells=15, rank=0, covariates=1)
    slope, cut = np.meshgrid(np.linspace(-1, 3, 90), np.linspace(0.01 if link == "probit" else -2, 4, 90))
    points = np.c_[slope.ravel(), cut.ravel()]
    chance = chance_of(link, rows.before, rows.after, points[:, :1] * rows.design[:, 0], points[:, 1:])
    weight = chance.prod(axis=1) * stats.multivariate_normal(prior.mean, np.linalg.inv(prior.precision)).pdf(
        points
    )
    mean, spread = weight @ points / weight.sum(), np.sqrt(np.diag(np.cov(points.T, aweights=weight, ddof=0)))

    _, draws = sample(link, rows.grouped(), prior, cold_chain(link, rows, prior), 20, 1200, rng)
    found = np.c_[draws.coefficients, draws.cut]
    assert (abs(found.mean(axis=0) - mean) < 0.12 * spread).all()
    assert found.std(axis=0) == pytest.approx(spread, rel=0.1)
    assert ess(draws.cut[None]) > 400


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("gibbs_alone", [False, True])
def test_sampling_and_resimulating_the_data_leaves_the_prior_unchanged(link, gibbs_alone):
    """Geweke's (2004) joint test, which reaches Y, M and Q. The Gibbs sweep must pass without the other moves."""
    rng = np.random.default_rng(4)
    rows, _ = problem(link, rng, frames=2, cells=3, rank=2, covariates=1)
    prior = Prior(
        np.array([0.5, 3.0, 0, 0]), np.diag([4.0, 4, 2, 2]), DynamicsPrior(0.5, 0.1, np.full(2, 0.3), 12)
    )
    chain, seen = Chain(np.r_[prior.mean, np.zeros(4)], prior.dynamics.centre()), []
    for _ in range(900):
        outcome = chances(link, rows.before, rows.times(chain.vector), chain.vector[1])
        rows = replace(rows, after=next_states(*outcome, rng.random(rows.count.size)))
        if gibbs_alone:
            conditional = Conditional.of(link, rows, prior, chain.dynamics)
            vector = _gibbs_sweep(conditional, rows.gram(np.ones(6)), chain.vector, rng)
            chain = Chain(vector, prior.dynamics.draw(vector[2:].reshape(3, 2), chain.dynamics, rng))
        else:
            chain, _ = sample(link, rows, prior, chain, 0, 1, rng)
        seen.append(
            [*chain.vector[[0, 2, 4]], *chain.dynamics.propagator[0], chain.dynamics.noise_precision[0, 0]]
        )
    second_variance = (0.25 + 2 * 0.1) / 2 + 0.3 * 12 / (12 - 3)
    spread = np.sqrt([0.25, 0.5, second_variance, 0.1, 0.1, 2 / 12 / 0.3**2])
    assert (abs(np.mean(seen, axis=0) - [0.5, 0, 0, 0.5, 0, 1 / 0.3]) < 0.3 * spread).all()
    assert np.std(seen, axis=0) == pytest.approx(spread, rel=0.17)


def test_path_precision_and_continuations_are_those_of_the_autoregression():
    rng = np.random.default_rng(5)
    propagator, noise = np.array([[0.5, 0.4], [-0.2, 0.9]]), np.array([[1.0, 0.6], [0.6, 0.8]])
    path = rng.normal(size=(4, 2))
    steps = path[1:] - path[:-1] @ propagator.T
    precision = Dynamics(propagator, np.linalg.inv(noise)).path_precision(3)
    assert path.ravel() @ precision @ path.ravel() == pytest.approx(
        (steps @ np.linalg.inv(noise) * steps).sum()
    )

    draws = (np.repeat([value], 5000, axis=0) for value in (path[0], propagator, np.linalg.inv(noise)))
    second = paths_ahead(*draws, 2, rng)[1]
    assert second.mean(axis=0) == pytest.approx(propagator @ propagator @ path[0], abs=0.06)
    assert np.cov(second.T) == pytest.approx(noise + propagator @ noise @ propagator.T, abs=0.1)


def test_folding_a_frame_into_the_prior_keeps_the_posterior():
    rows, prior = problem("probit", np.random.default_rng(6), cells=200)
    chain = cold_chain("probit", rows, prior)
    whole = Conditional.of("probit", rows, prior, chain.dynamics)
    folded = fold_oldest("probit", rows, prior, chain.dynamics, chain.vector)
    rest, kept = Conditional.of("probit", rows.between(1, 3), folded, chain.dynamics), np.r_[:3, 5:11]
    mode, information = rest.mode(np.r_[folded.mean, np.zeros(4)])
    assert mode == pytest.approx(chain.vector[kept], abs=0.03)
    covariance = np.linalg.inv(whole.precision + whole.mode(chain.vector)[1])[np.ix_(kept, kept)]
    assert np.linalg.inv(information + rest.precision) == pytest.approx(covariance, abs=1e-3)


def test_hpd_is_the_shortest_interval_not_the_central_one():
    draws = stats.expon.ppf((np.arange(2000) + 0.5) / 2000)
    lower, upper = hpd(np.c_[draws, -draws])
    assert np.r_[lower, upper] == pytest.approx([0, np.log(0.05), -np.log(0.05), 0], abs=0.01)
