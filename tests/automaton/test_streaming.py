from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import shapely
import xarray as xr

from assimilator.fires.knowledge import scenes
from assimilator.fires.steps import group_steps
from assimilator.models.automaton import Automaton, prior
from assimilator.models.automaton.ensemble import MEMBERS, Members, patchy_noise, simulate
from assimilator.models.automaton.frames import Frame, states_at
from assimilator.models.automaton.lattice import BURNING, BURNT, CALM, UNBURNT
from assimilator.models.automaton.links import chances, distribution
from assimilator.models.automaton.model import WINDOW_FRAMES
from assimilator.models.automaton.tiers import COVARIATES, GAP, NEAR
from assimilator.models.interface import LEAD_HOURS, NEVER, Outlook
from assimilator.models.scene import Change
from state import checkpoint, geometry
from state.observations import Detections, Perimeter, Weather, to_datetime64
from tests.support import at, disc, growing, lineup, run_replay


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


def growth(state, scene, delay=0.0, lead=4):
    return forecast_of(state, scene, delay).burn_probability[lead][~scene.burnt].sum()


def spots(hour, east_m):
    lon, lat = geometry.projection(geometry.local_crs(-120, 40))(east_m, np.zeros(len(east_m)), inverse=True)
    return Detections.of(to_datetime64(at(hour)), lon, lat)


DAYS = [perimeter(0, 1500), perimeter(24, 1700), perimeter(48, 2000)]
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
    assert np.isfinite([forecast.diagnostics["rhat"], forecast.diagnostics["ess"]]).all()


@pytest.mark.parametrize("story", STORIES)
def test_forecasts_are_coherent_after_a_warm_or_a_cold_start(story):
    state, scene = stream(STORIES[story])
    check(forecast_of(state, scene), scene)
    check(forecast_of(Automaton().start(scene, np.random.default_rng(0)), scene, delay=100), scene)


@pytest.mark.parametrize(
    "options", [{"latent": "none"}, {"latent": "bisquare", "rank": 7}, {"rank": 1}, {"link": "logit"}]
)
def test_the_alternatives_stream_and_agree_roughly(options):
    state, scene = stream(DAYS, model := Automaton(**options))
    forecast = forecast_of(state, scene, model=model)
    check(forecast, scene)
    assert forecast.burn_probability[4][~scene.burnt].sum() == pytest.approx(growth(*stream(DAYS)), rel=0.5)


