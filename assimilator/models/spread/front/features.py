"""All inputs of the prior's network, for points outside a fire's outline."""

import numpy as np

from assimilator.models.spread.covariates.activity.indicators import Signs
from assimilator.models.spread.covariates.sun import solar_angle
from assimilator.models.spread.front.history import History, Places
from state.arrays import Floats32

_FRONT_RADIUS_M = 600.0
_STRETCHES = {"near": 3.0, "far": 12.0}  # in the history's units


def whole_fire_features(history: History, signs: Signs) -> dict[str, float]:
    angle = solar_angle(signs.heat.hour, signs.heat.scene.lon)
    stale = np.tanh(signs.features["stale"])  # the outline's own hour is among the history's features
    issue = {"issue_cos": float(stale * np.cos(angle)), "issue_sin": float(stale * np.sin(angle))}
    return history.whole_fire | signs.features | issue


class HeatFeatures:
    def __init__(self, history: History, signs: Signs) -> None:
        self._history, self._heat = history, signs.heat
        self.on_front = signs.heat.latest_at(history.edge.middle * np.float32(history.unit), _FRONT_RADIUS_M)

    def at(self, places: Places) -> dict[str, Floats32 | float]:
        history, unit = self._history, np.float32(self._history.unit)
        features = self._heat.around(places.points * unit, places.distance * unit)
        radii = np.array(list(_STRETCHES.values()), "f4")
        facing = (
            history.edge.averages(places.points, self.on_front, radii)
            if self.on_front.any()
            else np.zeros((2, 2, places.distance.size), "f4")
        )
        for scale, (latest, day) in zip(_STRETCHES, facing, strict=True):
            features |= {f"facing_latest_{scale}": latest, f"facing_day_{scale}": day}
        return dict(features)
