"""The paper's form, streamed."""

import json

import numpy as np
import pytest

from assimilator.cycle.fires.history import scenes
from assimilator.models.scene import Change
from assimilator.models.spread.automaton import Automaton, prior
from assimilator.models.spread.automaton.chain import WINDOW_FRAMES, AutomatonState
from assimilator.models.spread.automaton.ensemble import MEMBERS, Members, simulate
from assimilator.models.spread.automaton.frames import Frame
from assimilator.models.spread.automaton.lattice import CALM, UNBURNT
from assimilator.models.spread.automaton.links import chances
from assimilator.models.spread.automaton.stream_covariates import GAP, NEAR
from assimilator.storage.fires.steps import group_steps
from state import checkpoint
from tests.models.spread.automaton.test_streaming import DAYS, PAPER, STEADY, growth, perimeter, stream
from tests.support import at


def paper_prior(folder):
    content = json.loads(prior.PACKAGED.read_text())
    del content["rules"]
    (path := folder / "prior.json").write_text(json.dumps(content))
    return path


def test_a_rank_or_a_prior_without_rules_chooses_the_papers_form(tmp_path):
    for model in (Automaton(rank=3), Automaton(prior=paper_prior(tmp_path))):
        assert isinstance(stream(DAYS[:1], model)[0], AutomatonState)
    with pytest.raises(ValueError, match="refit it"):
        Automaton(latent="stretches", prior=paper_prior(tmp_path))


def test_the_state_and_the_forecast_of_a_steady_fire_stay_bounded():
    state, scene = stream(STEADY, PAPER)
    assert state.rows.frames == WINDOW_FRAMES - 1
    assert state.chain.vector.size == state.rows.unknowns
    assert len(checkpoint.dumps(state)) < 250_000
    daily = (scene.burnt_hour == scene.hour).sum()
    assert daily / 3 < growth(state, scene, model=PAPER) < 2 * daily


def test_a_warm_chain_agrees_with_a_cold_fit_of_the_whole_history(tmp_path):
    on_one_grid = [perimeter(24 * day, 1500 + 30 * day) for day in range(12)]
    state, scene = stream(on_one_grid, model := Automaton(latent="none", prior=paper_prior(tmp_path)))
    warm, cold = state.draws.coefficients, model.start(scene, np.random.default_rng(0)).draws.coefficients
    first = stream(STEADY[:1], model)[0].draws.coefficients
    warm_gap, prior_gap = (
        (each.mean(axis=0) - cold.mean(axis=0)) / cold.std(axis=0) for each in (warm, first)
    )
    assert np.linalg.norm(warm_gap) < 0.5 * np.linalg.norm(prior_gap)


def test_the_gap_is_a_covariate_and_a_very_long_one_is_no_evidence():
    state, _ = stream(
        [perimeter(0, 1500), perimeter(6, 1600), perimeter(54, 1700), perimeter(500, 1900)], PAPER
    )
    unburnt = state.rows.before == UNBURNT
    assert state.rows.frames == 2
    assert state.rows.design[unburnt, GAP] == pytest.approx(np.log([6 / 24, 2])[state.rows.frame[unburnt]])
    assert state.frame.hour == at(500).timestamp() / 3600


def test_a_revision_redraws_the_frame_but_adds_no_evidence():
    state, before = stream(DAYS, PAPER)
    kind, after = list(scenes(group_steps(DAYS) + group_steps([perimeter(48, 2200)])))[-1]
    revised = PAPER.update(state, Change(kind, before, after), np.random.default_rng(0))
    assert revised.draws is state.draws
    assert np.count_nonzero(revised.frame.states) == after.burnt.sum() > before.burnt.sum()


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_simulation_uses_the_rule_that_is_fitted(link):
    state, scene = stream(DAYS, Automaton(rank=1, link=link))
    frame, rng = Frame.of(scene, scene.hour), np.random.default_rng(3)
    beta, cut = state.draws.coefficients[0], state.draws.cut[0]
    members = Members(np.tile(beta, (MEMBERS, 1)), np.full(MEMBERS, cut), np.zeros((1, MEMBERS, 1)))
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
