"""From the linear predictor η and the cut point λ to the next state. No cell ever goes back a state.

probit: Z ~ N(η, 1) says unburnt below 0, burnt above λ and burning between.
logit: an unburnt cell ignites with chance σ(η), and a burning or just ignited one burns out with σ(η − λ).
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from assimilator.inference.polya_gamma import polya_gamma
from assimilator.models.spread.automaton.lattice import BURNING, BURNT, UNBURNT
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

Link = Literal["probit", "logit"]
SCALE = {"probit": 1.0, "logit": 1.7}  # σ(1.7 z) ≈ Φ(z)


def distribution(link: Link, values: NDArray) -> NDArray:
    return special.ndtr(values) if link == "probit" else special.expit(values)


def chances(link: Link, states: NDArray, predictor: NDArray, cut: NDArray | float) -> tuple[NDArray, NDArray]:
    """The chances that the next state is burning or burnt, and that it is burnt."""
    ignited = np.where(states == UNBURNT, distribution(link, predictor), 1)
    burnt = distribution(link, predictor - cut) * (ignited if link == "logit" else 1)
    return ignited, np.where(states == BURNT, 1, burnt)


def next_states(ignited: NDArray, burnt: NDArray, uniform: NDArray) -> NDArray[np.uint8]:
    return (uniform < ignited).astype(np.uint8) + (uniform < burnt)


def state_probabilities(ignited: NDArray, burnt: NDArray, axis: int) -> NDArray:
    return np.stack([1 - ignited, ignited - burnt, burnt], axis=axis)


@dataclass(frozen=True, eq=False)
class Expansion:
    """A log likelihood to second order about one vector of unknowns."""

    rows: Transitions
    value: float
    terms: Floats  # (5, row): slopes in η and λ, then curvatures in ηη, ηλ and λλ

    def gradient(self) -> Floats:
        gradient = self.rows.transpose_times(self.terms[0])
        gradient[self.rows.cut_index] = self.terms[1].sum()
        return gradient

    def information(self) -> Floats:
        """Minus the Hessian."""
        matrix, cut = self.rows.gram(self.terms[2]), self.rows.cut_index
        matrix[cut] = matrix[:, cut] = self.rows.transpose_times(self.terms[3])
        matrix[cut, cut] = self.terms[4].sum()
        return matrix


def likelihood(link: Link, rows: Transitions, vector: Floats) -> Expansion:
    """With the augmenting variables integrated out, so a group of cells costs as much as one."""
    terms = np.zeros((5, rows.count.size))
    kernel = _probit_terms if link == "probit" else _logit_terms
    value = kernel(rows.times(vector), vector[rows.cut_index], rows.before, rows.after, rows.count, terms)
    return Expansion(rows, value, terms)


def albert_chib_sums(rows: Transitions, vector: Floats, rng: Generator) -> Floats:
    """Draws Z for every cell, and returns its sum over the cells of each row."""
    sums = rows.times(vector)
    _draw_sums(sums, vector[rows.cut_index], rows.before, rows.after, rows.count, rng)
    return sums


def polya_gamma_likelihood(rows: Transitions, vector: Floats, rng: Generator) -> Expansion:
    """The logit likelihood given a draw of ω, exactly quadratic, about 0 (Polson, Scott and Windle 2013)."""
    predictor = rows.times(vector)
    weights, slopes = np.zeros((2, 2, rows.count.size))
    stages = ((rows.before == UNBURNT, 0.0), (rows.after != UNBURNT, vector[rows.cut_index]))
    for stage, (at_risk, cut) in enumerate(stages):
        if at_risk.any():
            count = rows.count[at_risk]
            weights[stage, at_risk] = polya_gamma(count, predictor[at_risk] - cut, rng)
            slopes[stage, at_risk] = count * ((rows.after[at_risk] > stage) - 0.5)
    return Expansion(
        rows, 0.0, np.array([slopes.sum(0), -slopes[1], weights.sum(0), -weights[1], weights[1]])
    )


_FAR = 1e3  # stands for infinity, and keeps 0 × bound finite


@njit(cache=True)
def _bounds(predictor: float, cut: float, before: int, after: int) -> tuple[float, float]:
    """The interval of Z − η. A cell that stays as it was shows only that Z did not call for more."""
    low = -_FAR if after == before else (0.0 if after == BURNING else cut) - predictor
    high = _FAR if after == BURNT else (0.0 if after == UNBURNT else cut) - predictor
    return low, high


@njit(cache=True)
def _tail_and_density(z: float) -> tuple[float, float]:
    if abs(z) > 38:
        return (1.0 if z < 0 else 0.0), 0.0
    return 0.5 * math.erfc(z / math.sqrt(2)), math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@njit(cache=True)
def _probit_terms(
    predictor: Floats, cut: float, before: NDArray, after: NDArray, count: NDArray, terms: Floats
) -> float:
    total = 0.0
    for row in range(predictor.size):
        low, high = _bounds(predictor[row], cut, before[row], after[row])
        side = 1.0 if low + high > 0 else -1.0  # subtract tails on the side where they are small
        low_tail, low_density = _tail_and_density(side * low)
        high_tail, high_density = _tail_and_density(side * high)
        mass = side * (low_tail - high_tail)
        if not (mass > 1e-300 and cut > 0):
            return -math.inf
        a, b, cells = low_density / mass, high_density / mass, count[row]
        low_curvature, high_curvature, cross = a * (a - low), b * (b + high), -a * b
        total += cells * math.log(mass)
        terms[0, row] = cells * (a - b)
        terms[2, row] = cells * (low_curvature + high_curvature + 2 * cross)
        if after[row] != UNBURNT:
            slope, curvature = (b, high_curvature) if after[row] == BURNING else (-a, low_curvature)
            terms[1, row] = cells * slope
            terms[3, row] = -cells * (curvature + cross)
            terms[4, row] = cells * curvature
    return total


@njit(cache=True)
def _logit_terms(
    predictor: Floats, cut: float, before: NDArray, after: NDArray, count: NDArray, terms: Floats
) -> float:
    total = 0.0
    for row in range(predictor.size):
        for stage in range(int(before[row]), min(int(after[row]), 1) + 1):
            side = 1.0 if after[row] > stage else -1.0
            z = side * (predictor[row] - stage * cut)
            odds = math.exp(-abs(z))
            total += count[row] * (min(z, 0.0) - math.log1p(odds))
            slope = count[row] * side * (odds if z > 0 else 1.0) / (1 + odds)
            curvature = count[row] * odds / (1 + odds) ** 2
            terms[0, row] += slope
            terms[1, row] -= stage * slope
            terms[2, row] += curvature
            terms[3, row] -= stage * curvature
            terms[4, row] += stage * curvature
    return total


@njit(cache=True)
def _draw_sums(
    values: Floats, cut: float, before: NDArray, after: NDArray, count: NDArray, rng: Generator
) -> None:
    """Replaces each predictor by a sum of truncated normals, drawn by rejection (Robert 1995)."""
    for row in range(values.size):
        low, high = _bounds(values[row], cut, before[row], after[row])
        side = 1.0
        if low + high < 0:
            side, low, high = -1.0, -high, -low
        peak = max(low, 0.0)
        rate = (peak + math.sqrt(peak * peak + 4)) / 2
        total, left = 0.0, count[row]
        while left:
            if (high - low) * rate < 1:
                z = low + (high - low) * rng.random()
                accepted = 2 * rng.standard_exponential() > z * z - peak * peak
            elif low < 0:
                z = rng.standard_normal()
                accepted = low < z < high
            else:
                z = low + rng.standard_exponential() / rate
                accepted = z < high and 2 * rng.standard_exponential() > (z - rate) ** 2
            if accepted:
                total, left = total + z, left - 1
        values[row] = count[row] * values[row] + side * total
