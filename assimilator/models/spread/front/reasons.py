"""Why a forecast is high or low: the factor by which each kind of input changes its growth in 72 hours."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.inference.network import Network
from assimilator.models.scene import HotSpots, Overpasses, Scene
from assimilator.models.spread.covariates.activity.heat import Heat
from assimilator.models.spread.covariates.activity.stopping import log_odds_alive
from assimilator.models.spread.front.arrival import Spans, arrival_logit
from assimilator.models.spread.front.cell_sampling import Cells
from assimilator.models.spread.front.prior import Prior
from assimilator.models.spread.front.terms import Terms
from state.arrays import Floats32

_SAMPLED_CELLS = 250
_CONTAINMENT = ("contained", "nearly_contained")
_GROWTH = (
    "pace_",
    "root_pace",
    "moved",
    "still",
    "slow",
    "fresh_",
    "growth_",
    "grown_",
    "since_growth",
    "stalled",
    "last_step",
    "usual_step",
    "largest_step",
    "unchanged",
    "reported_",
)


def reasons_of(
    terms: Terms, prior: Prior, cells: Cells, spans: Spans, usual_odds: Floats32, odds: Floats32
) -> dict[str, float]:
    """Heat and containment are set against not knowing them, and growth against that of the prior's usual fire."""
    expected = cells.weight * odds[-1] / (1 + odds[-1]) + 1e-30
    share = np.cumsum(expected) / expected.sum()
    rows = np.searchsorted(share, (np.arange(_SAMPLED_CELLS) + 0.5) / _SAMPLED_CELLS)
    weight = cells.weight[rows] / expected[rows]
    features = {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in terms.features.items()}

    def growth(changed: Mapping[str, Floats32 | float], head_start: float = spans.head_start) -> float:
        heads = terms.network.heads({**features, **changed})
        chance = expit(arrival_logit(heads, spans.even[-1], spans.daylight[-1], head_start))
        signs = {name: float(changed.get(name, v)) for name, v in terms.signs.features.items()}
        return float(expit(log_odds_alive(prior.stopping, signs)) * (weight * chance).sum()) + 1e-30

    stated = growth({})

    def factor(changed: Mapping[str, Floats32 | float], head_start: float = spans.head_start) -> float:
        same = all(np.all(features[name] == v) for name, v in changed.items())
        return 1.0 if same else stated / growth(changed, head_start)

    usual = {
        k: v for k, v in (_means(prior.stopping) | _means(terms.network)).items() if k.startswith(_GROWTH)
    }
    unseen = replace(terms.scene, hot_spots=HotSpots(), overpasses=Overpasses(), burning=None)
    return {
        "factor_growth": factor(usual)
        if len(terms.scene.outlines) > 1
        else np.nan,  # one outline has no pace
        "factor_heat": factor(
            _heat_features(unseen, terms, rows), Spans.of(unseen, spans.start, spans.start + 1).head_start
        ),
        "factor_containment": factor(dict.fromkeys(_CONTAINMENT, 0.0)),
        "factor_weather": float(
            expected.sum() / (cells.weight * usual_odds[-1] / (1 + usual_odds[-1]) + 1e-30).sum()
        ),
    }


def _heat_features(unseen: Scene, terms: Terms, rows: NDArray) -> dict[str, Floats32 | float]:
    """As they are for a scene without heat, which is not always 0."""
    heat, places, unit = Heat(unseen, terms.signs.heat.hour), terms.places, np.float32(terms.history.unit)
    facing = {name: 0.0 for name in terms.features if name.startswith("facing_")}
    return {
        **heat.whole_fire(),
        **heat.around(places.points[:, rows] * unit, places.distance[rows] * unit),
        **facing,
    }


def _means(network: Network) -> dict[str, float]:
    return dict(zip(network.names, network.centre.tolist(), strict=True))
