"""CPU time of the mosaic, exposure and watched places, with a store's newest forecasts copied to many places.

python -m benchmarks.mosaic_speed STORE [--fires 1000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from assimilator import reading
from assimilator.cycle.mosaic import composing, publishing
from assimilator.export import Choice, formats
from assimilator.reading.fires_at_time import known_now
from assimilator.reading.mosaic import load_mosaic
from assimilator.service.watch.options import Watch
from assimilator.service.watch.webhooks import WebhookSender
from assimilator.service.watch.workload import WatchWorkload
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.summary import box_of_grid
from assimilator.web import mosaic_tiles
from state import geometry, projection
from state.datasets import Append
from state.observations import iso, to_datetime64
from state.store import Store
from state.variable import Variable
from state.writer import Writer

NOW = datetime(2024, 8, 1, tzinfo=UTC)
WEST, SOUTH, EAST, NORTH = -125, 30, -90, 60


@contextmanager
def timed(label: str) -> Iterator[None]:
    began = time.process_time()
    yield
    print(f"{label:58}{time.process_time() - began:8.3f} s", flush=True)


def copy_fires(source: Store, writer: Writer, centres: np.ndarray) -> list[FireRecord]:
    originals = [record for record in FireRecord.load_all(source).values() if record.default_model]
    forecasts = [reading.load_forecast(source, record.id) for record in originals]
    maps = [
        source.packed_row(one.path, one.row, ["burn_probability", "member_arrival_hour"]) for one in forecasts
    ]
    print(
        f"grids of {np.mean([one.grid.rows * one.grid.columns for one in forecasts]):,.0f} cells on average"
    )
    records = []
    for number, (lon, lat) in enumerate(centres.tolist()):
        forecast, issued = forecasts[number % len(forecasts)], NOW - timedelta(hours=number % 6)
        grid = replace(forecast.grid, crs=geometry.local_crs(lon, lat))
        times = np.array([to_datetime64(issued)])
        variables = {
            **maps[number % len(maps)],
            **{name: Variable(("init_time",), times) for name in ("init_time", "perimeter_time")},
            "spatial_ref": projection.grid_mapping(
                grid.crs, GeoTransform=" ".join(map(str, grid.transform.to_gdal()))
            ),
        }
        path = f"fires/f{number}/forecast/blend/0"
        newest = {"blend": {"path": path, "row": 0, "number": 0, "issued": iso(issued)}}
        records.append(
            FireRecord(
                f"f{number}", lon, lat, box=list(box_of_grid(grid)), issued=iso(issued), forecasts=newest
            )
        )
        with writer.commit() as commit:
            commit.append(Append(path, "init_time", variables))
            records[-1].save(commit)
    return records


def time_mosaic(writer: Writer, records: list[FireRecord], folder: Path) -> None:
    last, hundredth = None, len(records) // 100
    for minutes, changed in [(0, len(records)), (10, 10 * hundredth), (20, hundredth), (30, 0)]:
        now = NOW + timedelta(minutes=minutes)
        for record in records[:changed]:
            record.issued = iso(now)
        with timed(f"mosaic, {changed:,} fires changed"), writer.commit() as commit:
            last = composing.compose(writer, known_now(records, now), now, last)
            publishing.publish(writer, last, commit)
    files = [
        path.stat() for path in (folder / "store/mosaic/burn_probability/3").rglob("*") if path.is_file()
    ]
    print(f"a mosaic has {len(files)} tiles, {sum(file.st_size for file in files) / 1e6:.1f} MB")
    for label, tile in [("of the world, first", (0, 0, 0)), ("at zoom 5, afterwards", (5, 5, 11))]:
        with timed(f"map tile {label}"):
            mosaic_tiles.draw(load_mosaic(writer), 24, *tile)
    with timed("COG of three leads"):
        formats.export(writer, folder / "mosaic.tif", Choice(mosaic=True))


def time_exposure(folder: Path, label: str, places: pd.DataFrame) -> None:
    places.to_csv(folder / "places.csv", index_label="name")
    arguments = ["exposure", folder / "store", folder / "places.csv", "--out", folder / "out.csv"]
    # The child reads its own peak, since the one that it leaves behind includes this process's memory.
    measured = (
        "import atexit; from assimilator.cli import main; "
        "atexit.register(lambda: print([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])); main()"
    )
    before = os.times()
    reply = subprocess.run(
        [sys.executable, "-c", measured, *arguments], capture_output=True, text=True, check=True
    )
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    summary, peak_kb = reply.stdout.splitlines()
    print(
        f"{'exposure of ' + label:58}{seconds:8.3f} s {int(peak_kb) / 1e3:6.0f} MB;{summary.rpartition(';')[2]}"
    )


def time_watches(writer: Writer, records: list[FireRecord], folder: Path, places: pd.DataFrame) -> None:
    places.to_csv(folder / "watched.csv", index_label="name")
    with timed(f"reading {len(places):,} watched places"):
        watch = Watch.model_validate(
            {"name": "all", "file": folder / "watched.csv", "webhook": "http://127.0.0.1:9"}
        )
    workload = WatchWorkload(writer, [watch], WebhookSender())  # never tidied, so it sends nothing
    forecasts = [reading.load_forecast(writer, record.id) for record in records[:100]]
    with timed("holding 100 forecasts against them"):
        for record, forecast in zip(records, forecasts, strict=False):
            workload._judge(record, lambda forecast=forecast: forecast)  # type: ignore[misc]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("--fires", type=int, default=1000)
    given, rng = parser.parse_args(), np.random.default_rng(0)
    centres = rng.uniform((WEST, SOUTH), (EAST, NORTH), (given.fires, 2))

    def points(count: int) -> pd.DataFrame:
        """All within a few kilometres of some fire, which is the costly case."""
        spots = centres[rng.integers(len(centres), size=count)] + rng.normal(0, 0.03, (count, 2))
        return pd.DataFrame(spots.round(5), columns=["lon", "lat"])

    with tempfile.TemporaryDirectory() as scratch, Writer((folder := Path(scratch)) / "store") as writer:
        records = copy_fires(Store(given.store), writer, centres)
        time_mosaic(writer, records, folder)
        for count in (100_000, 1_000_000):
            time_exposure(folder, f"{count:,} points", points(count))
        starts = points(10_000).to_numpy()
        lines = shapely.linestrings(np.stack([starts, starts + rng.normal(0, 0.004, starts.shape)], axis=1))
        time_exposure(folder, "10,000 lines", pd.DataFrame({"wkt": shapely.to_wkt(lines)}))
        time_watches(writer, records, folder, points(50_000))


if __name__ == "__main__":
    main()
