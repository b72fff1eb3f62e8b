"""A fire's history as an agency that maps less often would have given it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.random import Generator

from assimilator.storage.fires.steps import Step, is_mapping

USUAL_GAP_HOURS = (30.0, 130.0)
ORIGIN = "thinned"


def with_fewer_perimeters(steps: Iterable[Step], rng: Generator) -> Iterator[Step]:
    """Days pass between perimeters, as at remote fires, and the fire stays listed in between."""
    usual, due = np.exp(rng.uniform(*np.log(USUAL_GAP_HOURS))), None
    for step in steps:
        if not (mapped := tuple(replace(p, origin=ORIGIN) for p in step.perimeters if is_mapping(p))):
            yield step
        elif due is None or step.time >= due:
            due = step.time + timedelta(hours=usual * rng.uniform(0.4, 1.6))
            yield replace(step, perimeters=mapped)
        else:
            yield replace(step, perimeters=tuple(replace(p, time_basis="unchanged") for p in mapped))
