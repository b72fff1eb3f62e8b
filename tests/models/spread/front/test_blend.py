import numpy as np
import pytest

from assimilator.models.interface import NEVER, FireForecast, Outlook
from assimilator.models.scene import Change
from assimilator.models.spread.blend import SHIPPED_WEIGHTS, Blend, weights_of
from state import checkpoint
from tests.models.spread.front.fires import rings, run

BLEND, RNG = Blend(), np.random.default_rng(0)


@pytest.fixture(scope="module")
def scene():
    return run(rings(2000))[1]


def flat(scene, chance, hour):
    cube = np.where(scene.burnt, 1, np.full((8, 1, 1), chance)).astype("f4")
    return FireForecast(cube, np.where(scene.burnt, 0, np.full((3, 1, 1), hour)).astype("u1"))


def record(scene, errors, steps):
    state = BLEND.start(scene, RNG)
    for _ in range(steps):
        state = BLEND.update(state, Change("perimeter", scene, scene, errors, errors["persistence"]), RNG)
    return checkpoint.loads(checkpoint.dumps(state))


def test_it_starts_from_the_shipped_weights(scene):
    assert weights_of(BLEND.start(scene, RNG), BLEND.needs) == pytest.approx(SHIPPED_WEIGHTS)


def test_weight_moves_to_the_model_that_keeps_winning(scene):
    errors = {"persistence": 100, "level-set": 300, "automaton": 50, "front": 90}
    soon, later = (weights_of(record(scene, errors, steps), BLEND.needs) for steps in (1, 20))
    assert SHIPPED_WEIGHTS["automaton"] < soon["automaton"] < later["automaton"]
    assert later["automaton"] > 0.4
    assert later["level-set"] < 0.001


def test_a_quiet_spell_does_not_silence_the_forecast(scene):
    errors = {"persistence": 0, "level-set": 9, "automaton": 9, "front": 5}
    assert weights_of(record(scene, errors, 50), BLEND.needs)["front"] > 0.5


def test_a_model_gains_nothing_by_failing(scene):
    state = record(scene, {"persistence": 100, "level-set": 100, "front": 80}, 5)
    assert weights_of(state, BLEND.needs)["automaton"] < SHIPPED_WEIGHTS["automaton"]


def test_a_failed_model_drops_out_and_is_recorded(scene):
    peers = {"persistence": flat(scene, 0, NEVER), "automaton": flat(scene, 0.6, 10)}
    result = BLEND.forecast(BLEND.start(scene, RNG), Outlook(scene, scene.hour, peers), RNG)
    share = SHIPPED_WEIGHTS["automaton"] / (SHIPPED_WEIGHTS["automaton"] + SHIPPED_WEIGHTS["persistence"])
    assert result.lacked == ("level-set", "front")
    assert result.diagnostics["weight_front"] == 0
    assert result.burn_probability[:, ~scene.burnt] == pytest.approx(0.6 * share)
    assert (result.arrival_hour[:, 0, 0] == 10).mean() == pytest.approx(share, abs=0.02)


def test_it_fails_when_every_model_has(scene):
    with pytest.raises(ValueError, match="every model"):
        BLEND.forecast(BLEND.start(scene, RNG), Outlook(scene, scene.hour), RNG)
