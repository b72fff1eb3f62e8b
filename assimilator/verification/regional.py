"""The two things forecast for regions: what a valid forecast of each is, and how it is scored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assimilator.models.regional import Target
from assimilator.plugins import Group
from assimilator.verification.roc import auc
from assimilator.verification.scores import rps

BASELINE = "climatology"
FAIR_BASELINE = "fair_climatology"
Fields = Mapping[str, NDArray]
"""A forecast's variables, with cells on the last axes."""


@dataclass(frozen=True)
class Kind:
    group: Group
    variable: str  # the one that every model gives
    axis: str
    levels: NDArray
    loss: str  # the name of the main score
    is_valid: Callable[[NDArray], bool]
    score: Callable[[Fields, NDArray], tuple[NDArray, NDArray]]  # each cell's loss, and chance of any fire
    cycle: int  # periods in a year
    divisor: float  # of CRPS, to give the main score


def _sums_to_one(chances: NDArray) -> bool:
    return bool(chances.min() >= -1e-6 and np.abs(chances.sum(axis=0) - 1).max() < 1e-3)


def _are_fractions(quantiles: NDArray) -> bool:
    return bool(quantiles.min() >= 0 and quantiles.max() <= 1 and np.diff(quantiles, axis=0).min() >= -1e-6)


def _score_fire_days(fields: Fields, days: NDArray) -> tuple[NDArray, NDArray]:
    chances = np.nan_to_num(fields["fire_days_probability"])
    chances[0, ~chances.any(axis=0)] = 1  # no forecast counts as "no fire"
    return rps(chances, days), 1 - chances[0]


def _score_burned_fraction(fields: Fields, fraction: NDArray) -> tuple[NDArray, NDArray]:
    """CRPS as twice the mean quantile loss (Gneiting and Raftery 2007)."""
    quantiles = np.nan_to_num(fields["burned_fraction_quantile"])
    miss = fraction - quantiles
    crps = 2 * (miss * (KINDS["burned_fraction"].levels[:, None] - (miss < 0))).mean(axis=0)
    return crps, np.nan_to_num(fields.get("fire_probability", (quantiles > 0).mean(axis=0)))


KINDS: dict[Target, Kind] = {
    "fire_days": Kind(
        "fire_days_models",
        "fire_days_probability",
        "fire_days",
        np.arange(32),
        "rps",
        _sums_to_one,
        _score_fire_days,
        cycle=12,
        divisor=31,
    ),
    "burned_fraction": Kind(
        "burned_fraction_models",
        "burned_fraction_quantile",
        "quantile",
        np.arange(1, 40, 2) / 40,
        "crps",
        _are_fractions,
        _score_burned_fraction,
        cycle=1,
        divisor=1,
    ),
}
SCORED_VARIABLES = ("fire_days_probability", "burned_fraction_quantile", "fire_probability")


def scores(kind: Kind, fields: Fields, observed: NDArray, cells: NDArray[np.bool_]) -> dict[str, float]:
    """Means over the given cells."""
    loss, chance = kind.score({name: values[..., cells] for name, values in fields.items()}, observed[cells])
    burned = observed[cells] > 0
    brier = np.mean((chance.astype(float) - burned) ** 2)
    return {kind.loss: float(loss.mean()), "brier": float(brier), "auc": auc(chance, burned)}


def fair_loss(kind: Kind, past: NDArray, observed: NDArray, cells: NDArray[np.bool_]) -> float:
    """Climatology's main score, not charged for the shortness of the record `past` (Ferro 2014).

    It is the mean of |x - y| less half that of |x - x'| over distinct years, which for counts is the fair RPS.
    That takes two years, so a cell with one has its plain score, and if no cell has two the result is NaN.
    """
    years = np.sort(past[len(past) % kind.cycle :: kind.cycle][:, cells], axis=0)  # NaN comes last
    count = np.isfinite(years).sum(axis=0)
    if not (count > 1).any():
        return np.nan
    years, count, seen = years[:, count > 0], count[count > 0], observed[cells][count > 0]
    rank_weights = 2 * np.arange(len(years))[:, None] - count + 1
    half_spread = np.nansum(rank_weights * years, axis=0) / np.maximum(count * (count - 1), 1)
    return float(np.mean(np.nansum(abs(years - seen), axis=0) / count - half_spread)) / kind.divisor
