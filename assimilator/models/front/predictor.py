"""The prior and a fire's coefficients, applied to a scene: evidence from it, or chances for its grid."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.front import clock
from assimilator.models.front.cells import Cells, Thinned
from assimilator.models.front.history import History
from assimilator.models.front.posterior import COEFFICIENTS, Evidence
from assimilator.models.front.prior import Prior
from assimilator.models.front.surroundings import barrier_shift
from assimilator.models.front.terms import Terms
from assimilator.models.scene import Scene

SHORT_STEP_HOURS = 3.0  # growth in less time is more often a corrected map than a run


@dataclass(frozen=True, eq=False)
class Chances:
    burned: NDArray[np.float32]  # (time, y, x)
    from_front: NDArray[np.float32]  # (2, y, x) metres east and north of the front that faces the cell


def evidence_of(scene: Scene, prior: Prior, cells: Cells, burned: NDArray, hour: float) -> Evidence:
    """`burned` says for each of the cells whether it had by `hour`."""
    terms = Terms(History(scene), prior.network, cells)
    # A feed may go on showing an outline after the time that it later gives to the next.
    start = max(scene.outlines[-1].hour, min(scene.unchanged_hour, hour) - clock.MAPPING_LAG_HOURS)
    spans = clock.Spans.of(scene, start, max(hour, start + SHORT_STEP_HOURS))
    named, shape = terms.by_name(spans), (1, cells.rows.size)
    design = np.vstack([np.broadcast_to(named[name], shape) for name in COEFFICIENTS]).T
    offset = terms.prior_logit(spans)[0] + design @ [prior.effects.get(name, 0) for name in COEFFICIENTS]
    if (shift := barrier_shift(scene)) is not None:
        offset += cells.take(shift)
    step_design = np.column_stack([np.ones(shape[1]), terms.reach])
    # The quiet of a fire that is already taken for out must not count a second time.
    power = min((hour - start) / SHORT_STEP_HOURS, 1) * terms.alive
    return Evidence(offset, design, step_design, burned.astype(float), cells.weight, power)


def chances_of(scene: Scene, prior: Prior, coefficients: Mapping[str, float], hours: NDArray) -> Chances:
    """The chance that each cell has burned by each of the hours."""
    history, thinned = History(scene), Thinned(scene)
    terms = Terms(history, prior.network, thinned.cells)
    spans = clock.Spans.of(scene, clock.last_known_hour(scene), hours)
    log_odds = terms.prior_logit(spans)
    for name, term in terms.by_name(spans).items():
        stale = name in ("level", "spell") and coefficients[name] < 0  # if the fire has woken since
        log_odds += (coefficients[name] * (1 - stale * terms.revived) * term).astype(np.float32)
    fields = thinned.spread(np.maximum.accumulate(log_odds, axis=0))
    if (shift := barrier_shift(scene)) is not None:
        fields += shift
    burned = expit(fields) * np.float32(terms.alive)
    burned[spans.hours < 1e-3] = 0
    burned[:, scene.burnt] = 1
    return Chances(burned, thinned.spread(terms.places.away * terms.places.distance * history.unit))
