"""What tells whether a whole fire is running: its growth, its agency's reports, and its heat."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from assimilator.models.scene import Report, Scene
from assimilator.models.spread.covariates.activity.heat import Heat
from assimilator.models.spread.covariates.stage_of_control import equivalent_containment

SATELLITE_ORIGINS = frozenset({"viirs-hull", "feds", "tracked"})
OLDEST_HOURS = 480.0
FOLLOWED_HOURS = 240.0  # after its newest perimeter, a fire gives examples for this long
_SMALL_HA = 5.0  # added to reported sizes, so that a rounded guess at a small fire is no growth


@dataclass(frozen=True, eq=False)
class Signs:
    """Of one fire at one time of issue."""

    heat: Heat
    features: dict[str, float]

    @property
    def fading(self) -> float:
        """Log-odds of being alive that a silence longer than any in the fit takes away. The rate is a guess."""
        scene = self.heat.scene
        silent = self.heat.hour - max(scene.outlines[-1].hour, scene.hot_spots.hour.max(initial=0))
        return float(np.clip(silent / FOLLOWED_HOURS - 1, 0, 6))


@lru_cache(maxsize=2)  # each model of an issue asks
def signs_of(scene: Scene, hour: float) -> Signs:
    heat = Heat(scene, hour)
    features = _mapping(scene, hour) | _control(scene, hour) | _reported_size(scene, hour) | heat.whole_fire()
    features |= trends(features)
    return Signs(heat, {name: float(value) for name, value in features.items()})


def trends(f: Mapping[str, float]) -> dict[str, float]:
    """Differences, stated outright because the noise of a fit would drown them."""
    seen = np.tanh(f["heat_latest"])
    return {
        "heat_trend": np.tanh(f["heat_earlier"]) * (f["heat_latest"] - f["heat_earlier"]),
        "heat_fading": f["heat_day"] - f["heat_latest"],
        "heat_night_share": f["heat_night"] - f["heat_day"],
        "heat_front_share": f["heat_latest_front"] - f["heat_latest"],
        "heat_density": seen * (f["heat_latest"] - 0.6 * f["area"]),
        "scan_trend": f["scan_now"] - f["scan_hours"],
        "scan_day_trend": f["scan_hours"] - f["scan_day"],
        "scan_over_polar": np.tanh(f["scan_day"]) * (f["scan_hours"] - 0.7 * f["heat_day"]),
    }


def containment(scene: Scene) -> float:
    """0 to 1, from the percentage or the stage of control. Silence counts as none."""
    newest = scene.reports[-1] if scene.reports else Report(scene.hour)
    return max(_containment(newest), float(np.clip(np.nan_to_num(scene.contained or 0.0), 0, 1)))


def _containment(report: Report) -> float:
    staged = equivalent_containment(report.status) if report.status not in ("", "active") else None
    return max(report.contained or 0.0, staged or 0.0)


def _elapsed(hours: float) -> float:
    return np.log1p(min(max(hours, 0), OLDEST_HOURS) / 12)


def _mapping(scene: Scene, hour: float) -> dict[str, float]:
    newest = scene.outlines[-1]
    hours, areas = np.array([(o.hour, np.log(o.area_ha + 0.01)) for o in scene.outlines]).T
    heard = max(scene.unchanged_hour, scene.reports[-1].hour if scene.reports else 0)
    listed = bool(scene.reports) or scene.unchanged_hour > newest.hour
    return {
        "area": np.log(newest.area_ha + 1),
        "known_for": _elapsed(hour - scene.first_hour),
        "mappings": np.log(min(np.unique(areas.round(2)).size, 8)),
        "stale": _elapsed(hour - newest.hour),
        "since_growth": _elapsed(hour - hours[np.argmax(areas > areas[-1] - 0.01)]),
        "grown_lately": np.log1p(min(areas[-1] - np.interp(hour - 48, hours, areas), 3) / 0.02),
        "unchanged": _elapsed(scene.unchanged_hour - newest.hour),
        "listed": listed,
        "unlisted": listed * _elapsed(hour - heard - 30),
        "drawn_by_satellite": newest.origin in SATELLITE_ORIGINS,
    }


def _control(scene: Scene, hour: float) -> dict[str, float]:
    contained = containment(scene)
    return {"contained": contained, "nearly_contained": max(contained - 0.7, 0) / 0.3}


def _reported_size(scene: Scene, hour: float) -> dict[str, float]:
    """An agency often states a larger size a day or more before it redraws the fire."""
    sized = [(r.hour, np.log(r.reported_ha + _SMALL_HA)) for r in scene.reports if r.reported_ha is not None]
    if not sized:
        return {"reported_excess": 0.0, "reported_growth": 0.0}
    hours, sizes = np.array(sized).T
    excess = sizes[-1] - np.log(scene.outlines[-1].area_ha + _SMALL_HA)
    growth = np.diff(np.maximum.accumulate(sizes)) @ np.exp((hours[1:] - hour) / 36)
    return {
        "reported_excess": np.log1p(np.clip(excess - 0.03, 0, 3) / 0.2),
        "reported_growth": np.log1p(min(growth, 3) / 0.05),
    }
