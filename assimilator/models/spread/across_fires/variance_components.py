"""How much sources, regions, fires and days differ. `validation.across_fires --fit` refits them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

SHIPPED = Path(__file__).with_name("spreads.json")


@dataclass(frozen=True)
class Spreads:
    """Standard deviations of a correction's level and slope, at each stage of the hierarchy."""

    source_level: float
    source_slope: float
    region_level: float
    region_slope: float
    fire_level: float
    fire_slope: float
    forecast_level: float
    nearby_level: float  # of what neighbours share for a day or two
    effective_cells: float  # neighbouring cells burn together, so a forecast's growth counts as so many
    least_cells: float  # added to its stated growth, so that a forecast of next to none counts for less


@cache
def shipped() -> Spreads:
    return Spreads(**json.loads(SHIPPED.read_bytes()))
