"""Tells a flare, a furnace or a volcano from a fire, by how its first hot spots behave."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from assimilator.tracking.hot_spots import DAY, Rows, pixel_sizes, points_of, to_detections

FEATURES = ("constant", "days", "night_share", "drift", "pixels", "power")
LEAST_SPAN_S = 6 * 3600  # one night's passes, or one afternoon's, cannot show that heat stays
_SAME_PASS_S = 1200


@dataclass(frozen=True)
class FixedHeatTest:
    """A logistic regression. `python -m assimilator.fitting.fixed_heat` refits it."""

    weights: dict[str, float]
    threshold: float  # of the log odds

    def is_fixed(self, rows: Rows) -> bool:
        found = features(rows)
        return found is not None and bool(self.log_odds(found) > self.threshold)

    def log_odds(self, cases: NDArray[np.float64]) -> NDArray[np.float64]:
        return cases @ np.array([self.weights[name] for name in FEATURES])


@cache
def shipped() -> FixedHeatTest:
    return FixedHeatTest(**json.loads(Path(__file__).with_suffix(".json").read_text()))


def features(rows: Rows) -> NDArray[np.float64] | None:
    """In units of the pixel, so that one test serves every polar sensor. None if there is too little to go by."""
    if len(rows) < 2 or np.ptp(rows["time"]) < LEAST_SPAN_S:
        return None
    rows = rows[~to_detections(rows).geostationary & (rows["frp"] > 0)]
    if len(rows) < 2 or np.ptp(rows["time"]) < LEAST_SPAN_S:
        return None
    rows = rows[np.argsort(rows["time"], kind="stable")]
    time, pixel, points = rows["time"], pixel_sizes(rows), points_of(rows)
    starts = np.flatnonzero(np.diff(time, prepend=time[0] - DAY) > _SAME_PASS_S)
    solar = time[starts] + rows["lon"][0] * DAY / 360
    counts = np.diff(starts, append=len(rows))
    centres = np.add.reduceat(points, starts) / counts[:, None]
    drift = np.linalg.norm(centres - np.median(centres, axis=0), axis=1).mean() / pixel.mean()
    return np.array(
        [
            1.0,
            np.log(np.unique(solar // DAY).size),
            np.mean(np.abs(solar % DAY - DAY / 2) > DAY / 4),
            np.log(0.25 + drift),
            np.log(counts.max()),
            np.log(rows["frp"] / pixel * 1000).mean(),
        ]
    )
