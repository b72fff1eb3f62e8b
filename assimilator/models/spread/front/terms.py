"""The log-odds that chosen cells burn if the fire is alive: the prior's, plus terms that each fire learns."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.scene import Scene
from assimilator.models.spread.covariates.activity.indicators import signs_of
from assimilator.models.spread.front import wind_slope_fuel
from assimilator.models.spread.front.arrival import Spans, arrival_logit, later_logit
from assimilator.models.spread.front.cell_sampling import Cells
from assimilator.models.spread.front.features import HeatFeatures, whole_fire_features
from assimilator.models.spread.front.history import history_of
from assimilator.models.spread.front.prior import Prior
from state.arrays import Floats32

DAY = np.array(24.0, dtype="f4")


def _contrast(log_odds: NDArray) -> NDArray:
    return np.maximum(log_odds, -7) / 2


class Terms:
    def __init__(self, scene: Scene, hour: float, prior: Prior, cells: Cells) -> None:
        self.scene, self.history, self.signs = scene, history_of(scene), signs_of(scene, hour)
        self.places = places = self.history.places(scene.grid.x[cells.columns], scene.grid.y[cells.rows])
        self.features = {
            **places.features,
            **HeatFeatures(self.history, self.signs).at(places),
            **whole_fire_features(self.history, self.signs),
        }
        self.network = prior.network_for(scene)
        self.heads = self.network.heads(self.features)
        in_a_day = later_logit(self.heads, DAY, DAY)
        variance = cells.weight * expit(in_a_day) * expit(-in_a_day) + 1e-12
        self.elasticity = float(variance.sum() / (cells.weight @ expit(in_a_day) + 1e-12))
        """Of a day's growth, to the odds."""
        shapes = {
            "east": places.away[0],
            "north": places.away[1],
            "infill": places.features["enclosure_mid"],
            "creep": 2 * np.exp(-0.1 - places.distance),
        }
        # Centred, so that these move growth from place to place and leave its amount to the levels.
        self._fixed = {name: term - np.average(term, weights=variance) for name, term in shapes.items()}
        self._usual_contrast = np.average(_contrast(in_a_day), weights=variance)
        self._fixed |= {"slope": wind_slope_fuel.slope_term(scene, places, self.history.unit)}
        self.reach = places.features["distance"] - np.average(places.features["distance"], weights=variance)

    def later_logit(self, spans: Spans) -> Floats32:
        """(span, cell)"""
        return later_logit(self.heads, spans.even[:, None], spans.daylight[:, None])

    def prior_logit(self, spans: Spans) -> Floats32:
        """(span, cell)"""
        return arrival_logit(self.heads, spans.even[:, None], spans.daylight[:, None], spans.head_start)

    def by_name(self, spans: Spans) -> dict[str, NDArray]:
        """Each broadcasts to (span, cell)."""
        return self._fixed | {
            "contrast": _contrast(self.later_logit(spans)) - self._usual_contrast,
            "spell": np.ones(1),
            "level": np.ones(1),
            "daylight": np.log((spans.daylight + 1) / (spans.even + 1))[:, None],
            "duration": np.log(np.maximum(spans.even, 3) / 24)[:, None],
            "wind": wind_slope_fuel.wind_term(self.scene, self.places.away, spans),
        }

    def learnt_logit(self, spans: Spans, coefficients: Mapping[str, float]) -> Floats32:
        """(span, cell) of arriving after the issue."""
        log_odds = self.later_logit(spans)
        for name, term in self.by_name(spans).items():
            log_odds += (coefficients[name] * term).astype(np.float32)
        return np.maximum.accumulate(log_odds, axis=0)
