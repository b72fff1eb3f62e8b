"""The Gaussian posterior of one source's correction and of its regions' levels, updated by Laplace steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.spread.across_fires.correction import KNOTS, TRAITS, Correction, knot_weights
from assimilator.models.spread.across_fires.hyperparameters import Hyperparameters
from assimilator.models.spread.across_fires.lessons import Lesson, log_odds_of
from state.arrays import Floats

REGION_DEGREES = 5
HALF_LIFE_HOURS = 3 * 8766.0
SHAPE, BY_TRAIT = slice(1, 1 + KNOTS.size), slice(1 + KNOTS.size, 1 + KNOTS.size + len(TRAITS))
SHARED = BY_TRAIT.stop  # coefficients: the level, the shape and the traits. Each region's level follows
_SHAPE_REACH = 2.5  # log-odds, over which the shape changes
_MOST_STEPS, _TOLERANCE = 20, 0.01

Region = tuple[int, int]  # its west and south edges


def region_of(lon: float, lat: float) -> Region:
    return int(lon // REGION_DEGREES) * REGION_DEGREES, int(lat // REGION_DEGREES) * REGION_DEGREES


class Evidence:
    """Lessons as a weighted binomial likelihood, with a row for each and a column for each bin."""

    def __init__(self, lessons: Sequence[Lesson]) -> None:
        counts = np.array([lesson.counts for lesson in lessons], float)
        self.cells, self.burned, self.log_odds = counts[:, 0], counts[:, 2], log_odds_of(counts)
        self.design = np.ones((*self.cells.shape, SHARED))
        self.design[..., SHAPE] = knot_weights(self.log_odds)
        self.design[..., BY_TRAIT] = np.array([lesson.traits for lesson in lessons])[:, None]

    def chances(self, shared: Floats, levels: Floats | float) -> Floats:
        return expit(self.log_odds + self.design @ shared + np.reshape(levels, (-1, 1)))

    def weights(self, chance: Floats, given: Hyperparameters) -> Floats:
        """They fall as the observed growth rises, so that a lesson's pull is bounded however much burns."""
        blended = given.observed_share * self.burned + (1 - given.observed_share) * self.cells * chance
        growth = given.least_cells + blended.sum(axis=1, keepdims=True)
        return given.effective_cells / growth * (1 + given.emphasis * chance)


@dataclass(frozen=True, eq=False)
class Mean:
    """Of the departures from `Hyperparameters.start`."""

    hour: float
    values: Floats
    regions: tuple[Region, ...] = ()

    def kept_until(self, hour: float) -> float:
        return 0.5 ** (max(hour - self.hour, 0) / HALF_LIFE_HOURS)

    def correction(self, given: Hyperparameters, hour: float, region: Region | None) -> Correction:
        """Rounded, so that another machine's arithmetic seldom shows."""
        kept = self.kept_until(hour)
        values = coefficients_of(given.start) + kept * self.values[:SHARED]
        if region in self.regions:
            values[0] += kept * self.values[SHARED + self.regions.index(region)]
        return correction_of(values)


@dataclass(frozen=True, eq=False)
class Posterior:
    given: Hyperparameters
    mean: Mean
    covariance: Floats

    @classmethod
    def initial(cls, given: Hyperparameters) -> "Posterior":
        return cls(given, Mean(-np.inf, np.zeros(SHARED)), _prior_covariance(given, 0))

    def updated(self, lessons: Sequence[Lesson], hour: float) -> "Posterior":
        """Newton steps start from the present mean."""
        places = [region_of(lesson.fire_key.lon, lesson.fire_key.lat) for lesson in lessons]
        before, evidence = self._aged(hour, places), Evidence(lessons)
        index = {region: n for n, region in enumerate(before.mean.regions, SHARED)}
        own, start = np.array([index[place] for place in places]), coefficients_of(self.given.start)
        values, prior = before.mean.values.copy(), np.linalg.inv(before.covariance)
        chance = evidence.chances(start + values[:SHARED], values[own])
        weights = evidence.weights(chance, self.given)
        for _ in range(_MOST_STEPS):
            gradient, information = _derivatives(evidence, chance, weights, own, values.size)
            step = np.linalg.solve(prior + information, gradient - prior @ (values - before.mean.values))
            values += step / max(longest := np.abs(step).max(), 1)
            if longest < _TOLERANCE:
                break
            chance = evidence.chances(start + values[:SHARED], values[own])
        return Posterior(self.given, replace(before.mean, values=values), np.linalg.inv(prior + information))

    def deviation(self, log_odds: float, region: Region | None) -> float:
        """The standard deviation of the change to these log-odds."""
        design = np.zeros(self.mean.values.size)
        design[0], design[SHAPE] = 1, knot_weights(np.array(log_odds))
        design[SHARED:] = [each == region for each in self.mean.regions]
        return float(np.sqrt(design @ self.covariance @ design))

    def _aged(self, hour: float, places: Sequence[Region]) -> "Posterior":
        """It drifts back to the prior as an Ornstein-Uhlenbeck process, and gains a level for each new region."""
        regions = tuple(dict.fromkeys((*self.mean.regions, *places)))
        kept, old = self.mean.kept_until(hour), slice(self.mean.values.size)
        values, covariance = np.zeros(SHARED + len(regions)), _prior_covariance(self.given, len(regions))
        values[old] = kept * self.mean.values
        covariance[old, old] += kept**2 * (self.covariance - covariance[old, old])
        return Posterior(self.given, Mean(hour, values, regions), covariance)


def coefficients_of(correction: Correction) -> Floats:
    return np.array([correction.level, *correction.shape, *correction.by_trait], float)


def correction_of(coefficients: Floats) -> Correction:
    rounded = coefficients.round(3).tolist()
    return Correction(rounded[0], tuple(rounded[SHAPE]), tuple(rounded[BY_TRAIT]))


def _prior_covariance(given: Hyperparameters, regions: int) -> Floats:
    deviations = [given.level, *[0.0] * KNOTS.size, *[given.trait] * len(TRAITS), *[given.region] * regions]
    covariance = np.diag(np.square(deviations))
    covariance[SHAPE, SHAPE] = given.shape**2 * np.exp(-(((KNOTS[:, None] - KNOTS) / _SHAPE_REACH) ** 2) / 2)
    return covariance


def _derivatives(
    evidence: Evidence, chance: Floats, weights: Floats, own: NDArray[np.intp], size: int
) -> tuple[Floats, Floats]:
    """The gradient and information of the likelihood. `own` is the place of each lesson's region."""
    surprise = weights * (evidence.burned - evidence.cells * chance)
    weighted = evidence.design * (weights * evidence.cells * chance * (1 - chance))[..., None]
    rows, information = evidence.design.reshape(-1, SHARED), np.zeros((size, size))
    np.add.at(information[:, :SHARED], own, weighted.sum(axis=1))
    information += information.T + np.diag(information[:, 0])  # a region's term is 1, as is the level's
    information[:SHARED, :SHARED] = weighted.reshape(-1, SHARED).T @ rows
    gradient = np.bincount(own, surprise.sum(axis=1), size).astype(float)
    gradient[:SHARED] = surprise.ravel() @ rows
    return gradient, information
