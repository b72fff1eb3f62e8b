"""Folds the reports and hot spots of a fire that has no perimeter yet."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from assimilator.models.scene import HotSpots
from assimilator.models.spread.early_growth.inputs import HEAT_HOURS, Reports
from assimilator.storage.fires.steps import Step
from assimilator.tracking.hot_spots import COARSE_PIXEL_M
from state import geometry
from state.observations import Detections

_DOUBT_STEP = 2**0.5  # doubts are rounded up to its powers, so that forecasts share their kernels


@dataclass(frozen=True, eq=False)
class PointFire:
    lon: float  # where it was first placed: the centre of its projection
    lat: float
    hour: float  # of its first report, its last rise in size or its newest hot spot
    x: float = 0.0  # its likeliest place
    y: float = 0.0
    seen_within_m: float = 0.0  # the standard deviation of that place if hot spots gave it, or else 0
    reports: Reports | None = None
    hot_spots: HotSpots = field(default_factory=HotSpots)

    @property
    def size_ha(self) -> float:
        return (self.reports.size_ha if self.reports else None) or 0.0

    @property
    def is_out(self) -> bool:
        return self.reports is not None and self.reports.status == "out"


def fold(fire: PointFire | None, step: Step, recent: Detections) -> PointFire | None:
    """`recent` includes the step's own hot spots."""
    if not (step.incidents or len(step.detections)):
        return fire
    latest = step.released.timestamp() / 3600
    if fire is None:
        first = step.incidents[0] if step.incidents else step.detections[:1]
        lon, lat = (round(float(np.ravel(degrees)[0]), 5) for degrees in (first.lon, first.lat))
        fire = PointFire(lon, lat, min(step.time.timestamp() / 3600, latest))
    to_metres = geometry.projection(geometry.local_crs(fire.lon, fire.lat))
    for incident in sorted(step.incidents, key=lambda incident: incident.time):
        hour = min(incident.time.timestamp() / 3600, latest)
        before = fire.reports or Reports(hour)
        reports = before.after(hour, incident.status, incident.contained, incident.reported_ha)
        fire = replace(fire, reports=reports, hour=max(fire.hour, reports.changed_hour))
        if not 0 < fire.seen_within_m <= COARSE_PIXEL_M / 2:
            x, y = to_metres(incident.lon, incident.lat)
            fire = replace(fire, x=x, y=y, seen_within_m=0.0)
    if not (len(step.detections) and len(recent)):
        return fire
    hours = recent.time.astype(np.int64) / 3600
    x, y = to_metres(recent.lon, recent.lat)
    spots = HotSpots(
        hours, x, y, recent.frp.astype(float), recent.pixel_m.astype(float), recent.geostationary
    )
    return _placed(replace(fire, hot_spots=spots, hour=max(fire.hour, min(float(hours.max()), latest))))


def _placed(fire: PointFire) -> PointFire:
    """By its finest recent pixels. A report places a fire better than a coarse pixel does."""
    spots = fire.hot_spots
    fresh = spots.hour >= spots.hour.max() - HEAT_HOURS
    finest = spots.pixel_m[fresh].min()
    if fire.reports and finest > COARSE_PIXEL_M:
        return fire
    own = fresh & (spots.pixel_m <= 2 * finest)
    x, y = spots.x[own], spots.y[own]
    doubt = math.sqrt((finest / 2) ** 2 + (x.var() + y.var()) / 2)
    rounded = _DOUBT_STEP ** math.ceil(math.log(max(doubt, 1), _DOUBT_STEP))
    return replace(fire, x=float(x.mean()), y=float(y.mean()), seen_within_m=rounded)
