"""A browser, and a store crowded with fires, for the map's tests and benchmark."""

import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import shapely
from playwright.sync_api import sync_playwright
from shapely.affinity import translate

from assimilator.cycle.fires.catalog import Catalog
from assimilator.cycle.fires.record_cache import RecordCache
from assimilator.storage.fires.record import FireRecord
from state.writer import Writer

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


def crowd(folder, like: FireRecord, count: int):
    """Adds copies of a fire's record, spread over North America. They have no datasets."""
    rng, outline = np.random.default_rng(0), shapely.geometry.shape(like.outline)
    with Writer(folder) as writer:
        with writer.commit() as commit:
            for number in range(count):
                lon, lat, growth = rng.uniform(-123, -85), rng.uniform(32, 58), rng.lognormal(3, 2)
                east, north = lon - like.lon, lat - like.lat
                moved = shapely.set_precision(translate(outline, east, north), 1e-6)
                record = replace(
                    like,
                    id=f"copy-{number}",
                    name=f"Copy {number}",
                    area_ha=growth * rng.lognormal(2, 1),
                    outline=shapely.geometry.mapping(shapely.multipolygons(shapely.get_parts(moved))),
                    box=np.add(like.box, (east, north, east, north)).tolist(),
                    forecasts={name: each | {"growth_ha": growth} for name, each in like.forecasts.items()},
                )
                record.save(commit)
        with writer.commit() as commit:
            Catalog(writer, RecordCache(writer)).write(commit, at_once=True)
