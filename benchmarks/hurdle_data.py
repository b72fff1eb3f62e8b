"""The fire-day histories that the hurdle benchmarks share."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from assimilator.models.regional import History

BOXES = {"colombia": (-79.0, -4.5, -66.5, 12.5), "nepal": (80.0, 26.0, 88.5, 30.5)}


def shared_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    return parser.parse_args().shared


def load_history(shared: Path, region: str, last_year: int) -> History:
    files = sorted((shared / "data/regions" / region).glob("modis_*.csv.gz"))
    spots = pd.concat(pd.read_csv(file) for file in files if int(file.name[6:10]) <= last_year)
    spots = spots[spots["type"] == 0]
    west, south, east, north = BOXES[region]
    lat, lon = np.arange(south + 0.25, north, 0.5), np.arange(west + 0.25, east, 0.5)
    days = np.array(spots.acq_date.tolist(), "datetime64[D]").astype(int)
    places = np.c_[days, spots.latitude // 0.5 - south * 2, spots.longitude // 0.5 - west * 2]
    day, row, column = np.unique(places.astype(int), axis=0).T
    month = day.astype("datetime64[D]").astype("datetime64[M]")
    periods = np.arange(month.min(), month.max() + 1)
    values = np.zeros((len(periods), len(lat), len(lon)))
    np.add.at(values, ((month - periods[0]).astype(int), row, column), 1)
    return History(lat, lon, periods, values)


def between(history: History, first: int, end: int) -> History:
    covariates = {name: values[first : end + 1] for name, values in history.covariates.items()}
    return History(
        history.lat, history.lon, history.periods[first:end], history.values[first:end], covariates
    )
