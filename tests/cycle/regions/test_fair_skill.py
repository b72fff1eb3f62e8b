import numpy as np
import pytest

from assimilator.reading import region_summary
from assimilator.storage.regions.aggregation import history_from
from assimilator.verification.regional import KINDS, fair_loss
from state.observations import Batch
from state.store import Store
from tests.cycle.regions.bench import BOX, burned_area, dataset, days, hot_spots, run

CELLS = np.ones((1, 4000), bool)


def test_fair_rps_is_the_plain_one_less_its_sampling_error():
    counts = np.random.default_rng(0).poisson(3, (51, 1, 4000)).astype(float)
    usual = (counts[2:50:12, 0, :, None] <= np.arange(32)).mean(axis=0)
    seen = counts[50, 0, :, None] <= np.arange(32)
    expected = ((usual - seen) ** 2 - usual * (1 - usual) / 3).sum(axis=1).mean() / 31
    assert fair_loss(KINDS["fire_days"], counts[:50], counts[50], CELLS) == pytest.approx(expected)


@pytest.mark.parametrize("years", [2, 20])
def test_fair_crps_is_that_of_the_true_distribution_however_short_the_record(years):
    values = np.random.default_rng(1).uniform(size=(years + 2, 1, 4000))
    values[0] = np.nan
    assert fair_loss(KINDS["burned_fraction"], values[:-1], values[-1], CELLS) == pytest.approx(
        1 / 6, abs=0.01
    )


def test_the_scoreboard_has_fair_skill_from_the_third_year(tmp_path):
    run(tmp_path, Batch(grids=(burned_area("2010-01", "2016-01"),)))
    table = dataset(tmp_path, "scores/burned_fraction/climatology")
    assert np.isnan(table.crps_fair_climatology.values).tolist() == [True] + [False] * 4
    (row,) = region_summary.scoreboard(Store(tmp_path))
    assert row["fair_skill"] == pytest.approx(
        1 - table.crps.values[1:].sum() / table.crps_fair_climatology.values[1:].sum()
    )


def test_scores_stored_without_the_fair_baseline_have_no_fair_skill():
    table = {name: np.ones(2) for name in ("cells", "rps", "brier", "brier_climatology", "auc")}
    found = region_summary.pooled(table | {"rps_climatology": np.full(2, 2.0)}, "rps")
    assert (found["skill"], found["fair_skill"]) == (0.5, None)


def test_a_history_knows_what_came_at_each_periods_end():
    spots = hot_spots(days("2020-01-01", "2020-03-01"), (10.1, -0.9, 10.2, -0.8))
    spots = spots[spots.time.astype("datetime64[D]") != np.datetime64("2020-02-23")]
    grid = burned_area("2018-01", "2020-01")
    batch = Batch(detections=spots, grids=(grid,))
    assert history_from(batch, BOX, "fire_days").late[:, 0, 0].tolist() == [7, 6]
    last_months = grid.data["burned_fraction"].values[-3:, :, :3].sum(axis=0)
    np.testing.assert_allclose(history_from(batch, BOX, "burned_fraction").late[-1], last_months, rtol=1e-5)
