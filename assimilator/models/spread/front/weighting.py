"""How much each example counts in a fit."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.front.training_data import SHORT, Example, Record, Truth

KIND_SHARES = {"mapped": 0.35, "mapped with heat": 0.2, "listed": 0.2, "tracked": 0.2, "thinned": 0.1}
FULL_SHARE_FIRES = 25  # a kind with fewer growing fires has less than its share
SPANS = {  # now, short, 24, 48 and 72 hours
    "watched": (0.1, 0.4, 1.0, 1.0, 0.6),
    "to the next perimeter": (0.03, 1.0, 0.05, 0.1, 0.15),
    "between perimeters": (0.04, 0.1, 0.15, 0.1, 0.08),
}
POOLED_SHARES = (
    0.25,
    0.25,
    0.5,
    1.0,
    1.0,
)  # by span, of a mapped kind's weight: all cells alike, not all fires
SIZE_POWER = 0.75
SMALL_HA = 100.0
ODD_GAP_WEIGHT = 0.3


def cell_weights(records: Sequence[Record]) -> NDArray[np.float64]:
    """(example, span) for one cell of each example in which a fire grew."""
    by_kind, weights = defaultdict(list), dict[Record, NDArray]()
    for record in records:
        if record.grown:
            by_kind[record.kind].append(record)
    for kind, fires in by_kind.items():
        spans = [np.array([_span_weights(e, fire.watched) for e in fire.grown]) for fire in fires]
        growth = [np.array([_growth(example) for example in fire.grown]) for fire in fires]
        scales = _by_size(fires) if fires[0].watched else _by_fire(fires, spans, growth)
        raw = [scale * span for scale, span in zip(scales, spans, strict=True)]
        total = sum((weight * grew).sum() for weight, grew in zip(raw, growth, strict=True)) + 1e-9
        share = KIND_SHARES[kind] * min(len(fires) / FULL_SHARE_FIRES, 1)
        weights |= {fire: weight * share / total for fire, weight in zip(fires, raw, strict=True)}
    return np.vstack([weights[record] for record in records if record.grown])


def issue_weights(records: Sequence[Record]) -> NDArray[np.float64]:
    """For each example. Large fires count for more, since more ground depends on whether they have stopped."""
    raw = [np.array([e.weight * max(e.area_ha, SMALL_HA) ** 0.25 for e in r.examples]) for r in records]
    totals, fires = defaultdict[str, float](float), Counter(record.kind for record in records)
    for record, weight in zip(records, raw, strict=True):
        totals[record.kind] += weight.sum()
    shares = {
        kind: (1.0 if kind in ("listed", "tracked") else 0.15) * min(n / FULL_SHARE_FIRES, 1)
        for kind, n in fires.items()
    }
    return np.concatenate([w * shares[r.kind] / totals[r.kind] for r, w in zip(records, raw, strict=True)])


def _span_weights(example: Example, watched: bool) -> NDArray[np.float64]:
    truth = cast(Truth, example.truth)
    name = (
        "watched" if watched else "to the next perimeter" if truth.to_next_perimeter else "between perimeters"
    )
    weights = np.array(SPANS[name]) * truth.known * example.weight
    if truth.to_next_perimeter and not 3 <= truth.spans.hours[SHORT] <= 72:
        weights[SHORT] *= ODD_GAP_WEIGHT
    return weights


def _growth(example: Example) -> NDArray[np.float64]:
    """(span,) in cells."""
    truth = cast(Truth, example.truth)
    return truth.burned @ truth.cells


def _by_size(fires: Sequence[Record]) -> list[NDArray[np.float64]]:
    """Blind to the outcome, so that the chances come out right over a season."""
    return [np.array([[e.cell_ha / max(e.area_ha, SMALL_HA) ** SIZE_POWER] for e in f.grown]) for f in fires]


def _by_fire(
    fires: Sequence[Record], spans: Sequence[NDArray], growth: Sequence[NDArray]
) -> list[NDArray[np.float64]]:
    """Weighting fires alike serves the typical fire; weighting cells alike keeps the great runs in view."""
    cells = [(span * grew).sum(axis=1) + 1e-6 for span, grew in zip(spans, growth, strict=True)]
    cell_ha = [np.array([example.cell_ha for example in fire.grown]) for fire in fires]
    # The floor keeps a fire that hardly grew from outweighing the rest.
    by_fire = [
        ha / max(ha @ grew, 0.2 * fire.grown[-1].area_ha, 1.0)
        for ha, grew, fire in zip(cell_ha, cells, fires, strict=True)
    ]
    most = np.quantile(np.concatenate(by_fire), 0.98)
    by_fire = [np.minimum(weight, most) for weight in by_fire]
    all_cells = np.concatenate(cells)
    total = np.concatenate(by_fire) @ all_cells
    pooled = np.array(POOLED_SHARES)
    return [(1 - pooled) * weight[:, None] / total + pooled / all_cells.sum() for weight in by_fire]
