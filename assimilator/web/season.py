"""Fires as they were at a past time, and the times through which a season's slider runs."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from assimilator import reading
from assimilator.models.interface import LEAD_HOURS
from assimilator.storage.fires import archive
from state import geometry
from state.observations import to_datetime
from state.store import Store

LAST_LEAD = timedelta(hours=int(LEAD_HOURS[-1]))
_DAY_S = 86_400


class Moment(BaseModel):
    time: datetime
    active: int = Field(description="Fires with a forecast that had not expired")


class Season(BaseModel):
    moments: list[Moment] = Field(description="Each 00:00 UTC with an active fire, and the end")
    opens_at: datetime | None = Field(description="The last, or the busiest if that had over twice the fires")


class FireHistory:
    """When a fire was forecast and observed. Its maps are read only for the times asked about."""

    def __init__(self, store: Store, fire_id: str, newest: datetime | None) -> None:
        self._store, self._id = store, fire_id
        try:
            self.issues = reading.issue_times(store, fire_id)
        except reading.NoForecastError:
            self.issues = []
        self.issues = sorted({*self.issues, *([newest] if newest else [])})
        self._observed: list[datetime] | None = None

    def issue_by(self, time: datetime) -> datetime | None:
        count = bisect_right(self.issues, time)
        return self.issues[count - 1] if count else None

    def facts(self, issued: datetime) -> dict[str, Any]:
        """The fields of a fire's summary that differed at an earlier issue."""
        forecast = reading.load_forecast(self._store, self._id, None, issued)
        facts: dict[str, Any] = {
            "last_observed": self._observed_by(issued) or forecast.perimeter_time or issued,
            "has_perimeter": forecast.perimeter_time is not None,
            "confirmed": "report" not in str(forecast.stored("lacked")).split(",")
            or bool(forecast.perimeter_time),
            "area_ha": round(float(forecast.area_quantile[0, 0]), 2),
            "contained": None,
            "skill": None,
            "expected_growth_ha": None,
        }
        try:
            burnt, tomorrow = forecast.burn_probability[0] >= 1, forecast.probability_at(24)
        except reading.NoForecastError:  # thinned away
            return facts
        grid = forecast.grid
        added = tomorrow[~burnt] if forecast.perimeter_time else tomorrow - forecast.burn_probability[0]
        facts["expected_growth_ha"] = round(float(added.sum(dtype=float)) * grid.cell_ha, 2)
        if burnt.any():
            x, y = np.meshgrid(grid.x[burnt.any(axis=0)][[0, -1]], grid.y[burnt.any(axis=1)][[0, -1]])
            box = geometry.box_of_points(*geometry.projection(grid.crs)(x.ravel(), y.ravel(), inverse=True))
            lon, lat = (round(degrees, 5) for degrees in geometry.box_centre(box))
            facts |= {"bbox": box, "lon": lon, "lat": lat}
        return facts

    def _observed_by(self, time: datetime) -> datetime | None:
        if self._observed is None:
            names = ["time", "perimeters_count", "hot_spots_count"]
            steps = self._store.read(archive.path_of(self._id, "steps"), names=names)
            seen = steps["time"][steps["perimeters_count"] + steps["hot_spots_count"] > 0] if steps else ()
            self._observed = sorted(map(to_datetime, seen))
        count = bisect_right(self._observed, time)
        return self._observed[count - 1] if count else None


def season_of(histories: Sequence[FireHistory], end: datetime | None) -> Season:
    """It runs to the last issue, or to `end` if that is later."""
    spans = np.array([span for history in histories for span in _active_spans(history.issues)])
    if not spans.size:
        return Season(moments=[], opens_at=None)
    starts, ends = np.sort(spans, axis=0).T
    last_issue = ends[-1] - LAST_LEAD.total_seconds()
    last = end.timestamp() if end and last_issue < end.timestamp() < ends[-1] else last_issue
    times = np.r_[np.arange(-(-starts[0] // _DAY_S) * _DAY_S, last, _DAY_S), last]
    active = np.asarray(np.searchsorted(starts, times, "right") - np.searchsorted(ends, times, "right"))
    moments = [
        Moment(time=datetime.fromtimestamp(time, UTC), active=count)
        for time, count in zip(times[active > 0].tolist(), active[active > 0].tolist(), strict=True)
    ]
    busiest = max(reversed(moments), key=lambda moment: moment.active)
    opening = busiest if busiest.active > 2 * moments[-1].active else moments[-1]
    return Season(moments=moments, opens_at=opening.time)


def _active_spans(issues: Sequence[datetime]) -> list[list[float]]:
    """In seconds since 1970. They do not overlap."""
    spans: list[list[float]] = []
    for issued in issues:
        start, end = issued.timestamp(), (issued + LAST_LEAD).timestamp()
        spans.append([spans.pop()[0] if spans and start <= spans[-1][1] else start, end])
    return spans
