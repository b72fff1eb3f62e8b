import json
import subprocess
import sys

import numpy as np
import pytest

from assimilator.reading import store_summary
from assimilator.verification import scores
from tests.support import growing, run_replay, write_geojson


def test_rps_is_the_mean_brier_score_of_the_thresholds():
    chance = np.random.default_rng(0).dirichlet(np.ones(4), size=6).T
    observed = np.array([0, 1, 2, 3, 1, 0])
    briers = [(chance[k:].sum(axis=0) - (observed >= k)) ** 2 for k in (1, 2, 3)]
    np.testing.assert_allclose(scores.rps(chance, observed), np.mean(briers, axis=0))


def test_threat_and_gilbert_skill_on_finleys_tornado_table():
    said, seen = np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], [28, 72, 23, 2680], axis=1).astype(bool)
    assert scores.threat(28, 100, 51) == pytest.approx(0.228, abs=5e-4)
    assert scores.gilbert_skill(said, seen) == pytest.approx(0.216, abs=5e-4)


def test_stored_scores_equal_those_worked_out_from_the_stored_forecast(tmp_path):
    store = run_replay(tmp_path, growing(radii=(1500, 1800)))
    table = store.open("fires/alder/scores").to_dataframe().set_index("model")
    forecast = store.open("fires/alder/forecast/buffer/0").isel(init_time=0)
    distance = np.hypot(forecast.x.values, forecast.y.values[:, None])
    new, open_ground = (distance > 1500) & (distance < 1800), distance > 1500
    error = ((forecast.burn_probability.sel(lead_time=12).values - new)[open_ground] ** 2).sum()
    reached = forecast.member_arrival_hour.values <= 12

    def mean_threat(members, truth):
        return np.mean([(member & truth).sum() / (member | truth).sum() for member in members])

    expected = (
        1 - error / new.sum(),
        mean_threat(reached, distance < 1800),
        mean_threat(reached & open_ground, new),
    )
    names = ["brier_skill", "threat", "growth_threat"]
    assert table.loc["buffer", names].tolist() == pytest.approx(expected, abs=0.02)
    assert table.loc["persistence", names].tolist() == pytest.approx([0, (15 / 18) ** 2, 0], abs=0.01)
    assert table.loc["persistence", "rps"] == pytest.approx(5 / 6)  # 44% growth is five classes above none


def test_the_referee_agrees_with_our_skill_even_when_the_fire_leaves_its_grid(tmp_path, shared):
    perimeters = growing(radii=(1500, 1800, 7000, 7300))
    store = run_replay(tmp_path / "store", perimeters)
    file = write_geojson(tmp_path / "alder.geojson", perimeters)
    referee = [sys.executable, "-B", shared / "referee/fires.py", store.location, file, "--json"]
    verdict = json.loads(subprocess.run(referee, capture_output=True, check=True).stdout)["buffer"]
    ours = next(row for row in store_summary.scores(store)["fires"] if row["model"] == "buffer")
    assert (verdict["missing"], verdict["coarse"]) == (0, 0)
    assert ours["brier_skill"] == pytest.approx(verdict["skill"], abs=1e-4)
