"""The fire-day histories that the hurdle benchmarks share."""

import argparse
from pathlib import Path

import numpy as np

from assimilator.models.regional import History
from assimilator.models.regional.fire_days.counts import days_in
from assimilator.storage.regions.aggregation import history_from
from feeds.files import read
from state.observations import Batch

BOXES = {"colombia": (-79.0, -4.5, -66.5, 12.5), "nepal": (80.0, 26.0, 88.5, 30.5)}
CONTINENTS = {
    "Australia": (112, -44, 154, -10),
    "Southern Africa": (10, -35, 52, 0),
    "Northern Africa": (-18, 0, 52, 20),
    "South America": (-80, -35, -35, 10),
    "North America": (-130, 15, -85, 60),
    "Central Asia": (30, 40, 90, 60),
    "South Asia": (70, 5, 125, 30),
    "Siberia": (90, 45, 145, 70),
}


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="laid out as in docs/data.md")
    return parser.parse_args().data


def load_history(data: Path, region: str, last_year: int) -> History:
    files = sorted((data / "regions" / region).glob("modis_*.csv.gz"))
    files = [file for file in files if int(file.name[6:10]) <= last_year]
    batch = Batch.concatenate(map(read, [*files, data / "regions/oni.ascii.txt"]))
    return history_from(batch, BOXES[region], "fire_days")


def stand_ins(data: Path, last_year: int) -> dict[str, History]:
    """Fire days made up from each continent's real monthly burned area, whose seasons and anomalies they keep.

    A cell's rate of fire goes as a power of its burned fraction, with about 4 days in an average burning month.
    """
    grid = read(data / "regions/burned_area_2001_2020.nc").grids[0].data["burned_fraction"]
    rng, found = np.random.default_rng(0), {}
    for name, (west, south, east, north) in CONTINENTS.items():
        box = grid.sel(lon=slice(west, east), lat=slice(south, north), time=slice(None, str(last_year)))
        months, rate = box["time"].values.astype("datetime64[M]"), box.values.astype(float) ** 0.5
        chance = -np.expm1(-rate / rate[rate > 0].mean() * 4 / 30)
        days = rng.binomial(np.reshape([days_in(month) for month in months], (-1, 1, 1)), chance)
        found[name] = History(box["lat"].values, box["lon"].values, months, days.astype(float))
    return found
