from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

from assimilator.models.interface import LEAD_HOURS
from assimilator.models.scene import Change
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.covariates import covariates_on, terrain
from state import checkpoint
from tests.models.spread.level_set import streaming
from tests.models.spread.level_set.fires import disc, history
from tests.models.spread.level_set.streaming import rng

MODEL = LevelSet(form="paper")
STEADY = [disc(24 * day, 2000 + 300 * day) for day in range(8)]
run, forecast = (partial(each, model=MODEL) for each in (streaming.run, streaming.forecast))


def radius(result, scene, lead=24):
    return np.sqrt(result.burn_probability[list(LEAD_HOURS).index(lead)].sum() / np.pi) * scene.grid.cell


@pytest.fixture(scope="module")
def steady():
    return run(STEADY)


@pytest.mark.parametrize(
    "options", [{}, {"transition": "full"}, {"step_hours": 12.0, "nodes": 20, "basis": 8}]
)
def test_a_steady_fire_keeps_its_pace(options):
    model = LevelSet(form="paper", **options)
    state, scene = run([disc(12 * k, 2000 + 150 * k) for k in range(15)], model=model)
    result = forecast(state, scene, model=model)
    assert (result.burn_probability[0] == scene.burnt).all()
    assert radius(result, scene) - 4100 == pytest.approx(300, rel=0.3)


def test_members_agree_with_the_probabilities(steady):
    result = forecast(*steady)
    shares = np.array([(result.arrival_hour <= lead).mean(axis=0) for lead in LEAD_HOURS])
    np.testing.assert_allclose(shares.sum(axis=(1, 2)), result.burn_probability.sum(axis=(1, 2)), rtol=0.02)
    band = result.extra["front_band"].values
    assert (band[:, steady[1].burnt] == 2).all()
    assert set(np.unique(band[-1])) == {0, 1, 2}


def test_noise_alone_burns_as_a_brownian_maximum_does(steady):
    state, scene = steady
    draws, sd = state.posterior.draws, 1000.0
    still = replace(
        draws, weights=0 * draws.weights, precision=1e12 * draws.precision, process=0 * draws.process + sd**2
    )
    result = forecast(replace(state, posterior=replace(state.posterior, draws=still)), scene)
    gap = np.hypot(*np.meshgrid(scene.grid.x, scene.grid.y)) - 4100
    ring = abs(gap - 300) < 50
    expected = norm.sf(gap[ring] / (sd * np.sqrt(3 / 24))).mean()
    assert result.burn_probability[1][ring].mean() == pytest.approx(expected, abs=0.02)


def test_the_forecast_leans_the_way_that_the_fire_runs():
    state, scene = run([disc(24 * day, 2000 + 200 * day, east=200 * day) for day in range(8)])
    growth = forecast(state, scene).burn_probability[4] * ~scene.burnt
    assert growth[:, scene.grid.x > 1400].sum() > 2.5 * growth[:, scene.grid.x < 1400].sum()


@pytest.mark.parametrize(
    ("perimeters", "most_growth"),
    [
        pytest.param([disc(0, 2000)], 600, id="one perimeter"),
        pytest.param([disc(0, 2), disc(24, 2.5)], 20, id="smaller than a cell"),
        pytest.param([disc(24 * day, 2000) for day in range(5)], 20, id="no growth"),
        pytest.param([disc(0, 2000), disc(24, 1000)], 20, id="shrinking"),
        pytest.param([disc(0, 2000), disc(1 / 3600, 2100)], 700, id="a second apart"),
        pytest.param([*STEADY, disc(168.1, 4300)], 1200, id="corrected minutes later"),
        pytest.param([disc(0, 2000), disc(24 * 200, 3000)], 50, id="months apart"),
        pytest.param([disc(0, 50), disc(24, 200, east=40_000)], 40_000, id="patches far apart"),
        pytest.param([*STEADY[:3], STEADY[4], STEADY[3]], 450, id="a late perimeter"),
    ],
)
def test_awkward_histories_give_sane_forecasts(perimeters, most_growth):
    state, scene = run(perimeters)
    result = forecast(state, scene)
    assert 0 <= radius(result, scene) - radius(result, scene, 0) < most_growth
    assert state.series.times.size == len(scene.outlines)


