from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import shapely
import xarray as xr

from assimilator.cycle.fires.history import scenes
from assimilator.models.interface import LEAD_HOURS, NEVER, Outlook
from assimilator.models.scene import Change
from assimilator.models.spread.automaton import Automaton
from assimilator.models.spread.automaton.ensemble import patchy_noise
from assimilator.models.spread.automaton.frames import states_at
from assimilator.models.spread.automaton.lattice import BURNING, BURNT, UNBURNT
from assimilator.models.spread.automaton.links import distribution
from assimilator.storage.fires.steps import group_steps
from state import checkpoint, geometry
from state.observations import Detections, Perimeter, Weather, to_datetime64
from tests.support import at, disc, growing, model_set, run_replay


def perimeter(hour, radius, **more):
    return Perimeter("alder", at(hour), disc(radius), **more)


def stream(observations, model=None):
    """The last state and scene."""
    model, state, before, rng = model or Automaton(), None, None, np.random.default_rng(0)
    for kind, scene in scenes(group_steps(observations)):
        state = model.update(state, Change(kind, before, scene), rng) if state else model.start(scene, rng)
        before = scene
    return state, before


def forecast_of(state, scene, delay=0.0, model=None):
    return (model or Automaton()).forecast(
        state, Outlook(scene, scene.hour + delay), np.random.default_rng(1)
    )


def growth(state, scene, delay=0.0, lead=4, model=None):
    return forecast_of(state, scene, delay, model).burn_probability[lead][~scene.burnt].sum()


def spots(hour, east_m):
    lon, lat = geometry.projection(geometry.local_crs(-120, 40))(east_m, np.zeros(len(east_m)), inverse=True)
    return Detections.of(to_datetime64(at(hour)), lon, lat)


DAYS = [perimeter(0, 1500), perimeter(24, 1700), perimeter(48, 2000)]
PAPER = Automaton(latent="eof")
FORMS = pytest.mark.parametrize("model", [Automaton(), PAPER], ids=["default", "paper"])
STORIES = {
    "one perimeter": DAYS[:1],
    "smaller than a cell": [perimeter(0, 2), perimeter(24, 3), perimeter(72, 3.5)],
    "new grids": [perimeter(0, 200), perimeter(20, 900), perimeter(40, 9000)],
    "minutes, then months": [perimeter(0, 1500), perimeter(0.05, 1510), perimeter(3000, 1800)],
    "hot spots, some off the grid": [*DAYS, spots(55, [2200, 2600, 9e4, -9e4])],
    "unchanged": [*DAYS, perimeter(120, 2000, time_basis="unchanged")],
    "nothing in flames": [*DAYS[:2], perimeter(48, 2000, burning=shapely.MultiPolygon())],
}


def check(forecast, scene):
    chance, percent = forecast.burn_probability, forecast.extra["state_probability"].values
    assert chance.shape == (LEAD_HOURS.size, *scene.grid.shape)
    assert (chance[:, scene.burnt] == 1).all()
    assert 0 <= chance.min() <= chance.max() <= 1
    assert np.diff(chance, axis=0).min() >= 0
    assert (percent.sum(axis=1) == 100).all()
    assert abs(100 - percent[:, UNBURNT] - 100 * chance).max() <= 0.51
    assert np.diff(percent[:, BURNT].astype(int), axis=0).min() >= 0
    assert (forecast.arrival_hour[:, scene.burnt] == 0).all()
    assert np.isfinite(list(forecast.diagnostics.values())).all()


@FORMS
@pytest.mark.parametrize("story", STORIES)
def test_forecasts_are_coherent_after_a_warm_or_a_cold_start(story, model):
    state, scene = stream(STORIES[story], model)
    check(forecast_of(state, scene, model=model), scene)
    check(forecast_of(model.start(scene, np.random.default_rng(0)), scene, 100, model), scene)


@pytest.mark.parametrize(
    "options", [{"latent": "none"}, {"latent": "bisquare", "rank": 7}, {"rank": 1}, {"link": "logit"}]
)
def test_the_alternatives_stream_and_agree_roughly(options):
    state, scene = stream(DAYS, model := Automaton(**options))
    forecast = forecast_of(state, scene, model=model)
    check(forecast, scene)
    assert forecast.burn_probability[4][~scene.burnt].sum() == pytest.approx(growth(*stream(DAYS)), rel=0.5)


