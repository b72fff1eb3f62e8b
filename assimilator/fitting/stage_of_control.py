"""Refits the share contained that each stage of control stands for, and prints it as `status.json` holds it.

One logistic regression gives the chance that a fire's reported size grows within 48 hours, from its size, age
and time since it last grew, and from either its share contained or its stage.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assimilator.inference.logistic import fit_logistic
from assimilator.models.spread.covariates.weather.tables import read_table
from state.errors import InputError

STAGES = ("active", "held", "controlled")
WINDOW_HOURS = 50.0  # 48, and leeway for a daily poll that comes late
LEAST_GROWTH = 1.01  # less is rounding
RESAMPLES = 200
_STAGE_OF = {
    "Out of Control": "active",
    "Fire of Note": "active",
    "Being Held": "held",
    "Under Control": "controlled",
} | {stage: stage for stage in STAGES}
_SHARES = np.linspace(0, 1, 101)


def cases_of(listed: pd.DataFrame) -> pd.DataFrame:
    """A fire's first listing of each day, with its history and whether it then grew.

    `listed` has `fire`, `hour`, `reported_ha`, and perhaps `started`. A fire that leaves the list has not grown.
    """
    parts = []
    sized = listed[listed["reported_ha"] > 0].sort_values("hour", kind="stable").reset_index(drop=True)
    every_hour, every_size = sized["hour"].to_numpy(), sized["reported_ha"].to_numpy()
    for rows in sized.groupby("fire").indices.values():
        hour, size = every_hour[rows], np.maximum.accumulate(every_size[rows])
        grew = np.r_[True, size[1:] > size[:-1] * LEAST_GROWTH]
        quiet = hour - np.maximum.accumulate(np.where(grew, hour, -np.inf))
        grows = size[np.searchsorted(hour, hour + WINDOW_HOURS, side="right") - 1] > size * LEAST_GROWTH
        daily = np.unique((hour - hour[0] + 2) // 24, return_index=True)[1]
        parts.append(np.c_[rows, size, np.full(rows.size, hour[0]), quiet, grows][daily])
    row, size, first, quiet, grows = np.concatenate(parts).T
    cases = sized.iloc[row.astype(int)].assign(size=size, first=first, quiet=quiet, grows=grows > 0)
    started = cases["started"].fillna(cases["first"]) if "started" in cases else cases["first"]
    cases = cases.assign(age=(cases["hour"] - started).clip(lower=0), age_unknown=started == every_hour[0])
    return cases[cases["hour"] + WINDOW_HOURS <= every_hour[-1]]


def read_cases(stages: Path, reports: Path, listings: list[Path]) -> pd.DataFrame:
    staged = read_table(stages, ["time", "fire", "status", "reported_ha"])
    cases = cases_of(staged.assign(hour=_hours(staged["time"]), stage=staged["status"].map(_STAGE_OF)))
    parts = [cases.dropna(subset="stage").assign(source="stages")]
    daily = read_table(reports, ["date", "fire", "discovered", "area_ha", "percent_contained"])
    daily = daily.assign(
        hour=_hours(daily["date"]), started=_hours(daily["discovered"]), reported_ha=daily["area_ha"]
    )
    parts.append(cases_of(daily).dropna(subset="percent_contained").assign(source="reports"))
    for path in listings:
        listed = read_table(path, ["time", "fire", "kind", "reported_ha", "percent_contained"])
        listed = listed.assign(hour=_hours(listed["time"]))[listed["kind"] != "RX"]
        parts.append(cases_of(listed).dropna(subset="percent_contained").assign(source="listings"))
    return pd.concat(parts, ignore_index=True)


def design_of(cases: pd.DataFrame) -> NDArray[np.float64]:
    """The stages, then the share contained, then what all sources share.

    Daily reports have a level of their own, so the stages are matched to the live listings.
    """
    contained = _containment(np.clip(cases["percent_contained"].fillna(0).to_numpy() / 100, 0, 1))
    size, age, quiet = np.log1p([cases["size"], cases["age"] / 24, cases["quiet"] / 24])
    shared = (size, size**2 / 10, age, quiet, quiet == 0, cases["age_unknown"], cases["source"] == "reports")
    stages = [cases["stage"] == stage for stage in STAGES]
    return np.column_stack([*stages, contained, *shared, np.ones(len(cases))]).astype(float)


def equivalents(design: NDArray, grows: NDArray) -> NDArray[np.float64]:
    """For each stage, the share whose log-odds of growth are nearest its own."""
    weights = fit_logistic(design, grows)
    curve = _containment(_SHARES) @ weights[len(STAGES) : len(STAGES) + 2]
    falling = np.minimum.accumulate(curve)
    return _SHARES[np.abs(falling - weights[: len(STAGES), None]).argmin(axis=1)]


def fit(cases: pd.DataFrame) -> dict[str, object]:
    design, grows = design_of(cases), cases["grows"].to_numpy()
    fires, rng = list(cases.groupby(["source", "fire"]).indices.values()), np.random.default_rng(0)
    resampled = []
    for _ in range(RESAMPLES):
        rows = np.concatenate([fires[fire] for fire in rng.integers(len(fires), size=len(fires))])
        resampled.append(equivalents(design[rows], grows[rows]))
    return {
        "contained": dict(zip(STAGES, equivalents(design, grows).round(2).tolist(), strict=True)),
        "interval_90": dict(
            zip(STAGES, np.quantile(resampled, [0.05, 0.95], axis=0).T.round(2).tolist(), strict=True)
        ),
        "fires": cases.groupby("source")["fire"].nunique().to_dict(),
    }


def _containment(share: NDArray) -> NDArray[np.float64]:
    return np.column_stack([share, share**4])  # the last few percent tell most


def _hours(times: pd.Series) -> pd.Series:
    return (pd.to_datetime(times, utc=True, errors="coerce") - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(
        hours=1
    )


def parse_cases(description: str | None) -> pd.DataFrame:
    """From the tables that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("stages", type=Path, help="British Columbia's incidents, with stages of control")
    parser.add_argument("reports", type=Path, help="ICS-209 reports")
    parser.add_argument("listings", type=Path, nargs="+", help="WFIGS listings, a file a season")
    arguments = parser.parse_args()
    try:
        return read_cases(arguments.stages, arguments.reports, arguments.listings)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    print(json.dumps(fit(parse_cases(__doc__))))
