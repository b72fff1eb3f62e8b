"""Models that are scored but not kept, and what a stored forecast loses to rounding."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from assimilator.cycle.fires.daily_score_workload import DailyScoreWorkload
from assimilator.cycle.fires.model_set import STORED_MEMBERS, ModelSet
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.reading import store_summary
from assimilator.service import integrity
from assimilator.storage.fires import daily_table, pending, product
from assimilator.storage.fires.record import FireRecord
from assimilator.tracking import TrackingOptions
from state.errors import InputError
from state.observations import Batch, Perimeter
from state.writer import Writer
from tests.cycle.fires.test_season import work
from tests.support import at, disc, growing, model_set, run_replay
from tests.toy_models import Buffer

ALL = model_set(buffer=Buffer(), other=Buffer(5))
ONE = replace(ALL, unkept=frozenset(["persistence", "buffer"]))


def test_a_model_that_is_not_kept_learns_and_scores_the_same_step_by_step(tmp_path):
    whole = run_replay(tmp_path / "all", growing(), ALL)
    for count in range(1, 5):
        kept = run_replay(tmp_path / "one", growing()[:count], ONE)
    assert kept.children("fires/alder/forecast") == ["other"]
    assert list(kept.json("catalog.geojson")["features"][0]["properties"]["forecasts"]) == ["other"]
    assert store_summary.scores(kept)["fires"] == store_summary.scores(whole)["fires"]
    assert {row["model"]: row["forecasts"] for row in store_summary.scores(kept)["fires"]} == dict.fromkeys(
        ALL.models, 3
    )
    assert kept.open("fires/alder/scores").equals(whole.open("fires/alder/scores"))
    assert list(integrity.problems(kept)) == []


def daily_rows(store):
    rows = daily_table.read(store, "alder")
    return {key: row | {"area_ha": round(row["area_ha"], 6)} for key, row in rows.items()}


def season():
    """A fire that grows, rests for a week and grows again, beside one that keeps the days polled."""
    alder = [Perimeter("alder", at(hour), disc(1500 + 4 * hour)) for hour in (3, 30, 50, 220)]
    birch = [Perimeter("birch", at(24 * day + 1), disc(300 + day, lon=-100)) for day in range(14)]
    return alder + birch


def test_it_gets_the_same_daily_scores_however_the_replay_is_broken_up(tmp_path):
    whole = run_replay(tmp_path / "all", season(), ALL)
    unbroken = run_replay(tmp_path / "unbroken", season(), ONE)
    for until in (at(24 * 3), at(24 * 8), None):
        resumed = run_replay(tmp_path / "resumed", season(), ONE, until)
    assert {model for _, model in daily_rows(whole)} == set(ALL.models)
    assert daily_rows(whole) == daily_rows(unbroken) == daily_rows(resumed)
    for store in (unbroken, resumed):
        named = pending.keys_of(FireRecord.require(store, "alder"))
        assert {f"fires/alder/pending/{name}" for name in store.children("fires/alder/pending")} == named
        assert len(store.children("fires/birch/pending")) <= 5


@dataclass(frozen=True)
class Failing(Buffer):
    hours: tuple[int, ...] = ()

    def forecast(self, state, outlook, rng):
        if outlook.issue_hour - at(0).timestamp() / 3600 in self.hours:
            raise ArithmeticError("the toy model broke")
        return super().forecast(state, outlook, rng)


@pytest.mark.parametrize("unkept", [["buffer"], ["buffer", "persistence"]])
def test_a_model_that_fails_is_scored_on_its_last_forecast_whether_kept_or_not(tmp_path, unkept):
    models = model_set(buffer=Failing(hours=(30, 220)), other=Buffer(5))
    whole = run_replay(tmp_path / "all", season(), models)
    one = run_replay(tmp_path / "one", season(), replace(models, unkept=frozenset(unkept)))
    assert FireRecord.require(one, "alder").failures.keys() == {"buffer"}
    assert daily_rows(one) == daily_rows(whole)


def test_daily_scores_are_the_same_though_keep_changes_on_the_way(tmp_path):
    baseline_only = replace(ALL, unkept=frozenset(["persistence"]))
    whole = run_replay(tmp_path / "all", season(), ALL)
    for models, until in ((baseline_only, at(25)), (ONE, at(49)), (ONE, at(100)), (ALL, None)):
        changed = run_replay(tmp_path / "changed", season(), models, until)
    rows, expected = (
        {key: row for key, row in daily_rows(store).items() if not 50 < hour(key[0].day) < 220}
        for store in (changed, whole)  # a model that is newly kept repeats its newest issue, with other draws
    )
    assert rows == expected
    assert daily_rows(changed).keys() == daily_rows(whole).keys()
    assert not any(row["missing"] for row in daily_rows(changed).values())


def hour(seconds):
    return (seconds - at(0).timestamp()) / 3600


def test_a_record_that_is_made_anew_leaks_no_file(tmp_path):
    run_replay(tmp_path, growing()[:2], ONE)
    (tmp_path / "fires/alder/fire.json").write_text("{")
    store = run_replay(tmp_path, growing(), ONE)
    named = pending.keys_of(FireRecord.require(store, "alder"))
    assert {f"fires/alder/pending/{name}" for name in store.children("fires/alder/pending")} == named


def test_a_fire_that_is_parked_does_not_keep_the_files_of_others(tmp_path):
    run_replay(tmp_path, [*growing(), *growing("birch", lon=-100)], ONE)
    with Writer(tmp_path) as writer:
        fires = FireWorkload(writer, ONE, live=True)
        scores = DailyScoreWorkload(writer, fires, ONE.published, live=True)
        alder, birch = fires.records["alder"], fires.records["birch"]
        alder.status, birch.steps, birch.scored_until = "retired", birch.steps + 1, None
        assert list(scores.due(at(24 * 30))) == []
        work(scores, writer, at(24 * 30))
        assert writer.children("fires/alder/pending") == [] != writer.children("fires/birch/pending")


def test_a_replay_leaves_no_pending_file_of_a_fire_that_has_retired(tmp_path):
    late = replace(growing("birch", lon=-100)[0], time=at(24 * 60))
    store = run_replay(tmp_path, [*growing(), late], ONE)
    assert store.children("fires/alder/pending") == []
    assert len(store.children("fires/birch/pending")) == 1


def test_live_it_gets_daily_scores_and_its_files_go_when_the_fire_retires(tmp_path, monkeypatch):
    for name in ("workload._REISSUE_S", "workload._AGEING_S", "daily_score_workload._SWEEP_S"):
        monkeypatch.setattr(f"assimilator.cycle.fires.{name}", 0)
    news = {1: growing()[0], 41: replace(growing()[1], time=at(40))}
    rows, held = [], []
    for name, models in (("all", ALL), ("one", ONE)):
        with Writer(tmp_path / name) as writer:
            fires = FireWorkload(
                writer, models, live=True, tracking=TrackingOptions(quiet_days=2, retire_days=6)
            )
            scores = DailyScoreWorkload(writer, fires, models.published, live=True)
            for hour in range(1, 24 * 18, 20):
                with writer.commit() as commit:
                    batch = Batch((news[hour],) if hour in news else ())
                    fires.store_observations("nifc", batch, at(hour), commit)
                work(fires, writer, at(hour))
                work(scores, writer, at(hour))
                held.append(len(writer.children("fires/alder/pending")))
            rows.append(daily_rows(writer))
    assert rows[0] == rows[1] != {}
    assert max(held) > 0 == held[-1]


def test_a_very_late_perimeter_gives_the_same_forecasts_whatever_is_kept(tmp_path):
    first, second = growing()[:2]
    perimeters = [first, replace(second, first_seen=at(24 * 6))]
    only_buffer = replace(ALL, unkept=frozenset(["persistence", "other"]))
    stores = [
        run_replay(tmp_path / name, perimeters, models) for name, models in (("a", ALL), ("b", only_buffer))
    ]
    assert [store.read("fires/alder/updates")["errors"].tolist() for store in stores] == [["{}", "{}"]] * 2
    assert stores[1].read("fires/alder/scores")["model"].tolist() == ["persistence", "buffer"]


def test_only_a_model_that_runs_can_be_kept():
    with pytest.raises(InputError, match="cannot keep 'blend': the models to run are persistence"):
        ModelSet.named(["persistence"], keep=["blend"])


def test_members_that_were_asked_for_are_all_stored():
    assert ModelSet.named(["front"]).most_members == STORED_MEMBERS
    assert ModelSet.named(["front"], {"front": {"members": 80}}).most_members == 80


def test_thinning_keeps_the_quantiles_of_area():
    reach = np.random.default_rng(0).permutation(100)
    members = np.where(np.arange(100) < reach[:, None, None], 5, 255).astype(np.uint8)
    areas = (product._thinned(members, 20) == 5).sum(axis=(1, 2))
    assert sorted(areas) == list(range(2, 100, 5))


def test_rounding_keeps_small_chances_their_order_and_certainty():
    exact = np.arange(10_001)
    coded = product.coded_chance((exact / 1e4).astype(np.float32)).astype(int)
    np.testing.assert_array_equal(coded[:21], exact[:21])
    assert (np.diff(coded) >= 0).all()
    assert np.abs(coded - exact).max() <= 9
    assert abs((coded - exact)[:2000].mean()) < 0.01
    assert np.flatnonzero(coded == 10_000).tolist() == [10_000]
