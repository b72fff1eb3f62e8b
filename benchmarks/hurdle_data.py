"""The fire-day histories that the hurdle benchmarks share."""

import argparse
from pathlib import Path

from assimilator.models.regional import History
from assimilator.regions.intake import history_from
from feeds.files import read
from state.observations import Batch

BOXES = {"colombia": (-79.0, -4.5, -66.5, 12.5), "nepal": (80.0, 26.0, 88.5, 30.5)}


def shared_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    return parser.parse_args().shared


def load_history(shared: Path, region: str, last_year: int) -> History:
    files = sorted((shared / "data/regions" / region).glob("modis_*.csv.gz"))
    batch = Batch.concatenate(read(file) for file in files if int(file.name[6:10]) <= last_year)
    return history_from(batch, BOXES[region], "fire_days")


def between(history: History, first: int, end: int) -> History:
    covariates = {name: values[first : end + 1] for name, values in history.covariates.items()}
    return History(
        history.lat, history.lon, history.periods[first:end], history.values[first:end], covariates
    )
