import sys
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np

from assimilator.service import daemon, large_replies
from assimilator.service.polling import Delivery
from assimilator.storage import hot_spot_archive
from assimilator.storage.fires import archive
from state.observations import Batch, Detections
from state.store import Store
from tests.service.conftest import IN_PROCESS, INBOX
from tests.tracking.scenes import at, block, square

HOMES = [(179.9999, 65.0), (-120.0, 38.0), (-119.99, 10.0), (20.0, -10.0), (130.0, -20.0)]


def test_a_large_reply_is_cut_between_fires_and_its_cursor_comes_last(monkeypatch):
    monkeypatch.setattr(large_replies, "HOT_SPOTS_A_PART", 10)
    spots = Detections.concatenate(block(day, 3.0 * day, home=home) for day in range(3) for home in HOMES)
    spots = Detections.concatenate([spots, Detections.of(spots.time[0], [np.nan], [np.nan])])
    batch = Batch(detections=spots, cursor={"next": 1}, covered=((at(0), at(3)),))
    parts = large_replies.parts_of(batch)
    assert sum(len(part.detections) for part in parts) == len(spots)
    for _, lat in HOMES:
        assert sum((np.abs(part.detections.lat - lat) < 1).any() for part in parts) == 1
    assert [(part.cursor, part.covered) for part in parts] == [(None, ())] * 4 + [
        ({"next": 1}, batch.covered)
    ]
    assert len(large_replies.parts_of(Batch((square("a", 0),), spots))) == 1


def test_the_daemon_stores_a_large_reply_in_parts_and_its_repeat_not_at_all(service):
    time = datetime.now(UTC) - timedelta(hours=3)
    spots = Detections.concatenate(block(0, home=home) for home in HOMES)
    rows = "".join(f"{y},{x},{time:%Y-%m-%d,%H%M},N20,9\n" for x, y in zip(spots.lon, spots.lat, strict=True))
    table = "latitude,longitude,acq_date,acq_time,satellite,frp\n" + rows
    service.configure(INBOX, IN_PROCESS, models=("persistence",))
    small_parts = "import assimilator.service.large_replies as r; r.HOT_SPOTS_A_PART = 9"
    service.start([sys.executable, "-c", f"{small_parts}; from assimilator.cli import main; main()"])
    for number in (1, 2):
        (service.folder / f"inbox/{number}.csv").write_text(table + "\n" * number)
        service.wait_for("polled", number, hot_spots=45)
    service.wait_for("forecast", len(HOMES))
    service.stop()
    store = Store(service.store)
    assert store.rows(hot_spot_archive.PATH) == 45
    assert [len(archive.fire_hot_spots(store, fire)) for fire in store.fire_ids()] == [9] * len(HOMES)
    assert len(service.logged("polled")) == 2


def test_a_feed_that_is_slow_to_store_gives_way_to_running_tasks_and_holds_up_no_other(service, monkeypatch):
    service.configure(INBOX, INBOX.replace('name = "inbox"', 'name = "other"'), models=("persistence",))
    running, clock, stored = daemon.Daemon(service.config), [0.0], []
    monkeypatch.setattr(daemon, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    running._poller = SimpleNamespace(deliveries=SimpleNamespace(empty=lambda: True))

    def commit(delivery):
        clock[0] += 10
        stored.append(delivery.config.name)
        return True

    def take(now, tasks, feed=None):
        clock[0], running._commit, running._engine = now, commit, SimpleNamespace(pool=tasks)
        running._unhandled += [] if feed is None else [Delivery(running.config.feeds[feed])]
        return running._take_deliveries()

    assert [take(0, 1, feed=0), take(15, 1, feed=0), take(15, 1, feed=1), take(25, 1)] == [1, 0, 1, 1]
    assert take(35, 0, feed=0) == 1
    assert stored == ["inbox", "other", "inbox", "inbox"]
