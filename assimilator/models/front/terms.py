"""The log-odds that chosen cells burn: the prior's, plus terms whose coefficients each fire learns."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.front import hot_spots, surroundings
from assimilator.models.front.cells import Cells
from assimilator.models.front.clock import Spans, chance_alive
from assimilator.models.front.history import SATELLITE_ORIGINS, History
from assimilator.models.front.network import Network, arrival_logit

_DAY = np.array(24.0)
_HEAT_FLOOR = 0.3  # a stretch with no hot spot may be smouldering, or under cloud


def _contrast(log_odds: NDArray) -> NDArray:
    return np.maximum(log_odds, -7) / 2


class Terms:
    def __init__(self, history: History, network: Network, cells: Cells) -> None:
        self.scene = scene = history.scene
        self.places = places = history.places(scene.grid.x[cells.columns], scene.grid.y[cells.rows])
        self._heads = network.heads({**places.features, **history.whole_fire}, cells.rows.size)
        in_a_day = arrival_logit(self._heads, _DAY, _DAY)
        doubt = cells.weight * expit(in_a_day) * expit(-in_a_day) + 1e-12
        shapes = {
            "east": places.away[0],
            "north": places.away[1],
            "infill": places.features["enclosure_mid"],
            "creep": 2 * np.exp(-0.1 - places.distance),
        }
        # Centred, so that these move growth from place to place and leave its amount to the levels.
        self._fixed = {name: term - np.average(term, weights=doubt) for name, term in shapes.items()}
        self._usual_contrast = np.average(_contrast(in_a_day), weights=doubt)
        self._fixed |= {"slope": surroundings.slope_term(scene, places, history.unit)}
        heat = hot_spots.heat_along(history)
        self._fixed |= {"heat": self._heat_term(history, heat, doubt)}
        # A front that is seen burning is alive, whatever its agency last said.
        self.revived = (1 - chance_alive(scene)) * -np.expm1(-heat.max() / 3)
        self.alive = chance_alive(scene) + self.revived
        self.reach = places.features["distance"] - np.average(places.features["distance"], weights=doubt)

    def prior_logit(self, spans: Spans) -> NDArray[np.floating]:
        """(span, cell)"""
        even, daylight = (hours.astype(np.float32)[:, None] for hours in (spans.even, spans.daylight))
        return arrival_logit(self._heads, even, daylight)

    def by_name(self, spans: Spans) -> dict[str, NDArray]:
        """Each broadcasts to (span, cell)."""
        return self._fixed | {
            "contrast": _contrast(self.prior_logit(spans)) - self._usual_contrast,
            "spell": np.ones(1),
            "level": np.ones(1),
            "daylight": np.log((spans.daylight + 1) / (spans.even + 1))[:, None],
            "duration": np.log(np.maximum(spans.even, 3) / 24)[:, None],
            "wind": surroundings.wind_term(self.scene, self.places.away, spans),
        }

    def _heat_term(self, history: History, heat: NDArray, doubt: NDArray) -> NDArray[np.floating]:
        """Mostly relative, since a front without hot spots may simply not have been seen."""
        if not heat.any():
            return np.zeros(doubt.size)
        facing = history.along_front(self.places.points, np.log1p(heat / _HEAT_FLOOR)[None])[0]
        news = 0.5 if history.newest.origin in SATELLITE_ORIGINS else 1.0  # they may have drawn the outline
        return news * (facing - 0.9 * np.average(facing, weights=doubt))
