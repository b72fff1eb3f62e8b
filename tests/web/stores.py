"""A small store with fresh, stale and expired fires, and a server for any store."""

from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import requests

from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires import retention
from assimilator.cycle.mosaic.publishing import end_replay
from assimilator.cycle.replay import Plan, replay
from assimilator.models.interface import REASONS
from assimilator.storage.fires.record import FireRecord
from assimilator.web.app import create_app
from assimilator.web.server import serving
from state.observations import Batch, Detections, Perimeter, Raster, Weather, iso, to_datetime64
from state.store import Store
from state.writer import Writer
from tests.cycle.regions import bench
from tests.support import at, disc, growing, model_set, run_replay
from tests.toy_models import Buffer

NOW = datetime.now(UTC).replace(microsecond=0)
MARKUP = 'Peña <img src=x onerror="document.title=1"> & <b>Co</b>'
ISSUES = [iso(NOW - timedelta(hours=hours)) for hours in (37, 25, 13, 1)]  # alder's
CHESTER = (-121.2319, 40.30627)
CREDIT = "Perimeters: <b>County</b> GIS (https://gis.example.org/)"


@dataclass(frozen=True)
class Steady(Buffer):
    """Seeds follow the observations' times, and these follow the clock."""

    def forecast(self, state, outlook, rng):
        return super().forecast({"speed": 15.0}, outlook, np.random.default_rng(0))


@dataclass(frozen=True)
class Reasoned(Steady):
    def forecast(self, state, outlook, rng):
        diagnostics = dict.fromkeys(REASONS, np.nan) | {"factor_growth": 2.5, "factor_containment": 0.6}
        return replace(super().forecast(state, outlook, rng), diagnostics=diagnostics)


def fire(fire_id, hours_old, radii=(1500, 1800, 2300, 2500), lon=-120.0, name=""):
    start = NOW - timedelta(hours=hours_old + 12 * (len(radii) - 1))
    return tuple(replace(p, name=name) for p in growing(fire_id, radii, lon, start))


def build(folder):
    perimeters = (
        *fire("alder", 1, name="Alder"),
        *fire("birch", 30, (600, 700), -118.0, MARKUP),
        *fire("cedar", 80, (5000, 6000), -116.0),
        *fire("dateline", 2, (800, 1000), 179.999),
    )
    times = [to_datetime64(NOW - timedelta(hours=hours)) for hours in (1, 13, 37)]
    spots = Detections.of(times, [-120.01, -120.0, -119.99], 40.0, [12.5, np.nan, 3], satellite=b"snpp")
    run_replay(folder, Batch(perimeters, spots), model_set(buffer=Steady()))
    dates = bench.days("2020-01-01", "2020-04-01")
    regional = Batch(
        detections=Detections.of(dates, np.full(dates.size, -179.9), -0.1),
        grids=(bench.burned_area("2001-01", "2004-01", lon=np.arange(-179.75, 180, 0.5)),),
    )
    bench.run(folder, regional, box=(179.0, -1.0, -179.0, 0.0))
    with Writer(folder) as writer:
        end_replay(writer, FireRecord.load_all(writer).values(), NOW - timedelta(hours=1))
    return folder


def build_season(folder):
    """July 2024: three fires at once, one of them just west of Chester, and a fourth weeks later."""
    lon, lat = CHESTER[0] - 0.04, CHESTER[1]
    perimeters = (
        *(
            Perimeter("ridge", at(12 * n), disc(radius, lon, lat))
            for n, radius in enumerate((1500, 1800, 2300))
        ),
        *growing("creek", (900,), -120.5, at(20)),
        *growing("flat", (700,), -120.0, at(22)),
        *growing("late", (800,), -119.5, at(500)),
    )
    times = np.array([to_datetime64(at(hours)) for hours in range(12, 100)])
    steady = np.ones(times.size, np.float32)
    turning = np.where(times < to_datetime64(at(60)), 270, 0).astype(np.float32)
    weather = Weather(at(11), lon, lat, times, 10 * steady, turning, 30 * steady, 0.2 * steady, "ridge")
    waves = np.sin(np.arange(100, dtype=np.float32) / 3)
    hills = Raster(
        "elevation", 150 * np.outer(waves, waves), (0.002, 0, lon - 0.1, 0, -0.002, lat + 0.1), "EPSG:4326"
    )
    plan = Plan(model_set(buffer=Reasoned()), dask=DaskOptions(workers=0), credits=[CREDIT])
    replay(Batch(perimeters, weather=(weather,), rasters=(hills,)), folder, plan)
    return folder


def thin(folder, fire_id):
    with Writer(folder) as writer, writer.commit() as commit:
        policy = retention.Retention(after=timedelta(days=4))
        retention.thin(writer, FireRecord.require(writer, fire_id), policy, NOW + timedelta(days=9), commit)


def report_with(*feeds):
    feed = {"kind": "folder", "every_s": 60.0, "last_success": iso(NOW), "newest_observation": None}
    feed |= {"failures": 0, "error": "", "degraded": ""}
    times = {"time": iso(datetime.now(UTC)), "started": iso(NOW), "stale_after_s": 36000.0}
    calm = {"stopped": False, "trouble": [], "backlog": 0, "longest_wait_s": 0, "without_forecast": 0}
    return times | calm | {"feeds": [feed | changes for changes in feeds]}


class Site:
    def __init__(self, url):
        self.url = url

    def get(self, path, headers=None, **query):
        return requests.get(self.url + path, query, headers=headers, timeout=120)

    def post(self, path, **body):
        return requests.post(self.url + path, **body, timeout=120)

    def api(self, path, **query):
        reply = self.get(f"/api/{path}", **query)
        assert reply.status_code == 200, reply.text
        return reply.json()


@contextmanager
def site_of(folder, health_report=None, tiles=None):
    with serving(create_app(Store(folder), lambda: health_report, tiles), "127.0.0.1", 0) as url:
        yield Site(url)
