"""Small fires, files and commands that the tests share."""

import json
import os
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import shapely

from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.replay import Plan, replay
from assimilator.models.spread.persistence import Persistence
from state import geometry
from state.observations import Batch, Perimeter, iso
from state.store import Store
from tests.toy_models import Buffer

ROOT = Path(__file__).resolve().parents[1]
START = datetime(2024, 7, 1, tzinfo=UTC)


def at(hours):
    return START + timedelta(hours=hours)


def disc(radius_m, lon=-120.0, lat=40.0, east_m=0.0):
    return geometry.to_degrees(shapely.Point(east_m, 0).buffer(radius_m), geometry.local_crs(lon, lat))


def growing(fire_id="alder", radii=(1500, 1800, 2300, 2500), lon=-120.0, start=START):
    times = [start + timedelta(hours=12 * n) for n in range(len(radii))]
    return tuple(Perimeter(fire_id, time, disc(r, lon)) for time, r in zip(times, radii, strict=True))


def model_set(**models):
    models = {"persistence": Persistence(), **(models or {"buffer": Buffer()})}
    return ModelSet(models, frozenset(models))


def run_replay(store, batch, models=None, until=None, reissue=False, **dask):
    batch = batch if isinstance(batch, Batch) else Batch(tuple(batch))
    options = DaskOptions(**({"workers": 0} | dask))
    replay(batch, store, Plan(models or model_set(), until=until, dask=options, reissue=reissue))
    return Store(store)


def write_geojson(path, perimeters):
    features = [
        {
            "type": "Feature",
            "properties": {"fire": p.source_id, "time": iso(p.time)},
            "geometry": shapely.geometry.mapping(p.geometry),
        }
        for p in perimeters
    ]
    draft = path.with_name(f".{path.name}")
    draft.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return draft.rename(path)


def toy_environment(folder):
    """An environment in which the toy models are installed, as an outside package's would be."""
    info = folder / "site" / "toys-1.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toys\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[wildfire_assimilator.fire_models]\nbuffer = tests.toy_models:Buffer\nfaulty = tests.toy_models:Faulty\n"
    )
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(info.parent), str(ROOT)])}


def command(*arguments):
    return [sys.executable, "-m", "assimilator", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=600, **options)


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return result