@pytest.mark.parametrize(
    "options",
    [
        {"latent": "pca"},
        {"rank": 0},
        {"rank": 3, "latent": "stretches"},
        {"link": "t"},
        {"prior": __file__},
        {"prior": "absent"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Automaton(**options)


def test_a_checkpoint_gives_the_same_future():
    state, before = stream(DAYS[:2])
    after, blob = list(scenes(group_steps(DAYS)))[-1][1], checkpoint.dumps(state)
    first, second = (
        forecast_of(
            Automaton().update(each, Change("perimeter", before, after), np.random.default_rng(2)), after
        )
        for each in (state, checkpoint.loads(blob))
    )
    assert (first.burn_probability == second.burn_probability).all()
    assert checkpoint.dumps(state) == blob


STEADY = [perimeter(24 * day, 1500 + 60 * day) for day in range(12)]


def test_states_come_from_new_ground_hot_spots_or_the_source():
    def along_the_east(observations):
        scene = list(scenes(group_steps(observations)))[-1][1]
        row, columns = abs(scene.grid.y).argmin(), np.searchsorted(scene.grid.x, [0, 800, 1800, 2500, 3300])
        return states_at(scene, scene.hour)[row, columns].tolist()

    assert along_the_east(DAYS) == [BURNT, BURNT, BURNING, UNBURNT, UNBURNT]
    assert along_the_east([*DAYS, spots(50, [800, 2500])]) == [BURNT, BURNING, BURNING, BURNING, UNBURNT]
    told = [*DAYS[:2], perimeter(48, 2000, burning=disc(300))]
    assert along_the_east(told) == [BURNING, BURNT, BURNT, UNBURNT, UNBURNT]


@FORMS
def test_the_fire_runs_downwind(model):
    times = to_datetime64(at(49)) + np.arange(72) * np.timedelta64(1, "h")
    westerly = Weather(at(48) + timedelta(minutes=1), -120, 40, times, *np.full((72, 4), [8, 270, 30, 0.2]).T)
    state, scene = stream([*DAYS, westerly], model)
    forecast = forecast_of(state, scene, model=model)
    new = forecast.burn_probability[4] * ~scene.burnt
    assert new[:, scene.grid.x > 0].sum() > 1.3 * new[:, scene.grid.x < 0].sum()
    assert (forecast.lacked, forecast_of(*stream(DAYS)).lacked) == ((), ("wind",))


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_noise_is_smooth_and_has_the_links_distribution(link):
    noise = patchy_noise(link, (64, 80), np.random.default_rng(4))
    assert np.sort(distribution(link, noise), axis=None) == pytest.approx(
        np.linspace(0, 1, noise.size), abs=1e-3
    )
    assert np.corrcoef(noise[1:].ravel(), noise[:-1].ravel())[0, 1] > 0.9


def test_rps_of_certain_forecasts_counts_the_states_that_they_are_off_by():
    state, scene = stream(DAYS)
    extra, observed = dict(forecast_of(state, scene).extra), states_at(scene, scene.hour)
    assert Automaton().verify(extra, 0, scene.grid, scene) == 0
    percent = np.zeros_like(extra["state_probability"].values)
    percent[:5, UNBURNT], percent[5:, BURNT] = 100, 100
    extra["state_probability"] = replace(extra["state_probability"], values=percent)
    assert Automaton().verify(extra, 24, scene.grid, scene) == pytest.approx(observed.mean() / 2)
    assert Automaton().verify(extra, 30, scene.grid, scene) == pytest.approx(0.25)


def test_the_store_holds_states_intervals_diagnostics_and_scores(tmp_path):
    run_replay(tmp_path, growing(), model_set(automaton=Automaton()))
    stored = xr.open_zarr(tmp_path / "fires/alder/forecast/automaton/0", chunks=None).isel(init_time=-1)
    assert (stored.state_probability.sum("state") == 100).all()
    mean = stored.transition_probability.sel(transition=[0, 2])
    assert ((stored.transition_probability_lower < mean) & (mean < stored.transition_probability_upper)).all()
    assert stored.ess >= 100
    assert 0 < stored.chance_alive <= 1
    scores = xr.open_zarr(tmp_path / "fires/alder/scores", chunks=None)
    assert 0 < scores.state_rps.max() < 0.1


@FORMS
def test_only_a_perimeter_changes_the_state(model):
    state, before = stream(DAYS, model)
    for news in (spots(55, [2200]), perimeter(120, 2000, time_basis="unchanged")):
        kind, after = list(scenes(group_steps([*DAYS, news])))[-1]
        assert model.update(state, Change(kind, before, after), np.random.default_rng(0)) is state


@FORMS
def test_a_fire_that_stands_still_or_is_contained_is_given_little_growth(model):
    def three_days(observations):
        return growth(*stream(observations, model), lead=-1, model=model)

    still = [*DAYS, *(perimeter(hour, 2000, time_basis="unchanged") for hour in (120, 200, 280))]
    assert three_days(still) < 0.4 * three_days(DAYS)
    assert three_days([*DAYS[:2], perimeter(48, 2000, contained=1.0)]) < 0.7 * three_days(DAYS)


@FORMS
def test_unseen_time_adds_growth_but_an_old_perimeter_does_not_run_away(model):
    state, scene = stream(DAYS, model)
    assert growth(state, scene, lead=0, model=model) == 0 < growth(state, scene, 24, 0, model)
    fresh = growth(state, scene, lead=-1, model=model)
    assert max(growth(state, scene, delay, -1, model) for delay in (72, 240)) < 2 * fresh
    assert growth(state, scene, 3 * 8766, -1, model) < 0.01 * fresh


@FORMS
def test_the_fire_neither_enters_a_lake_nor_burns_behind_it(model):
    state, scene = stream(DAYS, model)
    x = np.broadcast_to(scene.grid.x, scene.grid.shape)
    beside_lake = replace(scene, layers={"burnable": ((x < 2100) | (x > 2500)).astype("f4")})
    free, barred = (forecast_of(state, each, model=model) for each in (scene, beside_lake))
    check(barred, scene)
    for ground in ((x > 2100) & (x < 2500), x > 2500):
        assert barred.burn_probability[-1][ground].sum() < 0.05 * free.burn_probability[-1][ground].sum()
    assert (barred.arrival_hour[:, x > 2100] < NEVER).sum() < 0.1 * (
        free.arrival_hour[:, x > 2100] < NEVER
    ).sum()
    assert barred.burn_probability[:, x < 0] == pytest.approx(free.burn_probability[:, x < 0], abs=0.01)