@pytest.mark.parametrize(
    "options", [{"latent": "pca"}, {"rank": 0}, {"link": "t"}, {"prior": __file__}, {"prior": "absent"}]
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


def test_the_state_and_the_forecast_of_a_steady_fire_stay_bounded():
    state, scene = stream(STEADY)
    assert state.rows.frames == WINDOW_FRAMES - 1
    assert state.chain.vector.size == state.rows.unknowns
    assert len(checkpoint.dumps(state)) < 250_000
    daily = (scene.burnt_hour == scene.hour).sum()
    assert daily / 3 < growth(state, scene) < 2 * daily


def test_a_warm_chain_agrees_with_a_cold_fit_of_the_whole_history():
    on_one_grid = [perimeter(24 * day, 1500 + 30 * day) for day in range(12)]
    state, scene = stream(on_one_grid, model := Automaton(latent="none"))
    warm, cold = state.draws.coefficients, model.start(scene, np.random.default_rng(0)).draws.coefficients
    first = stream(STEADY[:1], model)[0].draws.coefficients
    warm_gap, prior_gap = (
        (each.mean(axis=0) - cold.mean(axis=0)) / cold.std(axis=0) for each in (warm, first)
    )
    assert np.linalg.norm(warm_gap) < 0.5 * np.linalg.norm(prior_gap)


def test_the_gap_is_a_covariate_and_a_very_long_one_is_no_evidence():
    state, _ = stream([perimeter(0, 1500), perimeter(6, 1600), perimeter(54, 1700), perimeter(500, 1900)])
    unburnt = state.rows.before == UNBURNT
    assert state.rows.frames == 2
    assert state.rows.design[unburnt, GAP] == pytest.approx(np.log([6 / 24, 2])[state.rows.frame[unburnt]])
    assert state.frame.hour == at(500).timestamp() / 3600


def test_a_revision_redraws_the_frame_but_adds_no_evidence():
    state, before = stream(DAYS)
    kind, after = list(scenes(group_steps(DAYS) + group_steps([perimeter(48, 2200)])))[-1]
    revised = Automaton().update(state, Change(kind, before, after), np.random.default_rng(0))
    assert revised.draws is state.draws
    assert np.count_nonzero(revised.frame.states) == after.burnt.sum() > before.burnt.sum()


def test_an_unchanged_feed_counts_only_after_the_mapping_lag():
    soon, _ = stream([*DAYS, perimeter(60, 2000, time_basis="unchanged")])
    later, scene = stream([*DAYS, *(perimeter(hour, 2000, time_basis="unchanged") for hour in (96, 97, 120))])
    assert (soon.rows.frames, later.rows.frames) == (2, 4)
    assert growth(later, scene) < 0.4 * growth(*stream(DAYS))


def test_time_since_the_perimeter_adds_growth_until_the_fire_is_surely_out():
    state, scene = stream(DAYS)
    assert growth(state, scene, lead=0) == 0
    assert growth(state, scene, delay=24, lead=0) == pytest.approx(growth(state, scene), rel=0.05)
    old = forecast_of(state, scene, delay=3 * 8766)
    assert old.burn_probability[-1] == pytest.approx(scene.burnt * 1.0, abs=1e-6)
    assert (old.arrival_hour[:, ~scene.burnt] == NEVER).all()
    assert (old.extra["state_probability"].values[0, BURNT][scene.burnt] == 100).all()


def test_states_come_from_new_ground_hot_spots_or_the_source():
    def along_the_east(observations):
        scene = list(scenes(group_steps(observations)))[-1][1]
        row, columns = abs(scene.grid.y).argmin(), np.searchsorted(scene.grid.x, [0, 800, 1800, 2500, 3300])
        return states_at(scene, scene.hour)[row, columns].tolist()

    assert along_the_east(DAYS) == [BURNT, BURNT, BURNING, UNBURNT, UNBURNT]
    assert along_the_east([*DAYS, spots(50, [800, 2500])]) == [BURNT, BURNING, BURNING, BURNING, UNBURNT]
    told = [*DAYS[:2], perimeter(48, 2000, burning=disc(300))]
    assert along_the_east(told) == [BURNING, BURNT, BURNT, UNBURNT, UNBURNT]


def test_heat_within_the_perimeter_does_not_cancel_the_growth_since_it_was_mapped():
    unseen = growth(*stream(DAYS), delay=20, lead=0)
    assert growth(*stream([*DAYS, spots(68, [0])]), lead=0) == pytest.approx(unseen, rel=0.3)
    assert unseen > 0


def test_the_fire_runs_downwind():
    times = to_datetime64(at(49)) + np.arange(72) * np.timedelta64(1, "h")
    westerly = Weather(at(48) + timedelta(minutes=1), -120, 40, times, *np.full((72, 4), [8, 270, 30, 0.2]).T)
    state, scene = stream([*DAYS, westerly])
    forecast = forecast_of(state, scene)
    new = forecast.burn_probability[4] * ~scene.burnt
    assert new[:, scene.grid.x > 0].sum() > 1.3 * new[:, scene.grid.x < 0].sum()
    assert (forecast.lacked, forecast_of(*stream(DAYS)).lacked) == ((), ("wind",))


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_simulation_uses_the_rule_that_is_fitted(link):
    state, scene = stream(DAYS, Automaton(latent="none", link=link))
    frame, rng = Frame.of(scene, scene.hour), np.random.default_rng(3)
    beta, cut = state.draws.coefficients[0], state.draws.cut[0]
    members = Members(np.tile(beta, (MEMBERS, 1)), np.full(MEMBERS, cut), np.zeros((1, MEMBERS, 0)))
    run = simulate(link, frame, state.basis, members, [CALM], np.array([7.0]), rng)
    around, states = frame.surroundings(CALM), frame.states.ravel()
    predictor = around.covariates(around.near().reshape(len(NEAR), -1), states, 7.0) @ beta
    ignited, burnt = chances(link, states, predictor, cut)
    near = np.hypot(*np.meshgrid(frame.lattice.x, frame.lattice.y)).ravel() < 2600  # further out it fades
    assert run.ignited.ravel()[near] == pytest.approx(ignited[near], abs=0.003)
    assert run.ignited[0, 0].max() < 0.1 * ignited[: frame.lattice.columns].max()
    assert run.burnt.ravel() == pytest.approx(burnt, abs=0.003)
    reached = (run.arrival <= 7).mean(axis=0).ravel()
    assert reached[states == UNBURNT].sum() == pytest.approx(
        run.ignited.ravel()[states == UNBURNT].sum(), rel=0.25
    )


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


def test_a_prior_refitted_on_still_fires_forecasts_less(tmp_path):
    history = [
        scene for _, scene in scenes(group_steps([perimeter(24 * day, 1500 + day) for day in range(4)]))
    ]
    (path := tmp_path / "prior.json").write_text(
        prior.fit([prior.fire_transitions(history, np.random.default_rng(0))])
    )
    state, scene = stream(DAYS[:1], Automaton(prior=str(path)))
    assert prior.load(path, "logit").mean.size == len(COVARIATES) + 1
    assert growth(state, scene) < 0.3 * growth(*stream(DAYS[:1]))


def test_the_store_holds_states_intervals_diagnostics_and_scores(tmp_path):
    run_replay(tmp_path, growing(), lineup(automaton=Automaton()))
    stored = xr.open_zarr(tmp_path / "fires/alder/forecast/automaton/0", chunks=None).isel(init_time=-1)
    assert (stored.state_probability.sum("state") == 100).all()
    mean = stored.transition_probability.sel(transition=[0, 2])
    assert ((stored.transition_probability_lower < mean) & (mean < stored.transition_probability_upper)).all()
    assert stored.rhat > 0.9
    assert stored.ess > 1
    scores = xr.open_zarr(tmp_path / "fires/alder/scores", chunks=None)
    assert 0 < scores.state_rps.max() < 0.1
