import json
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from assimilator.cli.simulated_fires import SimulatedFire
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.daily_score_workload import DailyScoreWorkload
from assimilator.cycle.fires.retention import Retention
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.replay import Plan, polled_in, read_all, replay
from assimilator.reading import store_summary
from assimilator.service import integrity
from assimilator.storage.fires import daily_table
from assimilator.storage.poll_days import Polls
from assimilator.verification.scored_days import DAY, Occasion, occasions
from assimilator.web.scoreboard import scoreboard_of
from benchmarks.stores import fingerprint
from feeds.files import ReadOptions
from state.observations import Batch, Incident, Perimeter, iso
from state.store import Store
from state.writer import Writer
from tests.cycle.fires.test_season import work
from tests.support import ROOT, START, at, disc, model_set, run_replay, write_geojson
from tests.tracking.scenes import block

FIRES = {
    "alder": [(3, disc(1500)), (40, disc(1900)), (130, disc(9000))],  # it leaves its grid
    "birch": [(30, disc(1400, east_m=3200))],  # still, and in alder's way
}
POLLS = [hour for hour in range(3, 200, 6) if not 70 < hour < 100]
PERIMETERS = tuple(Perimeter(name, at(hour), shape) for name, own in FIRES.items() for hour, shape in own)
SEASON = Batch(PERIMETERS, incidents=tuple(Incident("alder", at(hour), -120.0, 40.0) for hour in POLLS))


def daily(store, **wanted):
    rows = store_summary.scores(store)["daily"]
    return [row for row in rows if ({"model": "buffer"} | wanted).items() <= row.items()]


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season")
    return folder, run_replay(folder / "store", SEASON, reissue=True)


