"""The paper's model as a forecast: fitted to the coming calendar month in earlier years."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.inference.gmrf import laplacian
from assimilator.inference.likelihoods import truncated_poisson
from assimilator.models.regional import History, RegionForecast
from assimilator.models.regional.fire_days.counts import (
    DAYS,
    as_forecast,
    days_in,
    join_parts,
    observed_cells,
)
from assimilator.models.regional.fire_days.covariates import standardised, unknown_now
from assimilator.models.regional.fire_days.spatial import (
    PartFit,
    SpatialRegression,
    check_size,
    part_likelihoods,
)
from state.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_INTERCEPT_PRECISION = 0.1  # proper priors, since a young or quiet region's data separate perfectly
_SLOPE_PRECISION = 1.0
_HYPERPRIOR = np.array([-2.0, 0.0]), 1.5  # centre and standard deviation of (log τκ², log τ)


@dataclass(frozen=True, eq=False)
class HurdleState:
    cells: NDArray[np.bool_]  # (lat, lon)
    terms: tuple[str, ...]
    parts: tuple[PartFit, ...]  # occurrence and count; none until a cell has been observed
    mean: Floats  # (part, cell) of next month's linear predictor
    deviation: Floats


@dataclass(frozen=True)
class Hurdle:
    years: int = 30  # how many earlier years are fitted

    def __post_init__(self) -> None:
        if self.years < 1:
            raise ValueError("years must be 1 or more")

    def start(self, history: History, rng: Generator) -> HurdleState:
        return self._fit(history, None)

    def update(self, state: HurdleState, history: History, rng: Generator) -> HurdleState:
        return self._fit(history, state)

    def forecast(self, state: HurdleState, history: History, rng: Generator) -> RegionForecast:
        """Averages over each part's posterior. The Poisson tail past the month's end goes to its last day."""
        weights, days = _WEIGHTS / _WEIGHTS.sum(), DAYS[1 : days_in(history.periods[-1] + 1)]
        logits, log_rates = state.mean[:, None] + _NODES[:, None] * state.deviation[:, None]
        count = truncated_poisson(days)
        given_fire = sum(
            weight * np.exp(count(np.clip(log_rate, -30, 10)[:, None]).value)
            for weight, log_rate in zip(weights, log_rates, strict=True)
        )
        given_fire = np.c_[given_fire, np.maximum(1 - np.sum(given_fire, axis=1), 0)]
        chances = join_parts(weights @ expit(logits), given_fire)
        return as_forecast(chances, state.cells, _diagnostics(state.parts), unknown_now(history.covariates))

    def _fit(self, history: History, last: HurdleState | None) -> HurdleState:
        cells = observed_cells(history)
        size = int(cells.sum())
        check_size(size)
        if not size:
            return HurdleState(cells, (), (), np.zeros((2, 0)), np.zeros((2, 0)))
        months = _like_next(history)[-self.years :]
        terms = _terms(history, np.r_[months, len(history.periods)], cells)
        regression = SpatialRegression(
            laplacian(cells),
            np.tile(np.arange(size), len(months) + 1),
            np.stack(list(terms.values()), axis=-1).reshape(-1, len(terms)),
            np.r_[_INTERCEPT_PRECISION, np.full(len(terms) - 1, _SLOPE_PRECISION)],
        )
        counts = np.r_[history.values[months][:, cells].ravel(), np.full(size, np.nan)]
        starts = _carried_over(last, cells, tuple(terms)) if last and last.parts else (None, None)
        fits = map(partial(regression.fit, hyperprior=_HYPERPRIOR), part_likelihoods(counts), starts)
        parts, posteriors = zip(*fits, strict=True)
        mean = np.stack([posterior.predictor[-size:] for posterior in posteriors])
        variance = np.stack([posterior.predictor_variance()[-size:] for posterior in posteriors])
        return HurdleState(cells, tuple(terms), parts, mean, np.sqrt(variance))


def _like_next(history: History) -> NDArray[np.int64]:
    """The observed months that are nearest to the coming one in the calendar."""
    seen = np.flatnonzero(np.isfinite(history.values).any(axis=(1, 2)))
    apart = np.minimum((len(history.periods) - seen) % 12, (seen - len(history.periods)) % 12)
    return seen[apart == apart.min()]


def _terms(history: History, months: NDArray[np.int64], cells: NDArray[np.bool_]) -> dict[str, Floats]:
    """Each is (month, cell). A covariate counts if it is known both in a fitted month and in the last.

    As in a fit to one month, only its pattern over the map is used. A shift of the whole region is one
    observation a year, but the fit would count it once for each cell and extrapolate with false confidence.
    """
    terms = {"(intercept)": np.ones((len(months), cells.sum()))}
    for name in sorted(history.covariates):
        values = history.covariates[name][months][:, cells]
        if np.isfinite(values[:-1]).any() and np.isfinite(values[-1]).any():
            terms[name] = np.stack([standardised(month) for month in values])
    if {"temperature", "relative_humidity"} <= terms.keys():
        terms["temperature:relative_humidity"] = terms["temperature"] * terms["relative_humidity"]
    return terms


def _carried_over(last: HurdleState, cells: NDArray[np.bool_], terms: tuple[str, ...]) -> tuple[PartFit, ...]:
    """The last fit, on cells and terms that may have changed."""

    def moved(part: PartFit) -> PartFit:
        field = np.zeros(cells.shape)
        field[last.cells] = part.field
        known = dict(zip(last.terms, part.coefficients, strict=True))
        return replace(part, field=field[cells], coefficients=np.array([known.get(t, 0.0) for t in terms]))

    return tuple(map(moved, last.parts))


def _diagnostics(parts: tuple[PartFit, ...]) -> dict[str, float]:
    found = {"converged": float(bool(parts) and all(part.search.converged for part in parts))}
    for index, name in enumerate(("occurrence", "count")):
        found[f"{name}_kappa"] = parts[index].kappa if parts else np.nan
        found[f"{name}_tau"] = parts[index].tau if parts else np.nan
    return found
