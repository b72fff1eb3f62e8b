from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest

from assimilator import plugins
from assimilator.models.interface import LEAD_HOURS, Outlook
from assimilator.models.scene import Change, HotSpots
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.local.prior import shipped
from state import checkpoint
from state.errors import InputError
from state.observations import Weather
from tests.models.spread.level_set import streaming
from tests.models.spread.level_set.fires import disc, history
from tests.models.spread.level_set.streaming import rng

MODEL = LevelSet()
STEADY = [disc(24 * day, 2000 + 300 * day) for day in range(6)]
RADIUS = 3500
run, forecast = (partial(each, model=MODEL) for each in (streaming.run, streaming.forecast))


def growth(state, scene, lead=24, **options):
    """(y, x) expected ha."""
    chance = forecast(state, scene, **options).burn_probability[list(LEAD_HOURS).index(lead)]
    return chance * ~scene.burnt * scene.grid.cell_ha


def east_over_west(state, scene, centre=0, beyond=0, **options):
    cells = growth(state, scene, **options)
    return cells[:, scene.grid.x > centre + beyond].sum() / cells[:, scene.grid.x < centre - beyond].sum()


@pytest.fixture(scope="module")
def steady():
    return run(STEADY)


def test_growth_follows_the_fires_own_pace(steady):
    slow = run([disc(24 * day, RADIUS - 30 * (5 - day)) for day in range(6)])
    still = run([disc(24 * day, RADIUS) for day in range(6)])
    fast, slow, still = (growth(*fire).sum() for fire in (steady, slow, still))
    assert fast > 3 * slow > 9 * still
    assert 0.3 < fast / (2 * np.pi * RADIUS * 300 / 1e4) < 2
    assert growth(*steady, lead=0).sum() == 0


def test_a_run_stays_on_its_own_stretch_of_the_front():
    fire = run([disc(24 * day, 2000 + 200 * day, east=200 * day) for day in range(6)])
    assert east_over_west(*fire, centre=1000, beyond=2100) > 2.5


def test_members_agree_with_the_probabilities(steady):
    state, scene = steady
    results = [MODEL.forecast(state, Outlook(scene, scene.hour), np.random.default_rng(n)) for n in range(6)]
    for index in (2, 4, 7):
        members = np.mean([(r.arrival_hour <= LEAD_HOURS[index]).mean(axis=0) for r in results], axis=0)
        stated = results[0].burn_probability[index]
        assert members[~scene.burnt].sum() == pytest.approx(stated[~scene.burnt].sum(), rel=0.15)


@pytest.mark.parametrize(
    "perimeters",
    [
        pytest.param([disc(0, 2000)], id="one perimeter"),
        pytest.param([disc(0, 2), disc(24, 2.5)], id="smaller than a cell"),
        pytest.param([disc(0, 2000), disc(24, 1000)], id="shrinking"),
        pytest.param([disc(0, 2000), disc(1 / 3600, 2100)], id="a second apart"),
        pytest.param([disc(0, 2000), disc(24 * 200, 3000)], id="months apart"),
        pytest.param([disc(0, 50), disc(24, 200, east=40_000)], id="patches far apart"),
        pytest.param([disc(0, 50), disc(24, 20_000)], id="a huge run"),
        pytest.param([STEADY[1], STEADY[2], STEADY[0]], id="the first perimeter comes last"),
    ],
)
def test_awkward_histories_give_sane_forecasts(perimeters):
    state, scene = run(perimeters)
    expected = growth(state, scene).sum()
    assert 0 < expected < 3 * scene.outlines[-1].shape.convex_hull.area / 1e4 + 10
    assert state.newest.hour == scene.outlines[-1].hour
    bare = replace(scene, layers={"burnable": np.zeros(scene.grid.shape, np.float32)})
    assert growth(state, bare).sum() < expected / 3


def test_a_corrected_perimeter_replaces_its_evidence():
    model = LevelSet(ess=1000)
    direct = run([*STEADY[:3], disc(72, 3600)], model=model)[0].current.belief
    corrected = run([*STEADY[:3], disc(72, 2650), disc(72, 3600)], model=model)[0].current.belief
    np.testing.assert_allclose(corrected.mean, direct.mean, atol=0.05)
    np.testing.assert_allclose(corrected.covariance, direct.covariance, atol=0.01)


def test_evidence_outlasts_the_outlines_that_a_scene_keeps(steady):
    state, scene = steady
    after = history([*STEADY, disc(144, 3800)])[-1][1]
    short = replace(after, outlines=after.outlines[-4:])
    whole, cut = (MODEL.update(state, Change("perimeter", scene, s), rng()) for s in (after, short))
    np.testing.assert_array_equal(whole.current.belief.mean, cut.current.belief.mean)
    assert cut.current.belief.covariance[0, 0] < MODEL.start(short, rng()).current.belief.covariance[0, 0]
    assert len(checkpoint.dumps(whole)) < 80_000


