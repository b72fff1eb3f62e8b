"""Made-up regional data, and a workload on a real store whose tasks run in this process."""

import pickle
from datetime import UTC, datetime

import numpy as np
import xarray as xr

from assimilator.cycle.regions.options import RegionOptions
from assimilator.cycle.regions.workload import RegionWorkload
from state.observations import Batch, Detections, Gridded, to_datetime
from state.writer import Writer

BOX = (10.0, -1.0, 11.5, 0.0)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def days(first, stop):
    return np.arange(first, stop, dtype="datetime64[D]")


def hot_spots(dates, box=BOX, a_day=3, seed=0):
    rng, (west, south, east, north) = np.random.default_rng(seed), box
    time = np.repeat(dates, a_day) + np.timedelta64(13, "h")
    lon = (rng.uniform(west, east + 360 * (east < west), time.size) + 180) % 360 - 180
    return Detections.of(time, lon, rng.uniform(south, north, time.size))


def grid(kind, name, values, time, lat, lon, period="month"):
    coordinates = {"lat": np.asarray(lat, float), "lon": np.asarray(lon, float)}
    if time is not None:
        coordinates = {"time": np.asarray(time).astype("datetime64[s]"), **coordinates}
    shape = [axis.size for axis in coordinates.values()]
    variables = {name: (tuple(coordinates), np.broadcast_to(values, shape).astype(np.float32))}
    return Gridded(kind, xr.Dataset(variables, coordinates, {"period": period}))


def burned_area(first, stop, lon=(10.25, 10.75, 11.25, 11.75)):
    time = np.arange(first, stop, dtype="datetime64[M]")
    values = np.random.default_rng(0).uniform(0, 0.05, (time.size, 2, len(lon)))
    return grid("burned_area", "burned_fraction", values, time, [-0.75, -0.25], lon)


def counting_weather(first, stop):
    """Its value is the number of its month since 1970."""
    time = np.arange(first, stop, dtype="datetime64[M]")
    return grid("weather", "temperature", time.astype(int)[:, None, None], time, [-2, 2], [9, 13])


def newest(batch):
    stamps = [batch.detections.time, *(g.data["time"].values for g in batch.grids if "time" in g.data.dims)]
    return to_datetime(np.concatenate(stamps).max())


def drain(writer, workload, now):
    while due := list(workload.due(now)):
        outcome = pickle.loads(pickle.dumps(workload.job(due[0], now)))()
        with writer.commit() as commit:
            workload.finish(due[0], outcome, commit)


def region(**options):
    return RegionOptions(**{"name": "test", "box": BOX, "models": ["climatology"]} | options)


def run(store, batch, now=None, live=False, **options):
    """One start of the service."""
    batch = Batch(detections=batch) if isinstance(batch, Detections) else batch
    now = utc(now) if now else newest(batch)
    with Writer(store) as writer:
        workload = RegionWorkload(writer, [region(**options)], {}, live)
        with writer.commit() as commit:
            workload.store_observations("feed", batch, now, commit)
        drain(writer, workload, now)


def dataset(store, path):
    return xr.open_zarr(store / "regions/test" / path, consolidated=True, chunks=None).load()


def periods(store, path="forecast/fire_days/climatology", unit="M"):
    if not (store / "regions/test" / path).exists():
        return []
    return [str(time) for time in dataset(store, path).init_time.values.astype(f"datetime64[{unit}]")]


def files(store):
    return {
        str(path.relative_to(store)): path.read_bytes()
        for path in (store / "regions").rglob("*")
        if path.is_file()
    }
