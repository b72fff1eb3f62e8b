"""What point fires that stand still cost the service in a day, in CPU and in disk, scaled to 5,000 of them."""

import argparse
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.mosaic.composing import compose
from assimilator.reading.fires_at_time import known_now
from benchmarks.timing import timed
from feeds.interface import Poll
from feeds.services.wfigs import WfigsIncidentsFeed
from state.observations import Batch
from state.writer import Writer
from tests.feeds.services.server import Server

SCALED_TO = 5000
START = datetime(2026, 8, 1, 3, tzinfo=UTC)
POLLS_A_DAY, IDLE_CHECKS_A_DAY = 288, 8640


def layer(count: int) -> dict:
    """None is contained, so each has the wide grid of a fire that may yet run."""
    rng = np.random.default_rng(0)
    features = [
        {
            "geometry": {"type": "Point", "coordinates": [-120 + n % 100 * 0.2, 33 + n // 100 * 0.2]},
            "properties": {
                "IrwinID": f"f{n}",
                "FireDiscoveryDateTime": None,
                "IncidentSize": rng.lognormal(0, 2),
            },
        }
        for n in range(count)
    ]
    return {"type": "FeatureCollection", "features": features}


def disk_mb(folder: str) -> float:
    return sum(path.stat().st_blocks for path in Path(folder).rglob("*")) * 512 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fires", type=int, default=SCALED_TO)
    count = parser.parse_args().fires
    with Server() as server, tempfile.TemporaryDirectory() as folder, Writer(folder) as writer:
        server.answer(layer(count))
        feed, model_set, scale = WfigsIncidentsFeed(url=server.url), ModelSet.named(), SCALED_TO / count
        first = feed.poll(Poll(START))

        def work(workload: FireWorkload, batch: Batch, now: datetime) -> None:
            with writer.commit() as commit:
                workload.store_observations("points", batch, now, commit)
            while True:
                workload._next_reissue = workload._next_ageing = 0  # the clock here is not the machine's
                with writer.commit() as commit:
                    workload.tidy(now, commit)
                if not (due := list(workload.due(now))):
                    return
                for fire in due:
                    with writer.commit() as commit:
                        workload.finish(fire, workload.job(fire, now)(), commit)

        def listed(hours: int) -> tuple[Batch, datetime]:
            now = START + timedelta(hours=hours)
            return Batch(incidents=tuple(replace(item, time=now) for item in first.incidents)), now

        workload = FireWorkload(writer, model_set, live=True)
        seconds = timed(work, workload, first, START)[1]
        print(
            f"a first forecast: {seconds / count * 1e3:.0f} ms and {disk_mb(folder) / count * 1e3:.0f} kB a fire"
        )
        work(workload, *listed(72))
        before, began = disk_mb(folder), time.process_time()
        for hours in (84, 93):  # the feed repeats a listing twice a day, and a forecast is due at midnight
            work(workload, *listed(hours))
        now = listed(93)[1]
        costs = {
            "listings and reissues": time.process_time() - began,
            "polls": POLLS_A_DAY * timed(feed.poll, Poll(START, first.cursor or {}))[1],
            "the mosaic, hourly": 24
            * timed(compose, writer, known_now(workload.records.values(), now), now)[1],
            "checks for work": IDLE_CHECKS_A_DAY * timed(work, workload, Batch(), now)[1],
        }
        assert all(record.issued == f"{now:%Y-%m-%dT%H:%M:%SZ}" for record in workload.records.values())
        for name, seconds in costs.items():
            print(f"{name:<22} {seconds * scale / 86_400:.4f} of a core")
        print(f"disk                   {(disk_mb(folder) - before) * scale:.0f} MB a day")


if __name__ == "__main__":
    main()
