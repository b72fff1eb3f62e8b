"""The two public tables of growth and weather, as cases: a fire's known pace, and what it did next."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from state.errors import InputError

LEAD_DAYS = (1, 2, 3)
FIRST_DAY = -3  # of the weather that a case holds, counted from its last known report
_DAILY = ("tmax_c", "rh_min", "wind_speed_ms", "precipitation_mm")
_STEP_WEATHER = ("temperature_c", "relative_humidity", "wind_speed_ms")


@dataclass(frozen=True, eq=False)
class Cases:
    fire: NDArray[np.str_]
    history: NDArray[np.float64]  # (case, feature) what is known without weather
    growth: NDArray[np.float64]

    def __getitem__(self, rows: NDArray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Days(Cases):
    """Fires that grew on the day of a report. `growth` is in hectares, on one later day."""

    lead: NDArray[np.int64]  # days to that one
    containment: NDArray[np.float64]  # (case, feature)
    weather: NDArray[np.float64]  # (case, day from `FIRST_DAY`, variable): °C, humidity, m/s, mm


@dataclass(frozen=True, eq=False)
class Steps(Cases):
    """Steps of a few hours. `growth` is in hectares an hour; a fire's first step has NaN in its history."""

    clock_hour: NDArray[np.float64]  # (case, 2) of the middle of the step before, and of this one
    hours: NDArray[np.float64]  # (case, 2)
    weather: NDArray[np.float64]  # (case, 2, variable): °C, humidity, m/s


def read_table(path: Path, needed: Iterable[str]) -> pd.DataFrame:
    """Without the rows of fires that `scored_in` reserves for scoring."""
    try:
        table = pd.read_csv(path, low_memory=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"{path}: it has no column {', '.join(missing)}")
    return table[table["scored_in"].isna()].reset_index(drop=True) if "scored_in" in table else table


def read_days(path: Path) -> Days:
    """ICS-209 reports with gridMET weather."""
    earlier = [f"day_before_{name}" for name in _DAILY]
    table = read_table(
        path, ["fire", "date", "discovered", "area_ha", "percent_contained", *_DAILY, *earlier]
    )
    table["date"] = pd.to_datetime(table["date"])
    table = table.drop_duplicates(["fire", "date"], keep="last")
    by_day = table.set_index(["fire", "date"])

    def later(days: int, names: Iterable[str]) -> NDArray[np.float64]:
        index = pd.MultiIndex.from_arrays([table["fire"], table["date"] + pd.Timedelta(days=days)])
        return by_day[list(names)].reindex(index).to_numpy(float)

    def weather_on(day: int) -> NDArray[np.float64]:
        own = later(day, _DAILY)
        return np.where(np.isnan(own), later(day + 1, earlier), own) / [1, 100, 1, 1]

    area = {day: later(day, ["area_ha"])[:, 0] for day in range(-2, max(LEAD_DAYS) + 1)}
    growth = {day: np.maximum(area[day] - area[day - 1], 0) for day in range(-1, max(LEAD_DAYS) + 1)}
    weather = np.stack([weather_on(day) for day in range(FIRST_DAY, max(LEAD_DAYS) + 1)], axis=1)
    age = (table["date"] - pd.to_datetime(table["discovered"], errors="coerce")).dt.days.to_numpy(float)
    last, before, size = np.log1p(growth[0]), np.log1p(np.nan_to_num(growth[-1])), np.log1p(area[0])
    history = np.column_stack(
        [
            *(np.ones(len(table)), last, before, growth[-1] == 0, np.isnan(growth[-1]), size),
            *(last**2, before**2, last * before, last * size, size**2, np.log1p(np.clip(age, 0, None))),
        ]
    )
    contained = np.clip(table["percent_contained"].to_numpy(float) / 100, 0, 1)
    stated = np.nan_to_num(contained)
    containment = np.column_stack([np.isnan(contained), stated, stated**2, stated * last])
    usable = (growth[0] > 0) & np.isfinite(history).all(axis=1)
    rows = [np.flatnonzero(usable & np.isfinite(growth[lead])) for lead in LEAD_DAYS]
    case = np.concatenate(rows)
    return Days(
        table["fire"].to_numpy(str)[case],
        history[case],
        np.concatenate([growth[lead][chosen] for lead, chosen in zip(LEAD_DAYS, rows, strict=True)]),
        np.repeat(LEAD_DAYS, [chosen.size for chosen in rows]),
        containment[case],
        weather[case],
    )


def read_steps(path: Path) -> Steps:
    """PT-FireSprd with ERA5 weather."""
    table = read_table(path, ["fire", "start", "hours", "area_ha", "growth_ha_h", *_STEP_WEATHER])
    table["start"] = pd.to_datetime(table["start"])
    table = table.sort_values(["fire", "start"])
    table["middle"] = table["start"].dt.hour + table["start"].dt.minute / 60 + table["hours"] / 2
    before = table.groupby("fire").shift()
    burnt = table.groupby("fire")["area_ha"].cumsum() - table["area_ha"]
    logs = np.log([before["growth_ha_h"], before["hours"], table["hours"], burnt + 1]).T

    def both(names: str | list[str]) -> NDArray[np.float64]:
        return np.stack([rows[names].to_numpy(float) for rows in (before, table)], axis=1)

    return Steps(
        table["fire"].to_numpy(str),
        np.column_stack([np.ones(len(table)), logs]),
        table["growth_ha_h"].to_numpy(float),
        both("middle"),
        both("hours"),
        both(list(_STEP_WEATHER)) / [1, 100, 1],
    )
