from dataclasses import replace

import numpy as np
import pytest
import shapely

from assimilator.models.scene import Outline
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.local.band import STALL, Band, latent
from assimilator.models.spread.level_set.local.chain import condition
from assimilator.models.spread.level_set.local.fitting import _fit_effects, fit_studies, study_of
from assimilator.models.spread.level_set.local.posterior import FilterState
from assimilator.models.spread.level_set.local.prior import shipped
from tests.models.spread.level_set.fires import disc, history
from validation.level_set_batch import Agreement, advances_of, batch_fit
from validation.level_set_coverage import LAWS, local_intervals, simulate


def outline(*shapes):
    whole = shapely.MultiPolygon(shapely.get_parts(shapely.union_all(shapes)))
    return Outline(0.0, whole, whole.area / 1e4)


def test_advances_are_measured_stalled_or_bounded_by_a_gap():
    west, east = shapely.box(0, 0, 4000, 4000), shapely.box(4600, 0, 8600, 4000)
    band = Band.along(outline(west, east), 200, 24)
    low, high = band.advances(outline(shapely.box(0, 0, 8600, 4500)), 200)
    x, y = band.points.T
    north, south, gap = y > 3999, y < 1, (abs(x - 4300) < 301) & (abs(y - 2000) < 1900)
    assert min(north.sum(), south.sum(), gap.sum()) > 20
    np.testing.assert_allclose([low[north], high[north]], latent(500 / band.unit), rtol=1e-3)
    assert np.isneginf(low[south]).all()
    assert (high[south] == latent(STALL)).all()
    assert np.isposinf(high[gap]).all()
    np.testing.assert_allclose(low[gap], latent(300 / band.unit), rtol=0.05)


def test_an_update_agrees_with_rejection_sampling():
    rng, count = np.random.default_rng(0), 600_000
    posterior, loading = (
        FilterState(np.zeros(2), np.array([[1, 0.3], [0.3, 0.5]]), 5.0, 5.0),
        rng.normal(size=(4, 2)),
    )
    noise = 0.6 + 0.4 * np.eye(4)
    bounds = np.array([[-np.inf, -np.inf, 0.2, 0.8], [-0.3, 0.5, np.inf, 0.8]])
    scale = rng.gamma(5, 1 / 5, count)
    states = rng.multivariate_normal([0, 0], posterior.covariance, count) / np.sqrt(scale)[:, None]
    seen = states @ loading.T + rng.multivariate_normal(np.zeros(4), noise, count) / np.sqrt(scale)[:, None]
    kept = ((bounds[0] - [0, 0, 0, 0.15] < seen) & (seen < bounds[1] + [0, 0, 0, 0.15])).all(axis=1)

    after, diagnostics = condition(
        posterior, loading, loading @ posterior.covariance @ loading.T + noise, bounds, 4000, rng
    )
    assert kept.sum() > 1000
    assert diagnostics.ess >= 4000
    np.testing.assert_allclose(after.mean, states[kept].mean(axis=0), atol=0.06)
    np.testing.assert_allclose(
        after.covariance * after.rate / (after.shape - 1), np.cov(states[kept].T), atol=0.06
    )
    assert after.shape / after.rate == pytest.approx(scale[kept].mean(), rel=0.04)


def test_the_streamed_posterior_agrees_with_a_batch_fit():
    rng, model = np.random.default_rng(1), LevelSet(nodes=10, basis=2, ess=400)
    whole = simulate(0.3, LAWS["even"], rng, days=8)
    advances = advances_of(model.stream, [replace(whole, outlines=whole.outlines[:n]) for n in range(1, 10)])
    agreement = Agreement.of(
        model.start(whole, rng).current.belief, batch_fit(model.stream, advances, 1000, rng), advances
    )
    assert np.abs(agreement.shifts).max() < 0.25
    np.testing.assert_allclose(agreement.ratios, 1, atol=0.15)


def test_intervals_find_an_effect_and_do_not_narrow_with_more_nodes():
    rng = np.random.default_rng(2)
    scene = simulate(0.4, LAWS["even"], rng)
    (canopy, vegetation), (finer, _) = (local_intervals(scene, nodes, rng) for nodes in (30, 60))
    assert 0 < canopy[0] < 0.4 < canopy[2]
    assert vegetation[0] < 0 < vegetation[2]
    assert np.ptp(finer) > 0.9 * np.ptp(canopy)


@pytest.fixture(scope="module")
def study():
    return study_of(
        scene for _, scene in history([disc(24 * d, 600 + 40 * d * d, east=35 * d * d) for d in range(4)])
    )


def test_censored_regression_recovers_the_effects_that_made_the_advances(study):
    rng, truth, step = np.random.default_rng(3), shipped(), study[0]

    def drawn():
        terms = rng.normal(size=step.advances[0].design.terms.shape)
        values = terms @ truth.coefficients + rng.normal(size=len(terms))
        bounds = np.array([np.where(values < 0.2, -np.inf, values), np.maximum(values, 0.2)])
        advance = replace(
            step.advances[0], design=replace(step.advances[0].design, terms=terms), bounds=bounds
        )
        return [replace(step, advances=[advance])]

    assert _fit_effects([drawn() for _ in range(400)]) == pytest.approx(truth.effects, abs=0.06)


def test_a_prior_is_fitted_from_ten_fires_or_more(study):
    with pytest.raises(ValueError, match="10 fires"):
        fit_studies([study] * 9 + [[]])
    prior = fit_studies([study] * 10)
    assert prior.fires == 10
    assert prior.effects["pace_day"] + prior.effects["pace_days"] > 0
