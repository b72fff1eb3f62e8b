"""Time stamps: what span each record stands for, and when that span starts."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from feeds.files.grids.field import Field, GridError, Period

DAY = np.timedelta64(1, "D")
_UNIT = {"day": "D", "month": "M", "year": "Y"}
_MONTHLY_STEP_TYPES = ("avgua", "avgad", "avgas", "avgid", "avgia", "avgfc")  # ECMWF's monthly means


def floor(time: NDArray[np.datetime64], period: str) -> NDArray[np.datetime64]:
    return time.astype(f"datetime64[{_UNIT[period]}]").astype("datetime64[s]")


def period_of_length(days: float) -> Period | None:
    spans: tuple[tuple[Period, float, float], ...] = (
        ("day", 0.9, 1.1),
        ("month", 26, 32),
        ("year", 330, 367),
    )
    return next((period for period, least, most in spans if least <= days <= most), None)


def with_period_starts(field: Field) -> Field:
    """Records in time order, each once, stamped at the start of its period."""
    if field.time is None:
        return field
    period = field.period or _period_from_stamps(field, np.unique(field.time))
    if period == "hour":
        time = field.time
    elif period == "month" and _is_by_hour(field.time):
        time = floor(field.time, "month") + (field.time - floor(field.time, "day"))
    else:
        time = floor(field.time, period)
    time, records = np.unique(time, return_index=True)
    in_order = np.array_equal(records, np.arange(len(field.values)))
    return replace(
        field, time=time, period=period, values=field.values if in_order else field.values[records]
    )


def as_daily_means(field: Field, first_day: np.datetime64 | None) -> Field:
    """GFAS stamps a day at its end in newer files and at its start in older ones."""
    if field.time is None:
        raise GridError(f"{field.name} has no time axis")
    at_end = field.stamped_at_end
    if first_day is not None and (late := field.time.min() - first_day) <= DAY:
        at_end = bool(late > np.timedelta64(0))
    days = floor(field.time - np.timedelta64(int(at_end), "s"), "day")
    if np.unique(days).size == days.size:
        return with_period_starts(replace(field, time=days, period="day"))
    means = [field.values[days == day].mean(axis=0) for day in np.unique(days)]
    return replace(field, values=np.stack(means), time=np.unique(days), period="day")


def as_monthly_sums(field: Field) -> Field:
    """Days summed to months. A month that lacks a day is missing."""
    assert field.time is not None
    months = field.time.astype("datetime64[M]")
    sums = []
    for month in np.unique(months):
        days = field.values[months == month]
        whole = len(days) * DAY == (month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")
        sums.append(days.sum(axis=0) if whole else np.full_like(days[0], np.nan))
    return replace(field, values=np.stack(sums), time=floor(np.unique(months), "month"), period="month")


def _is_by_hour(time: NDArray[np.datetime64]) -> bool:
    """Monthly means by hour of day: several stamps a month, from the 1st to the midnight that ends it."""
    months = floor(time, "month")
    return bool((time - months <= DAY).all()) and np.unique(months).size < np.unique(time).size


def _period_from_stamps(field: Field, time: NDArray[np.datetime64]) -> Period:
    stamps, months = pd.DatetimeIndex(time), np.unique(floor(time, "month"))
    if field.text("GRIB_stepType") in _MONTHLY_STEP_TYPES:
        return "month"
    if time.size == 1:
        if stamps[0].day == 1 and stamps[0].hour in (0, 6):  # ERA5 stamps accumulations at 06:00
            return "month"
        return "hour" if stamps[0].hour else "day"
    shortest = np.diff(time).min()
    if shortest >= 330 * DAY and set(stamps.strftime("%m-%d")) <= {"01-01", "12-31"}:
        return "year"  # other stamps a year apart are one month of each year
    if shortest >= 26 * DAY or (months.size > 1 and _is_by_hour(time)):
        return "month"
    return "day" if shortest >= DAY else "hour"
