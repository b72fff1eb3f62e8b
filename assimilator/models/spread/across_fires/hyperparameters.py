"""Where a new source starts, and how fast it learns. `validation.across_fires --fit` refits them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from assimilator.models.spread.across_fires.correction import NO_CORRECTION, Correction

SHIPPED = Path(__file__).with_name("hyperparameters.json")
KINDS = {False: "next perimeter", True: "daily"}


@dataclass(frozen=True)
class Hyperparameters:
    # Standard deviations, in log-odds.
    level: float  # between sources
    shape: float
    trait: float
    region: float  # between the regions of a source
    nearby: float  # of what neighbours share for a day or two
    # A lesson's cells weigh `effective_cells` / (`least_cells` + its growth).
    effective_cells: float  # neighbouring cells burn together, so a great growth counts as so many
    least_cells: float
    observed_share: float  # of that growth is the observed one, and the rest the stated
    emphasis: float  # a cell's weight rises by so many times its chance, as few cells have high chances
    start: Correction = NO_CORRECTION  # what sources have in common


@cache
def shipped() -> Mapping[bool, Hyperparameters]:
    """By whether lessons are daily."""
    content, kinds = json.loads(SHIPPED.read_bytes()), {}
    for daily, name in KINDS.items():
        level, shape, by_trait = content[name].pop("start")
        kinds[daily] = Hyperparameters(
            **content[name], start=Correction(level, tuple(shape), tuple(by_trait))
        )
    return kinds


def to_json(kinds: Mapping[bool, Hyperparameters]) -> str:
    lines = (f' "{name}": {json.dumps(vars(kinds[daily]))}' for daily, name in KINDS.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
