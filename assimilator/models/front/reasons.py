"""Why a forecast is high or low: the factor by which each kind of input changes its growth in 72 hours."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from assimilator.inference.network import Floats, Network
from assimilator.models.activity.stopping import log_odds_alive
from assimilator.models.front.arrival import Spans, arrival_logit
from assimilator.models.front.cells import Cells
from assimilator.models.front.prior import Prior
from assimilator.models.front.terms import Terms

_SAMPLED_CELLS = 250
_HEAT = (
    "heat_",
    "scan_",
    "latest_",
    "day_",
    "unmapped_",
    "novel_",
    "outside_",
    "passed_",
    "under_",
    "near",
    "facing_",
    "quiet_",
    "observed",
)
_CONTAINMENT = ("contained", "nearly_contained")
_GROWTH = ("pace_", "root_pace", "moved", "still", "slow", "fresh_", "growth_", "grown_", "since_growth")
_GROWTH += ("stalled", "last_step", "usual_step", "largest_step", "unchanged", "reported_")


def reasons_of(
    terms: Terms, prior: Prior, cells: Cells, spans: Spans, usual_odds: Floats, odds: Floats
) -> dict[str, float]:
    """Heat and containment are set against not knowing them, and growth against that of the prior's usual fire."""
    expected = cells.weight * odds[-1] / (1 + odds[-1]) + 1e-30
    share = np.cumsum(expected) / expected.sum()
    rows = np.searchsorted(share, (np.arange(_SAMPLED_CELLS) + 0.5) / _SAMPLED_CELLS)
    weight = cells.weight[rows] / expected[rows]
    features = {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in terms.features.items()}

    def growth(changed: Mapping[str, float]) -> float:
        heads = terms.network.heads({**features, **changed})
        chance = expit(arrival_logit(heads, spans.even[-1], spans.daylight[-1], spans.head_start))
        alive = expit(log_odds_alive(prior.stopping, {**terms.signs.features, **changed}))
        return float(alive * (weight * chance).sum()) + 1e-30

    def factor(changed: Mapping[str, float]) -> float:
        return (
            1.0 if all(np.all(features[k] == v) for k, v in changed.items()) else growth({}) / growth(changed)
        )

    usual = _means(prior.stopping) | _means(terms.network)
    return {
        "factor_growth": factor({name: v for name, v in usual.items() if name.startswith(_GROWTH)}),
        "factor_heat": factor(
            {name: 0.0 for name in features if name.startswith(_HEAT) and name != "nearly_contained"}
        ),
        "factor_containment": factor(dict.fromkeys(_CONTAINMENT, 0.0)),
        "factor_weather": float(
            expected.sum() / (cells.weight * usual_odds[-1] / (1 + usual_odds[-1]) + 1e-30).sum()
        ),
    }


def _means(network: Network) -> dict[str, float]:
    return dict(zip(network.names, network.centre.tolist(), strict=True))
