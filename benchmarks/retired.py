"""A store with years of retired fires, for `writer.py`."""

import subprocess
import sys
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import shapely

from assimilator.cycle.fires.intake import TRACKER
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.storage.fires.record import FireRecord
from assimilator.tracking import Tracker, TrackingOptions
from assimilator.tracking.fire import Fire
from assimilator.tracking.sphere import Plane
from assimilator.web.api.fires import list_fires
from assimilator.web.viewer import Viewer
from state import checkpoint
from state.observations import iso
from state.store import Store
from state.writer import Writer

_PERIMETERS_A_FIRE = 4
_START = """
import sys, time
from datetime import UTC, datetime
import assimilator.service.daemon
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.fires.model_set import Lineup
from state.writer import Writer
with Writer(sys.argv[1]) as writer, writer.commit() as commit:
    FireWorkload(writer, Lineup.named(), live=True).tidy(datetime(2024, 7, 9, tzinfo=UTC), commit)
print(time.process_time())
"""


def add_retired(location: Path, like: Path, model_set: ModelSet, count: int, now: datetime) -> float:
    """Copies of a real fire's record, without datasets, which ended in the last two months but one.

    So the tracker still knows all their places. Returns the seconds that the whole catalog then takes.
    """
    rng, record = np.random.default_rng(0), next(iter(FireRecord.load_all(Store(like)).values()))
    tracker, shape = Tracker(TrackingOptions()), shapely.Point(0, 0).buffer(1000)
    with Writer(location) as writer:
        for numbers in np.array_split(np.arange(count), count // 1000 + 1):
            with writer.commit() as commit:
                for number in numbers:
                    last = now - timedelta(days=rng.uniform(25, 85))
                    facts = {"id": f"past-{number}", "status": "retired", "aliases": (f"feed:past-{number}",)}
                    times = dict.fromkeys(("released", "alive", "last_observed"), iso(last))
                    replace(record, standing=[], **facts, **times).save(commit)
                    plane, seconds = (
                        Plane(rng.uniform(-180, 180), rng.uniform(-50, 60)),
                        int(last.timestamp()),
                    )
                    tracker._register.put(
                        Fire(plane=plane, shape=shape, first=seconds, active=seconds, **facts)
                    )
        snapshot = tracker.snapshot() | {"perimeters": rng.bytes(16 * _PERIMETERS_A_FIRE * count)}
        del tracker
        with writer.commit() as commit:
            commit.put(TRACKER, checkpoint.dumps(snapshot))
        workload = FireWorkload(writer, model_set, live=True)
        with writer.commit() as commit:
            workload.tidy(now, commit)
            workload.flush(commit)
        began = time.process_time()
        with writer.commit() as commit:
            workload._catalog.write_whole(commit)
        return time.process_time() - began


def starting_seconds(store: Path) -> float:
    """A new process, until it is ready for its first reply."""
    return float(subprocess.check_output([sys.executable, "-c", _START, str(store)]))


def listing_seconds(store: Path) -> float:
    """A server's first reply, and a hundred more."""
    viewer, began = Viewer(Store(store), lambda: None, None), time.process_time()
    for _ in range(101):
        list_fires(viewer)
    return time.process_time() - began
