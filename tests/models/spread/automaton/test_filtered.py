"""The default form: its hidden process, hot spots, members, intervals and prior."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import optimize, special

from assimilator.cycle.fires.history import scenes
from assimilator.models.interface import LEAD_HOURS, Outlook
from assimilator.models.spread.automaton import Automaton, fitting, prior
from assimilator.models.spread.automaton.filtered import FilteredForm
from assimilator.models.spread.automaton.neighbourhood import Setting
from assimilator.models.spread.automaton.rule_covariates import log_gap
from assimilator.models.spread.automaton.training_data import examples_of
from assimilator.models.spread.front.training_data import Update
from assimilator.storage.fires.steps import group_steps
from state import checkpoint
from state.observations import Perimeter
from tests.models.spread.automaton.test_streaming import (
    DAYS,
    STEADY,
    forecast_of,
    growth,
    perimeter,
    spots,
    stream,
)
from tests.support import at, disc
from validation.automaton_intervals import compare

POOLED = prior.load(prior.PACKAGED, "probit")


def history_of(observations):
    return [scene for _, scene in scenes(group_steps(observations))]


def east_over_west(state, scene, model=None):
    new = forecast_of(state, scene, model=model).burn_probability[4] * ~scene.burnt
    return new[:, scene.grid.x > 0].sum() / new[:, scene.grid.x < 0].sum()


def test_the_hidden_process_remembers_which_stretch_keeps_moving():
    def grown_eastwards(day):
        west = disc(2000).intersection(shapely.box(-121, 39, -120, 41))
        east = disc(2000 + 120 * day).intersection(shapely.box(-120, 39, -119, 41))
        return Perimeter("alder", at(24 * day), shapely.MultiPolygon([west.union(east)]))

    state, scene = stream([grown_eastwards(day) for day in range(7)])
    values = state.mean[-1 - len(state.knots) : -1]
    assert values[state.knots[:, 0] > 500].mean() > values[state.knots[:, 0] < -500].mean()
    forgetful = stream(DAYS[:1])[0]
    assert east_over_west(state, scene) > 1.1 * east_over_west(forgetful, scene)


def test_the_state_stays_small_and_a_cold_start_agrees_with_the_stream():
    state, scene = stream(STEADY)
    assert len(checkpoint.dumps(state)) < 120_000
    daily = (scene.burnt_hour == scene.hour).sum()
    assert daily / 3 < growth(state, scene) < 3 * daily  # real fires with such a past do sometimes run
    cold = Automaton().start(scene, np.random.default_rng(5))
    assert growth(cold, scene) == pytest.approx(growth(state, scene), rel=0.3)


def test_hot_spots_draw_the_fire_to_their_side_without_being_taken_as_certain():
    state, scene = stream([*DAYS, spots(58, [1900, 2100, 2300, 2500])])
    assert east_over_west(state, scene) > 1.3
    under = forecast_of(state, scene).burn_probability[
        :, abs(scene.grid.y).argmin(), abs(scene.grid.x - 2300).argmin()
    ]
    assert 0.05 < under[0] < under[-1] < 0.99


def test_the_forecast_uses_the_rule_that_is_fitted():
    scene = history_of([*DAYS, spots(58, [1900, 2500])])[-1]
    cells, rule = Setting.of(scene, 6 + scene.hour).cells, POOLED.rules["none"]
    level, slope = rule.by_gap(cells, rule.mean)
    hours = np.array(7.0)
    assert level + slope * log_gap(hours) == pytest.approx(rule.design(cells, hours) @ rule.mean, abs=1e-3)


def test_members_burn_as_often_as_the_map_says():
    state, scene = stream(DAYS)
    runs = [
        Automaton().forecast(state, Outlook(scene, scene.hour), np.random.default_rng(n)) for n in range(8)
    ]
    arrival = np.concatenate([run.arrival_hour[:, ~scene.burnt] for run in runs])
    for lead in (3, 4, 7):
        stated = runs[0].burn_probability[lead][~scene.burnt].sum()
        assert (arrival <= LEAD_HOURS[lead]).mean(axis=0).sum() == pytest.approx(stated, rel=0.2)


def test_the_filters_intervals_agree_with_a_chain_on_the_whole_history():
    stored, exact, effective = compare(history_of(DAYS), np.random.default_rng(0), iterations=600)
    faced = np.isfinite(exact[0])
    assert effective > 100
    assert faced.sum() >= 2
    assert (abs(stored - exact)[:, faced] < 0.25 * (exact[2] - exact[1])[faced]).all()


def test_the_probit_fit_finds_the_maximum():
    rng = np.random.default_rng(0)
    covariates = rng.standard_normal((500, 3), np.float32)
    outcome, weight = covariates @ [0.5, -0.3, 0] > rng.standard_normal(500), rng.random(500, np.float32)
    best = optimize.minimize(
        lambda beta: -weight @ special.log_ndtr(covariates @ beta * (2 * outcome - 1)), np.zeros(3)
    )
    assert fitting.probit_fit(covariates, outcome, weight, np.zeros(3))[0] == pytest.approx(best.x, abs=1e-3)


def test_a_prior_refitted_on_slow_fires_forecasts_less(tmp_path):
    rng, history = (
        np.random.default_rng(0),
        history_of([perimeter(24 * day, 1500 + 5 * day) for day in range(6)]),
    )
    examples = examples_of([Update(scene.hour, "perimeter", scene) for scene in history], 0, rng)
    text = prior.with_rules(
        prior.fit([prior.fire_transitions(history, rng)]), fitting.fit_rules([examples], POOLED)
    )
    (path := tmp_path / "prior.json").write_text(text)
    for latent in ("stretches", "eof"):
        slow, usual = Automaton(latent, prior=path), Automaton(latent)
        assert growth(*stream(DAYS[:1], slow), model=slow) < 0.4 * growth(
            *stream(DAYS[:1], usual), model=usual
        )


def test_a_posterior_with_no_news_returns_to_the_prior():
    state, scene = stream(DAYS)
    form, cells = FilteredForm.of("probit", POOLED, "stretches"), Setting.of(scene, scene.hour).cells
    late, fresh = (
        form.expect(each, replace(cells, hour=cells.hour + 1e4)).belief for each in (state, form.pooled)
    )
    hidden = slice(-2 - len(cells.knots), -1)
    assert late.mean[hidden] == pytest.approx(0, abs=1e-6)
    assert late.covariance[hidden, hidden] == pytest.approx(fresh.covariance[hidden, hidden], abs=1e-6)
