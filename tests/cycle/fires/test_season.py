"""Listings, releases and reissues."""

from dataclasses import dataclass, replace

import numpy as np

from assimilator.cycle.fires import history, task_input
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.replay import Plan, take_in
from assimilator.reading import store_summary
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from benchmarks.stores import fingerprint
from feeds import files
from state.observations import Batch, Detections, Incident, to_datetime64
from state.store import Store
from state.writer import Writer
from tests.cycle.fires.test_replay import issue_hours
from tests.support import at, growing, model_set, run_replay
from tests.toy_models import Buffer


@dataclass(frozen=True)
class Counting(Buffer):
    def start(self, scene, rng):
        return {"speed": 15.0, "updates": 0}

    def update(self, state, change, rng):
        return super().update(state, change, rng) | {"updates": state["updates"] + 1}

    def forecast(self, state, outlook, rng):
        told = {"updates": state["updates"], "asked": outlook.issue_hour - at(0).timestamp() / 3600}
        return replace(super().forecast(state, outlook, rng), diagnostics=told)


def listed(hours, **report):
    return tuple(Incident("alder", at(hour), -120.0, 40.0, **report) for hour in hours)


def still_fire(days):
    return Batch(growing(radii=(1500,), start=at(3)), incidents=listed(range(4, 24 * days + 5, 6)))


def column(store, name):
    folder = "fires/alder/forecast/buffer"
    return [row for n in store.children(folder) for row in store.read(f"{folder}/{n}", names=[name])[name]]


def work(workload, writer, now):
    with writer.commit() as commit:
        workload.tidy(now, commit)
    while subjects := list(workload.due(now)):
        outcome = workload.job(subjects[0], now)()
        with writer.commit() as commit:
            workload.finish(subjects[0], outcome, commit)


def test_a_table_of_incidents_is_read_with_its_units_and_releases(tmp_path):
    path = tmp_path / "listed.csv"
    path.write_text(
        "fire,time,lon,lat,status,percent_contained,DailyAcres,first_seen\n"
        "alder,2024-07-01T00:00Z,-120,40,Being Held,35%,100,2024-07-01T02:00Z\n"
        "birch,2024-07-01T00:00Z,-121,40,Out of Control,,,\n"
        ",2024-07-01T00:00Z,-121,40,Out,,,\n"
    )
    batch = files.read(path, files.ReadOptions())
    alder, birch = batch.incidents
    assert (alder.status, alder.contained, round(alder.reported_ha, 1)) == ("held", 0.35, 40.5)
    assert (alder.first_seen, birch.first_seen, birch.status, birch.contained) == (
        at(2),
        None,
        "active",
        None,
    )
    assert len(batch.set_aside) == 1


def test_what_one_poll_brought_is_one_update_at_the_time_it_was_first_seen(tmp_path):
    first, second = growing(radii=(1500, 1800))
    times, seen = [to_datetime64(at(hour)) for hour in (9, 13)], to_datetime64(at(15))
    spots = Detections.of(times, [-119.98, -119.98], [40, 40], 9, 375, b"snpp", first_seen=seen)
    batch = Batch((first, replace(second, first_seen=at(15))), spots, incidents=listed([15], contained=0.4))
    store = run_replay(tmp_path, batch)
    assert issue_hours(store) == [0, 15]
    (_, _, before), (_, kind, scene) = history.history(archive.fire_steps(store, "alder"))
    assert (before.hot_spots.hour.size, scene.hot_spots.hour.size, scene.overpasses.hour.size) == (0, 2, 2)
    assert (kind, scene.contained, scene.outlines[-1].hour - before.hour) == ("perimeter", 0.4, 12)


def test_without_reissues_a_listing_is_an_update_twice_a_day(tmp_path):
    store = run_replay(tmp_path, still_fire(2), model_set(buffer=Counting()))
    assert issue_hours(store) == [3, 16, 28, 40, 52]
    assert column(store, "updates") == [0, 1, 2, 3, 4]


def test_a_still_fire_is_reissued_until_it_retires_at_ever_less_cost(tmp_path):
    store = run_replay(tmp_path, still_fire(25), model_set(buffer=Counting()), reissue=True)
    hours = issue_hours(store)
    assert hours == [3, *range(6, 55, 6), *range(72, 20 * 24 + 1, 24)]
    assert column(store, "updates")[-1] == 5  # after 1, 2, 4, 8 and 16 days unchanged
    assert sorted(set(column(store, "asked")))[-3:] == [11 * 24, 17 * 24, 18 * 24]  # 17 follows an update
    maps = column(store, "burn_probability")
    assert (maps[-1] == maps[hours.index(18 * 24)]).all()
    assert (maps[-1] != maps[hours.index(17 * 24)]).any()


def test_stops_and_the_size_of_tasks_change_no_reissue(tmp_path, monkeypatch):
    batch = still_fire(15)
    batch = replace(batch, perimeters=batch.perimeters + growing(radii=(1700,), start=at(14 * 24 + 5)))
    run_replay(tmp_path / "whole", batch, reissue=True)
    monkeypatch.setattr(task_input, "MOST_STEPS_A_TASK", 2)
    checkpoints = []
    for hour in (20, 12 * 24 + 1, 13 * 24 + 1, None):
        store = run_replay(tmp_path / "stopped", batch, until=hour and at(hour), reissue=True)
        checkpoints.append(store.get("fires/alder/checkpoint"))
    assert checkpoints[0] != checkpoints[1] == checkpoints[2] != checkpoints[3]
    assert fingerprint(tmp_path / "stopped") == fingerprint(tmp_path / "whole")


def test_steps_that_were_only_taken_in_are_run_by_the_next_replay(tmp_path):
    take_in(still_fire(1), tmp_path, Plan(model_set(), reissue=True))
    assert FireRecord.load(Store(tmp_path), "alder").forecasts == {}
    assert issue_hours(run_replay(tmp_path, still_fire(1), reissue=True)) == [3, 6, 12, 18, 24]


def test_the_service_lets_no_forecast_grow_too_old(tmp_path, monkeypatch):
    monkeypatch.setattr("assimilator.cycle.fires.workload._REISSUE_S", 0)
    with Writer(tmp_path) as writer:
        with writer.commit() as commit:
            FireWorkload(writer, model_set(), live=True).store_observations(
                "nifc", Batch(growing()[:1]), at(1), commit
            )
        workload = FireWorkload(writer, model_set(), live=True)
        for minutes in range(60, 5 * 24 * 60, 5):
            work(workload, writer, at(minutes / 60))
    times = np.array(column(Store(tmp_path), "init_time"), "datetime64[m]") - to_datetime64(at(0))
    hours = times / np.timedelta64(1, "h")
    assert np.diff(hours)[hours[:-1] <= 48].max() <= 6
    assert np.diff(hours).max() <= 24
    assert all(0 <= midnight - hours[hours <= midnight][-1] < 1.2 for midnight in (24, 48, 72, 96))
    assert len(hours) < 16


def test_a_model_that_is_added_starts_on_the_fires_of_the_store(tmp_path):
    before = column(run_replay(tmp_path, growing()[:2]), "speed")
    store = run_replay(tmp_path, growing()[:2], model_set(buffer=Buffer(), second=Buffer(3)))
    assert (issue_hours(store, model="second"), column(store, "speed")) == ([12], before)
    with Writer(tmp_path) as writer:
        work(FireWorkload(writer, model_set(buffer=Buffer(), third=Buffer(4)), live=True), writer, at(13))
    assert issue_hours(store, model="third") == [13]
    assert store_summary.status(store)["failures"] == []
