import json
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import assimilator.cli.commands.fit_prior  # noqa: F401
from assimilator.cli.app import app
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.history import history
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.replay import Plan, replay
from assimilator.models.spread.front import Front, training
from assimilator.models.spread.front.fitting import Study, fit
from assimilator.models.spread.front.prior import SHIPPED, Prior
from assimilator.models.spread.front.training_data import Update
from assimilator.storage.fires.steps import group_steps
from feeds.files import read
from state.errors import InputError
from state.observations import Batch
from tests.models.spread.front.fires import DAY, disc, forecast, perimeter, rings, run, wind


def study(observations):
    updates = [Update(scene.hour, kind, scene) for _, kind, scene in history(group_steps(observations))]
    return Study.of(lambda: updates, updates[-1].hour, np.random.default_rng(0))


def day_ahead(tmp_path, prior, observations):
    (tmp_path / "prior.json").write_text(prior.to_json())
    model = Front(tmp_path / "prior.json", members=2)
    _, scene = run(observations, model)
    return forecast(model.start(scene, None), scene, model=model).burn_probability[DAY], scene


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "store"
    fires = [
        perimeter(24 * day, disc(1500 + 300 * day, 50_000 * n), name, origin=origin)
        for n, (name, origin) in enumerate([("one", "agency"), ("two", "drone")])
        for day in range(3)
    ]
    replay(Batch(tuple(fires)), path, Plan(ModelSet.named(["persistence"]), dask=DaskOptions(workers=0)))
    return str(path)


def test_a_fresh_prior_learns_a_steady_advance(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "STEPS", 300)
    prior = fit(
        [study(rings(*(r + 400 * np.arange(4)))) for r in (1500, 2000, 2500)], np.random.default_rng(0)
    )
    chance, scene = day_ahead(tmp_path, prior, rings(1800, 2200))
    beyond = np.hypot(scene.grid.x, scene.grid.y[:, None]) - 2200
    assert chance[beyond < 250].min() > 0.7
    assert chance[beyond > 650].max() < 0.2


def test_fires_that_were_reported_unchanged_make_a_quieter_prior(tmp_path):
    still = [
        study([*rings(r), perimeter(90, disc(r), time_basis="unchanged")]) for r in range(1500, 3000, 20)
    ]
    shipped = Prior.load(SHIPPED)
    quiet, scene = day_ahead(tmp_path, fit(still, np.random.default_rng(0), shipped), rings(2000))
    assert quiet[~scene.burnt].sum() < day_ahead(tmp_path, shipped, rings(2000))[0][~scene.burnt].sum() / 2


def test_fires_that_defy_the_wind_weaken_its_effect():
    upwind = [perimeter(24 * day, disc(1500).union(disc(1400, -500 * day))) for day in range(4)]
    shipped = Prior.load(SHIPPED)
    fitted = fit([study([*upwind, wind(8, 270)])], np.random.default_rng(0), shipped)
    assert fitted.effects["wind"] < shipped.effects["wind"] - 0.1
    assert fitted.effects["slope"] == shipped.effects["slope"]


def test_the_command_writes_a_prior_that_the_model_loads(store, tmp_path):
    result = CliRunner().invoke(app, ["fit-prior", store, "--out", str(tmp_path / "own.json")])
    assert "2 fires (agency 1, drone 1)" in result.output
    own = forecast(*run(rings(1500, 1800)), model=Front(tmp_path / "own.json")).burn_probability
    state, scene = run(rings(1500, 1800))
    next_ring = np.hypot(scene.grid.x, scene.grid.y[:, None]) < 2100
    shipped = forecast(state, scene).burn_probability
    assert ((own[DAY] - next_ring) ** 2).sum() < ((shipped[DAY] - next_ring) ** 2).sum()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--without", "nobody"], "no such fire or source"),
        (["--without", "drone"], "needs 10 fires .* has 1"),
        (["--without", "one", "--without", "two"], "has 0"),
        (["--out", "absent/prior.json"], "folder that exists"),
    ],
)
def test_the_command_says_what_is_wrong(store, tmp_path, flags, cause):
    with pytest.raises(InputError, match=cause):
        CliRunner().invoke(
            app, ["fit-prior", store, "--out", str(tmp_path / "p"), *flags], catch_exceptions=False
        )


@pytest.mark.parametrize(
    "damage", [{"format": 0}, {"bias": [1]}, {"effects": {}}, {"scale": None}, {"hidden_bias": 1}]
)
def test_a_damaged_prior_is_refused_by_name(tmp_path, damage):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(SHIPPED.read_text()) | damage))
    with pytest.raises(ValueError, match=r"bad\.json"):
        Front(tmp_path / "bad.json")


def test_real_fires_beat_the_referees_reference(shared, tmp_path, monkeypatch):
    """A guard against regressions. The shipped prior has seen these fires, so it is no measure of skill."""
    monkeypatch.syspath_prepend(shared / "referee")
    monkeypatch.delitem(sys.modules, "fires", raising=False)
    import fires as referee

    files = [shared / f"data/fires/agency/{name}.geojson" for name in ("thomas-ca-2017", "elk-wy-2024")]
    replay(
        Batch.concatenate(map(read, files)),
        tmp_path,
        Plan(ModelSet.named(["front"]), dask=DaskOptions(workers=0)),
    )
    scores = referee.score(tmp_path, files, ["front"])["front"]
    assert scores["missing"] == 0
    assert scores["skill"] > scores["reference_skill"]
    assert scores["precision"] > scores["reference_precision"]
