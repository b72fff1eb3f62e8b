"""The chance of adding each area: an ordinal regression, logit P(growth ≥ a) = level(a) + weights · features."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from state.arrays import Floats

STEPS_HA = np.array([0.1, 1, 10, 100, 1e3, 1e4])  # the areas at which levels are fitted
EDGES_HA = np.logspace(-1, 5, 49)  # less counts as no growth, and more as this much
GROWTH_HA = np.r_[0, np.sqrt(EDGES_HA[:-1] * EDGES_HA[1:]), EDGES_HA[-1]]  # what each class stands for
FIRST_LEAD = 24.0  # reports tell nothing of shorter spans, over which growth is taken to be steady


@dataclass(frozen=True)
class Regression:
    levels: list[float]  # at `STEPS_HA`
    weights: dict[str, float]
    lead: float  # for the logarithm of days
    tail: float  # the first feature's further weight for each tenfold of area

    def exceedance(self, features: Floats, lead_hours: Floats) -> Floats:
        """(lead, edge) chances of adding at least each of `EDGES_HA`, for leads above 0."""
        decades = np.log10(EDGES_HA * np.maximum(FIRST_LEAD / lead_hours, 1)[:, None])
        steps = np.log10(STEPS_HA)
        beyond = np.maximum(decades - steps[-1], 0) * (self.levels[-1] - self.levels[-2])
        logit = (
            np.interp(decades, steps, self.levels) + beyond + features @ np.array([*self.weights.values()])
        )
        logit += self.tail * features[0] * np.minimum(decades, steps[-1])
        logit += self.lead * np.log(np.maximum(lead_hours / FIRST_LEAD, 1))[:, None]
        return np.maximum.accumulate(np.minimum.accumulate(expit(logit), axis=1), axis=0)


@dataclass(frozen=True)
class Parameters:
    """`python -m assimilator.fitting.early_growth` refits them."""

    reports: Regression
    heat: Regression
    moved_share: float  # of first reported places that are later corrected
    moved_m: float  # the standard deviation of that correction, east or north


@cache
def shipped() -> Parameters:
    saved = json.loads(Path(__file__).with_name("parameters.json").read_text())
    return Parameters(**saved | {name: Regression(**saved[name]) for name in ("reports", "heat")})


def class_chances(exceedance: Floats) -> Floats:
    """(..., class) chances of each of `GROWTH_HA`."""
    return -np.diff(exceedance, axis=-1, prepend=1, append=0)