def test_growth_since_the_perimeter_counts_for_three_days_at_most(steady):
    day_late, days_late, years_late = (forecast(*steady, late=hours) for hours in (24, 72, 30_000))
    assert radius(day_late, steady[1], 0) == pytest.approx(radius(forecast(*steady), steady[1]), rel=0.02)
    assert (years_late.burn_probability == days_late.burn_probability).all()


def test_days_reported_unchanged_calm_the_forecast(steady):
    state, scene = steady
    growth = []
    for hours in (0.1, 50, 24 * 400):
        later = replace(scene, hour=scene.hour + hours, unchanged_hour=scene.hour + hours)
        calmed = MODEL.update(state, Change("unchanged", scene, later), rng())
        assert (calmed is state) == (hours < 24)
        growth.append(radius(forecast(calmed, later), scene) - 4100)
    assert growth[0] > 2 * growth[1] > 10 * abs(growth[2])


def test_the_chains_resume_across_grids_and_lattices(steady):
    state, scene = steady
    after = history([*STEADY, disc(192, 12_000)])[-1][1]
    warm = MODEL.update(state, Change("perimeter", scene, after), rng())
    cold = MODEL.start(after, rng())
    assert after.grid != scene.grid
    assert warm.series.lattice != state.series.lattice
    np.testing.assert_array_equal(warm.series.distances, cold.series.distances)
    assert warm.posterior.draws.process.mean() == pytest.approx(cold.posterior.draws.process.mean(), rel=0.05)
    assert warm.posterior.iterations < cold.posterior.iterations


def test_a_checkpoint_gives_identical_results(steady):
    state, scene = steady
    after = history([*STEADY, disc(192, 4200)])[-1][1]
    saved = checkpoint.dumps(state)
    results = []
    for copy in (state, checkpoint.loads(saved)):
        updated = MODEL.update(copy, Change("perimeter", scene, after), rng())
        results.append([checkpoint.dumps(updated), checkpoint.dumps(forecast(copy, scene))])
    assert results[0] == results[1]
    assert checkpoint.dumps(state) == saved


def test_the_state_does_not_grow_with_the_fires_age():
    scene = history([disc(24 * day, 2000 + 10 * day) for day in range(40)])[-1][1]
    assert MODEL.start(scene, rng()).series.times.size == 15
    assert LevelSet(history=3).start(scene, rng()).series.times.size == 4
    assert len(checkpoint.dumps(MODEL.start(scene, rng()))) < 120_000


def test_new_layers_are_fitted_and_gaps_in_them_do_no_harm(steady):
    state, scene = steady
    assert MODEL.update(state, Change("hot_spots", scene, scene), rng()) is state
    hills = rng().normal(0, 30, scene.grid.shape).astype(np.float32)
    hills[:, scene.grid.x > 0] = np.nan
    layers = {
        "elevation": hills,
        "canopy": np.full_like(hills, 0.3),
        "vegetation": np.full_like(hills, np.nan),
    }
    change = Change("inputs", scene, replace(scene, layers=layers))
    intervals = forecast(MODEL.update(state, change, rng()), change.after).extra["coefficient"].values
    assert (np.diff(intervals[:3]) > 0).all()
    assert np.isnan(intervals[3:]).all()
    assert LevelSet(form="paper", covariates=False).update(state, change, rng()) is state


def test_slope_aspect_and_covariates_point_the_right_way(steady):
    state, scene = steady
    east, north = np.meshgrid(scene.grid.x, scene.grid.y)
    plane = terrain(0.6 * east - 0.8 * north, scene.grid.cell)  # falls to the north-west, one in one
    assert [plane[name].mean() for name in ("slope", "northness", "eastness")] == pytest.approx(
        [45, 0.8, -0.6]
    )
    canopy = covariates_on(state.series.lattice, scene.grid, {"canopy": north})["canopy"]
    expected = np.repeat(state.series.lattice.y, 30)
    np.testing.assert_allclose(canopy, (expected - expected.mean()) / expected.std(), atol=0.02)


@pytest.mark.parametrize(
    "options",
    [{"basis": 0}, {"nodes": 2.5}, {"transition": "none"}, {"step_hours": float("nan")}, {"ess": 1}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        LevelSet(**options)