def test_a_fire_is_watched_for_ten_days_after_each_mapping_while_the_feeds_are_up():
    polled = {day * DAY for day in range(40) if day != 3}
    days = [o.day // DAY for o in occasions([5, 20 * DAY], polled, ends=False) if o.lead_hours == 24]
    assert days == [1, *range(4, 11), *range(20, 31)]
    assert list(occasions([5, 2 * DAY + 5], polled, ends=True)) == [Occasion(DAY, 24)]


def test_a_fire_that_stands_still_is_scored_on_all_that_was_stated(season):
    _, store = season
    row = daily_table.read(store, "birch")[Occasion(int(at(48).timestamp()), 24), "buffer"]
    assert row["growth_ha"] == 0 < row["error_ha"] < row["stated_ha"]
    assert sum(row["chances"]) * store.open("fires/birch/forecast/buffer/0").x.diff("x")[
        0
    ] ** 2 == pytest.approx(row["stated_ha"] * 1e4)
    assert store.open("fires/birch/daily_scores").cells.dims == ("row", "bin")
    assert [row.lead_hours for row in scoreboard_of(store).daily if row.model == "buffer"] == [24, 48, 72]
    assert list(integrity.problems(store)) == []


def test_the_referee_agrees_with_the_daily_scores(season):
    referee = ROOT.parent / "shared/referee/season.py"
    if not referee.exists():
        pytest.skip("the referee is absent")
    folder, store = season
    (folder / "fires").mkdir()
    for name in FIRES:
        write_geojson(folder / f"fires/{name}.geojson", [p for p in PERIMETERS if p.source_id == name])
    (folder / "polls.csv").write_text("\n".join(["time", *(iso(at(hour)) for hour in [*POLLS, 30, 40, 130])]))
    command = [sys.executable, referee, folder / "store", folder, "--models", "buffer", "--json"]
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["buffer"]
    (ours,) = daily(store, lead_hours=48)
    assert (ours["days"], ours["missing"], theirs["expired"]) == (theirs["occasions"], 0, 0)
    assert [ours[name] for name in ("skill", "burned_over_stated", "wasted", "still")] == pytest.approx(
        [theirs[name] for name in ("skill", "burnt_over_stated", "wasted", "still")], abs=1e-3
    )


def test_a_later_mapping_revises_the_days_that_seemed_still(season, tmp_path):
    (early,) = daily(run_replay(tmp_path, SEASON, until=at(125), reissue=True), lead_hours=72)
    store = run_replay(tmp_path, SEASON, reissue=True)
    assert early["still"] > daily(store, lead_hours=72)[0]["still"]
    for ours, whole in zip(daily(store), daily(season[1]), strict=True):
        assert (ours["days"], ours["skill"]) == (whole["days"], pytest.approx(whole["skill"], abs=1e-3))


def test_a_day_without_a_forecast_is_revised_as_all_missed(tmp_path):
    late = replace(PERIMETERS[0], first_seen=at(30))
    polls = tuple(Incident("elsewhere", at(hour), -100.0, 40.0) for hour in (5, 55))
    batch = Batch((late, replace(PERIMETERS[1], time=at(100))), incidents=polls)
    run_replay(tmp_path, batch, until=at(60))
    rows = daily_table.read(run_replay(tmp_path, batch), "alder")
    row = rows[Occasion(int(at(24).timestamp()), 24), "buffer"]
    assert row["missing"]
    assert row["error_ha"] == row["off_grid_ha"] == row["growth_ha"] > 0


def test_a_tracked_fire_is_not_scored_past_its_merger(tmp_path):
    spots = Batch.concatenate(Batch(detections=block(day, x_km=0.4 * day)) for day in range(3))
    other = Batch.concatenate(Batch(detections=block(day, x_km=50 + 0.4 * day)) for day in range(6))
    mapped = Batch((Perimeter("oak", at(24 * 6), disc(3000, lat=38.0)),))
    (before,) = daily(run_replay(tmp_path, Batch.concatenate([spots, other]), reissue=True), lead_hours=24)
    (after,) = daily(run_replay(tmp_path, mapped, reissue=True), lead_hours=24)
    assert (before["perimeters"], before["days"], after["days"]) == ("tracked", 4 + 4, 1 + 5)


def test_live_growth_that_is_mapped_after_thinning_still_counts(tmp_path, monkeypatch):
    for name in ("_REISSUE_S", "_THINNING_S"):
        monkeypatch.setattr(f"assimilator.cycle.fires.workload.{name}", 0)
    elsewhere = Perimeter("birch", at(140), disc(1500, lon=-110.0))
    news = {1: PERIMETERS[0], 141: elsewhere, 181: replace(PERIMETERS[1], time=at(180))}
    with Writer(tmp_path) as writer:
        fires = FireWorkload(writer, model_set(), live=True, policy=Retention(after=timedelta(days=4)))
        scores = DailyScoreWorkload(writer, fires, {"buffer"}, live=True)
        for hour in range(1, 210, 20):
            with writer.commit() as commit:
                fires.store_observations(
                    "nifc", Batch((news[hour],) if hour in news else ()), at(hour), commit
                )
            work(fires, writer, at(hour))
            work(scores, writer, at(hour))
        assert writer.packed_row("fires/alder/forecast/buffer/0", 1, ["burn_probability"]) == {}
        row = daily_table.read(writer, "alder")[Occasion(int(at(24).timestamp()), 24), "buffer"]
    assert row["error_ha"] > row["growth_ha"] == pytest.approx(np.pi * (19**2 - 15**2) * 45 / 177, rel=0.01)
    assert not row["missing"]


def test_a_store_replayed_into_another_gives_the_same_forecasts(tmp_path):
    fire = SimulatedFire("sim", 23.0, 38.0, START, perimeters=3).observe(
        np.random.default_rng(0), with_inputs=True
    )
    late = Batch(
        tuple(replace(p, first_seen=p.time + timedelta(hours=2), feed="nifc") for p in PERIMETERS[:2])
    )
    spots = [Batch(detections=block(day, x_km=0.4 * day)) for day in range(2)]
    run_replay(tmp_path / "old", Batch.concatenate([fire, late, *spots]), reissue=True)
    batch, errors = read_all([tmp_path / "old"], ReadOptions())
    assert len(run_replay(tmp_path / "new", batch, reissue=True).fire_ids()) == 3
    assert (errors, fingerprint(tmp_path / "new")) == ([], fingerprint(tmp_path / "old"))


@pytest.mark.parametrize(("until", "days"), [(None, [1, 2, 3, 4]), (at(80), [1])])
def test_a_store_replayed_into_another_is_scored_on_the_days_that_it_polled(tmp_path, until, days):
    run_replay(old := tmp_path / "old", PERIMETERS[:1])
    with Writer(old) as writer, writer.commit() as commit:
        Polls(writer).add([at(hour) for hour in range(5, 130, 12)], commit)
    plan = Plan(model_set(), until=until, dask=DaskOptions(workers=0), reissue=True, polled=polled_in([old]))
    replay(read_all([old], ReadOptions())[0], tmp_path / "new", plan)
    rows = daily_table.read(Store(tmp_path / "new"), "alder")
    scored = {o.day: row for (o, model), row in rows.items() if (o.lead_hours, model) == (24, "buffer")}
    assert sorted(scored) == [at(24 * day).timestamp() for day in days]
    assert all(row["issued"] == day for day, row in scored.items())