def test_stillness_and_containment_calm_the_forecast(steady):
    state, scene = steady
    still = replace(scene, hour=scene.hour + 480, unchanged_hour=scene.hour + 480)
    assert MODEL.update(state, Change("unchanged", scene, still), rng()) is state
    assert growth(state, still).sum() < growth(state, scene).sum() / 3
    listed = replace(scene, hour=scene.hour + 24, unchanged_hour=scene.hour + 24)
    assert growth(state, replace(listed, contained=1.0)).sum() < growth(state, listed).sum() / 2


def test_growth_since_the_perimeter_counts_for_three_days_at_most(steady):
    def if_alive(late, **lead):
        alive = MODEL.stopping.chance_alive(steady[1], steady[1].hour + late)
        return growth(*steady, late=late, **lead).sum() / alive

    assert if_alive(24, lead=0) == pytest.approx(if_alive(0), rel=0.01)
    assert if_alive(72) == pytest.approx(if_alive(200), rel=0.01)


def test_hot_spots_wind_and_slope_turn_the_forecast(steady):
    state, scene = steady
    ones = np.ones(9)
    spots = HotSpots(scene.hour * ones, RADIUS * ones, np.linspace(-900, 900, 9), 30 * ones, 375 * ones)
    time = np.datetime64(round(scene.hour), "h") + np.arange(73)
    values = (np.full(73, value, np.float32) for value in (8, 270, 30, 0.2))
    weather = Weather(datetime(2024, 7, 1, tzinfo=UTC), -120, 38, time, *values)
    rising = {"elevation": np.broadcast_to(0.4 * scene.grid.x, scene.grid.shape).astype(np.float32)}
    plain = east_over_west(state, scene)
    for inputs in ({"hot_spots": spots}, {"weather": weather}, {"layers": rising}):
        assert east_over_west(state, replace(scene, **inputs)) > 1.15 * plain
    assert east_over_west(state, replace(scene, layers=rising), model=LevelSet(covariates=False)) == plain


def test_water_holds_the_front_back(steady):
    state, scene = steady
    burnable = np.ones(scene.grid.shape, np.float32)
    burnable[:, (scene.grid.x > RADIUS) & (scene.grid.x < RADIUS + 500)] = 0
    burnable[:3] = np.nan
    beyond = np.ix_(abs(scene.grid.y) < 2000, scene.grid.x > RADIUS + 100)
    barred = replace(scene, layers={"burnable": burnable})
    assert growth(state, barred)[beyond].sum() < 0.1 * growth(state, scene)[beyond].sum()
    intervals = forecast(state, barred).extra["coefficient"].values
    assert (np.diff(intervals[-1]) > 0).all()
    assert np.isnan(intervals[:-1]).all()


def test_a_checkpoint_gives_identical_results(steady):
    state, scene = steady
    change, saved = (
        Change("perimeter", scene, history([*STEADY, disc(144, 3600)])[-1][1]),
        checkpoint.dumps(state),
    )
    first, second = (
        checkpoint.dumps([MODEL.update(copy, change, rng()), forecast(copy, scene)])
        for copy in (state, checkpoint.loads(saved))
    )
    assert first == second
    assert checkpoint.dumps(state) == saved


def test_a_state_of_the_papers_form_starts_afresh(steady):
    scene = steady[1]
    old, cold = LevelSet(form="paper").start(scene, rng()), MODEL.start(scene, rng())
    assert checkpoint.dumps(MODEL.update(old, Change("unchanged", scene, scene), rng())) == checkpoint.dumps(
        cold
    )
    np.testing.assert_array_equal(growth(old, scene), growth(cold, scene))


@pytest.mark.parametrize("options", [{"nodes": 8, "basis": 20}, {"nodes": 100, "basis": 1, "ess": 20}])
def test_the_options_limits_work(options):
    model = LevelSet(**options)
    assert growth(*run(STEADY[:3], model=model), model=model).sum() > 50


def test_options_choose_the_form_and_the_prior(tmp_path, steady):
    assert [LevelSet(**o).form for o in ({}, {"basis": 4}, {"history": 5})] == ["local", "local", "paper"]
    path = tmp_path / "prior.json"
    path.write_text(replace(shipped(), effects=shipped().effects | {"level": -5.0}).to_json())
    slow = plugins.configure(LevelSet, {"prior": str(path)})
    assert growth(*steady, model=slow).sum() < growth(*steady).sum() / 3
    for options, cause in [
        ({"form": "local", "transition": "full"}, "transition"),
        ({"form": "paper", "prior": path}, "local form only"),
        ({"prior": tmp_path / "absent"}, "absent: No such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            plugins.configure(LevelSet, options)
    for text in ("", "[]", "{}", shipped().to_json().replace('"level"', '"other"')):
        path.write_text(text)
        with pytest.raises(InputError, match=r"prior\.json: not a prior"):
            plugins.configure(LevelSet, {"prior": path})
