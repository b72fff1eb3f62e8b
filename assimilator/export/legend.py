"""Colours and words of the exported maps. Each scale runs one way in lightness, so it needs no colour vision."""

from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading.contours import LEVELS

BURNT = "#b9b6b1"
OUTCOME = "#08306b"


class Band(NamedTuple):
    label: str
    colour: str


class Legend(NamedTuple):
    title: str
    bands: dict[float, Band]  # by a chance's lower edge, or an arrival's last hour


def chance(lead_hours: float) -> Legend:
    labels = [f"{100 * low:g} to {high:.0%}" for low, high in pairwise([*LEVELS, 1])]
    bands = map(Band, labels, colours("YlOrRd", 0.06, 0.95, len(labels)))
    return Legend(
        f"Chance of burning within {round(lead_hours, 1):g} h", dict(zip(LEVELS, bands, strict=True))
    )


def arrival(quantile: float) -> Legend:
    leads = LEAD_HOURS.tolist()
    labels = ["by the issue time", *(f"{start} to {end} h" for start, end in pairwise(leads))]
    bands = map(Band, labels, colours("magma", 0.25, 0.97, len(labels)))
    return Legend(f"When the chance of fire reaches {quantile:.0%}", dict(zip(leads, bands, strict=True)))


def colours(scale: str, first: float, last: float, count: int) -> list[str]:
    return [to_hex(colour) for colour in colormaps[scale](np.linspace(first, last, count))]


def when(time: datetime) -> str:
    return f"{time.day} {time:%b %Y, %H:%M} UTC"
