"""Fires that have ended leave the writer's memory, and nothing that a user sees changes."""

import pytest
import shapely

from assimilator.cycle.fires import record_cache
from assimilator.cycle.fires.intake import TRACKER
from assimilator.cycle.fires.record_cache import RecordCache
from assimilator.models.spread.persistence import Persistence
from assimilator.service import integrity
from assimilator.tracking import TrackingOptions, dormant, tracker
from assimilator.tracking.sphere import Plane
from assimilator.web.fire_list import FireList
from state import checkpoint
from state.observations import Batch, Detections, Perimeter, to_datetime64
from state.store import CATALOG, CURRENT_CATALOG
from tests.support import at, disc, model_set, run_replay

DAY = 24


def mapped(name, hours, lon, radius=1500):
    return Perimeter(name, at(hours), disc(radius, lon))


def seasons():
    old = [mapped(f"old-{n}", n, -120 + n) for n in range(6)]
    hot = Detections.of(to_datetime64(at(45 * DAY)), [-118, -118.001], 40.0, satellite=b"snpp")
    yield Batch((*old, mapped("new", 40 * DAY, -100)))
    yield Batch((*old, mapped("old-1", 44 * DAY, -119, 1800)))  # a feed's repeats, and one that grows again
    yield Batch(detections=hot)
    yield Batch(
        (mapped("old-3", 400 * DAY, -90), mapped("far", 400 * DAY, -116))
    )  # an id, and a place, again


def replay_all(store, between=lambda: None):
    for batch in seasons():
        opened = run_replay(store, batch, model_set(persistence=Persistence()))
        yield opened.json(CATALOG)
        between()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return list(replay_all(tmp_path_factory.mktemp("whole")))


@pytest.fixture
def _forgetful(expected, monkeypatch):
    monkeypatch.setattr(record_cache, "MOST_ENDED", 2)
    monkeypatch.setattr(record_cache, "FEWEST_ENDED", 1)
    for module in (dormant, tracker):
        monkeypatch.setattr(module, "FIRES_A_SEGMENT", 2)


@pytest.mark.usefixtures("_forgetful")
def test_fires_that_were_left_out_come_back_as_if_they_had_stayed(tmp_path, expected):
    assert list(replay_all(tmp_path)) == expected
    status = {f["id"]: f["properties"]["status"] for f in expected[2]["features"]}
    assert [status[f"old-{n}"] for n in range(2)] == ["retired", "active"]

    store = run_replay(
        tmp_path, Batch((mapped("far", 400 * DAY, -116),)), model_set(persistence=Persistence())
    )
    kept, listed = RecordCache(store), FireList(store)
    assert (len(kept), kept.left_out) == (3, {"retired": 6})
    assert len(checkpoint.loads(store.get(TRACKER))["fire_ends"]) == 2
    assert {f["id"] for f in store.json(CURRENT_CATALOG)["features"]} == {"far", "old-3-2025"}
    assert {fire.summary.id for fire in listed.ranked("active")} == {"far", "old-3-2025"}
    assert len(listed.ranked("all")) == 9
    assert listed.find("old-0").summary.status == "retired"
    assert list(integrity.problems(store)) == []


@pytest.mark.usefixtures("_forgetful")
def test_the_tracker_finds_a_dormant_fire_by_its_place_until_that_is_forgotten(tmp_path):
    store = run_replay(tmp_path, next(seasons()), model_set(persistence=Persistence()))
    snapshot = checkpoint.loads(store.get(TRACKER))
    for days_later, found in ((0, ["old-2"]), (60, [])):
        later = snapshot | {"pruned_day": snapshot["pruned_day"] + days_later}
        register = tracker.Tracker(TrackingOptions(), later, store.get)._register
        assert list(register.fires) == ["new"]
        assert "old-2" in register.fires
        assert [
            fire.id for fire in register.near(*Plane(-118, 40).ball(shapely.Point(1600, 0).buffer(200)))
        ] == found


@pytest.mark.usefixtures("_forgetful")
@pytest.mark.parametrize("key", [CATALOG, record_cache.CURRENT, dormant.INDEX])
def test_a_damaged_list_of_fires_is_made_anew(tmp_path, expected, key):
    assert list(replay_all(tmp_path, lambda: (tmp_path / key).write_text("{"))) == expected
