"""The wind at a fire, as it was known at a time."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from assimilator.models.interface import LEAD_HOURS
from assimilator.storage.fires.archive import path_of
from state.observations import to_datetime, to_datetime64
from state.store import Store

_HOURS_BEFORE = 24
_NEWEST_ROWS = 4096  # many issues of a forecast, or a day of a station's readings


class Wind(NamedTuple):
    time: datetime
    speed: float  # m/s at 10 m
    direction: float  # degrees clockwise from north that it comes from


def wind_known_at(store: Store, fire_id: str, issued: datetime) -> list[Wind]:
    """From a day before to the last lead. Each time has its value from the newest issue that states one."""
    path, now = path_of(fire_id, "weather"), to_datetime64(issued)
    issues = store.read(path, names=["issued"]).get("issued")
    if issues is None or not (known := np.flatnonzero(issues <= now)).size:
        return []
    start, stop = max(int(known[-1]) - _NEWEST_ROWS, 0), int(known[-1]) + 1
    rows = store.read(path, start, stop, ["issued", "time", "wind_speed", "wind_from"])
    hours = (rows["time"] - now) / np.timedelta64(1, "h")
    usable = (rows["issued"] <= now) & (hours >= -_HOURS_BEFORE) & (hours <= LEAD_HOURS[-1] + 1)
    usable &= np.isfinite(rows["wind_speed"]) & np.isfinite(rows["wind_from"])
    oldest_first = np.flatnonzero(usable)[np.argsort(rows["issued"][usable], kind="stable")]
    newest = {to_datetime(rows["time"][n]): n for n in oldest_first}
    return [
        Wind(time, round(float(rows["wind_speed"][n]), 1), round(float(rows["wind_from"][n])) % 360)
        for time, n in sorted(newest.items())
    ]
