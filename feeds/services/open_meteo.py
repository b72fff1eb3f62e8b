"""Hourly weather forecasts at each active fire, from Open-Meteo."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from feeds.http import Client, HttpError, Reply
from feeds.interface import FeedError, Poll
from feeds.services.base import KeyedFeed, commas
from state.observations import Batch, SetAside, Weather

Point = tuple[float, float]

REFRESH_AFTER = timedelta(hours=6)
PAST_DAYS = 2
FIRST_PAST_DAYS = 7  # a fire with no recent weather needs the days behind its pace, and the rain before them
CELL_DEGREES = 0.02  # fires this close share a call; the finest weather models are about as coarse
POINTS_A_REQUEST = 100
FREE_CALLS = ((60, 500), (3600, 4500), (86_400, 9500))  # within so many seconds; each point is a call

_SPEED = {"m/s": (1.0, 0.0), "km/h": (1 / 3.6, 0.0), "mp/h": (0.44704, 0.0), "kn": (1852 / 3600, 0.0)}
_VARIABLES: dict[str, tuple[str, dict[str, tuple[float, float]], float, float]] = {
    # ours: theirs, scale and offset by unit, and the range outside which a value is a marker
    "wind_speed": ("wind_speed_10m", _SPEED | {"mph": _SPEED["mp/h"]}, 0, 150),
    "wind_from": ("wind_direction_10m", {"°": (1.0, 0.0)}, 0, 360),
    "temperature": ("temperature_2m", {"°C": (1.0, 0.0), "°F": (5 / 9, -160 / 9)}, -100, 70),
    "humidity": ("relative_humidity_2m", {"%": (0.01, 0.0)}, 0, 1),
    "rain": ("precipitation", {"mm": (1.0, 0.0), "inch": (25.4, 0.0)}, 0, 500),
}


class OpenMeteoFeed(KeyedFeed, frozen=True):
    default_url: ClassVar[str] = "https://api.open-meteo.com/v1/forecast"
    follows_fires: ClassVar[bool] = True
    default_every: ClassVar[timedelta] = timedelta(minutes=2)  # asks nothing unless a fire is new or due
    default_credit: ClassVar[str] = "Weather data by Open-Meteo.com, CC BY 4.0 (https://open-meteo.com/)"

    @property
    def address(self) -> str:
        paid = self.has_key and self.url is None
        return super().address.replace("://", "://customer-") if paid else super().address

    def poll(self, poll: Poll) -> Batch:
        now, stale = poll.now.timestamp(), (poll.now - REFRESH_AFTER).timestamp()
        known = poll.cursor.get("fetched", {})
        fetched = {fire.id: known[fire.id] for fire in poll.fires if fire.id in known}
        calls = [[when, count] for when, count in poll.cursor.get("calls", []) if now - when < 86_400]
        due: dict[Point, list[str]] = defaultdict(list)
        for fire in sorted(poll.fires, key=lambda fire: fetched.get(fire.id, 0)):
            if fetched.get(fire.id, 0) <= stale:
                due[_cell(fire.lon), _cell(fire.lat)].append(fire.id)
        points = list(due)[: len(due) if self.has_key else _allowance(calls, now)]
        oldest = min((fetched.get(fire_id, 0) for point in points for fire_id in due[point]), default=now)
        past_days = PAST_DAYS if now - oldest < PAST_DAYS * 86_400 else FIRST_PAST_DAYS
        with self.client() as client:
            answers, fault = self._fetch(client, points, past_days)
        if fault and not answers:
            raise FeedError(fault)
        weather, set_aside = [], []
        for point, answer in zip(points, answers, strict=False):
            fetched |= dict.fromkeys(due[point], now)
            try:
                forecast = _weather(answer, point, poll.now)
                weather += [replace(forecast, fire_id=fire_id) for fire_id in due[point]]
            except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
                reason = f"no usable forecast: {error}"
                set_aside.append(SetAside(f"open-meteo, {due[point][0]}", reason, str(answer)[:300]))
        if set_aside:
            fault = fault or f"no usable forecast at {len(set_aside)} of {len(answers)} places"
        if len(points) < len(due):
            fault = fault or f"{len(due) - len(points)} places wait for the free service's limits"
        cursor = {"fetched": fetched, "calls": calls + ([[now, len(answers)]] if answers else [])}
        return Batch(weather=tuple(weather), set_aside=tuple(set_aside), degraded=fault, cursor=cursor)

    def _fetch(self, client: Client, points: Sequence[Point], past_days: int) -> tuple[list[Any], str]:
        """An answer for each point up to the first failure, and that failure."""
        answers: list[Any] = []
        for first in range(0, len(points), POINTS_A_REQUEST):
            lons, lats = zip(*points[first : first + POINTS_A_REQUEST], strict=True)
            params = {
                "latitude": commas(*lats),
                "longitude": commas(*lons),
                "hourly": ",".join(theirs for theirs, *_ in _VARIABLES.values()),
                "wind_speed_unit": "ms",
                "timezone": "GMT",
                "past_days": past_days,
                "forecast_days": 5,  # counted from midnight, and must reach 72 hours past the next refresh
                "apikey": self.revealed_key() or None,
            }
            try:
                told = client.get(self.address, params, check=_check).json()
            except FeedError as error:
                return answers, str(error)
            listed = told if isinstance(told, list) else [told]
            if len(listed) != len(lons):
                return answers, f"asked for {len(lons)} places and got {len(listed)}"
            answers += listed
        return answers, ""


def _check(reply: Reply) -> None:
    if reply.status == 429:
        waits = {"minutely": 60.0, "hourly": 900.0, "daily": 3600.0}
        wait = next((seconds for word, seconds in waits.items() if word in reply.summary().lower()), 0.0)
        raise HttpError(f"HTTP 429: {reply.summary()}", status=429, transient=True, retry_after_s=wait)
    reply.raise_for_status()
    told = reply.json()
    if not isinstance(told, list) and not (isinstance(told, dict) and "hourly" in told):
        raise HttpError(f"the reply has no hourly forecast: {reply.summary()}")


def _allowance(calls: Sequence[Sequence[float]], now: float) -> int:
    left = [most - sum(count for when, count in calls if now - when < span) for span, most in FREE_CALLS]
    return max(0, int(min(left)))


def _cell(degrees: float) -> float:
    return round(round(degrees / CELL_DEGREES) * CELL_DEGREES, 5)


def _weather(answer: Mapping[str, Any], point: Point, issued: datetime) -> Weather:
    time = np.array(answer["hourly"]["time"], dtype="datetime64[s]")
    if isinstance(next(iter(answer["hourly"]["time"]), None), str):  # numbers are UTC already
        time = time - np.timedelta64(int(answer.get("utc_offset_seconds") or 0), "s")
    if time.ndim != 1 or np.isnat(time).any() or (np.diff(time) <= np.timedelta64(0)).any():
        raise ValueError("its times are out of order")
    columns = {name: _column(answer, name, time.size) for name in _VARIABLES}
    if all(np.isnan(column).all() for column in columns.values()):
        raise ValueError("every value is null")
    return Weather(
        issued,
        *point,
        time,
        columns["wind_speed"],
        columns["wind_from"] % 360,
        columns["temperature"],
        columns["humidity"],
        rain=columns["rain"],
    )


def _column(answer: Mapping[str, Any], name: str, hours: int) -> NDArray[np.float32]:
    theirs, units, least, most = _VARIABLES[name]
    stated = np.array(answer["hourly"].get(theirs) or [], dtype=float)[:hours]
    values = np.full(hours, np.nan)
    if np.isfinite(stated).any():
        unit = answer.get("hourly_units", {}).get(theirs)
        if unit not in units:
            raise ValueError(f"{theirs} has the unknown unit {unit!r}")
        values[: stated.size] = stated * units[unit][0] + units[unit][1]
    return np.where((values >= least) & (values <= most), values, np.nan).astype(np.float32)
