"""The two regressions of the dynamic hurdle, and a Laplace filter for their coefficients.

Whether a cell burns is logistic. If it does, the further days are beta-binomial on the rest of the month,
with a logit-linear mean and a log-linear concentration.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.inference.likelihoods import binomial
from state.arrays import Floats

_STEPS = 50


class Slopes(NamedTuple):
    """A log-likelihood with its gradient and Fisher information, by coefficient and by row's logit."""

    value: float
    gradient: Floats
    information: Floats
    row_score: Floats
    row_information: Floats


Evidence = Callable[[Floats], Slopes]


@dataclass(frozen=True, eq=False)
class FilterState:
    """A Gaussian over coefficients."""

    mode: Floats
    precision: Floats

    def faded(self, prior: "FilterState", kept: float) -> "FilterState":
        """Keeps this share of what the data have added to the prior."""
        precision = kept * self.precision + (1 - kept) * prior.precision
        pull = kept * self.precision @ self.mode + (1 - kept) * prior.precision @ prior.mode
        return FilterState(np.linalg.solve(precision, pull).astype(np.float64), precision)

    def given(self, evidence: Evidence) -> "FilterState":
        """The Laplace posterior, by damped Fisher scoring from the present mode."""
        mode, (value, gradient, information, *_) = self.mode, evidence(self.mode)
        length = 1.0
        for _ in range(_STEPS):
            step = np.linalg.solve(self.precision + information, gradient)
            if length * step @ gradient < 1e-3:
                break
            trial = mode + length * step
            likelihood, slope, curvature, *_ = evidence(trial)
            pull = self.precision @ (trial - self.mode)
            if (density := likelihood - float((trial - self.mode) @ pull) / 2) > value:
                mode, value, gradient, information, length = trial, density, slope - pull, curvature, 1.0
            else:
                length /= 2
        return FilterState(mode, self.precision + information)


@dataclass(frozen=True, eq=False)
class Design:
    """The regressors of some cells in one month."""

    mean: Floats  # (row, term) of both parts' logits
    spread: Floats  # (row, term) of the log-concentration
    offsets: Floats  # (row, part), added to the logits
    days: int

    def of(self, rows: NDArray[np.bool_]) -> "Design":
        return Design(self.mean[rows], self.spread[rows], self.offsets[rows], self.days)

    def any_fire(self, coefficients: Floats) -> Floats:
        return expit(self.mean @ coefficients + self.offsets[:, 0])

    def days_given_fire(self, coefficients: Floats) -> Floats:
        """(row, days): the chances of 1, 2, … fire days."""
        return _beta_binomial(*self._shapes(coefficients), self.days - 1)

    def occurrence_evidence(self, counts: Floats) -> Evidence:
        """NaN says nothing."""
        likelihood = binomial(counts > 0, np.isfinite(counts))

        def evidence(coefficients: Floats) -> Slopes:
            value, score, weight, _ = likelihood(self.mean @ coefficients + self.offsets[:, 0])
            return Slopes(value.sum(), score @ self.mean, (self.mean.T * weight) @ self.mean, score, weight)

        return evidence

    def count_evidence(self, counts: Floats) -> Evidence:
        """The coefficients are the mean's, then the concentration's."""
        burned = counts > 0
        design, further = self.of(burned), np.clip(counts[burned], 1, self.days).astype(int) - 1

        def evidence(coefficients: Floats) -> Slopes:
            slopes, by_row = design._count_slopes(coefficients, further), np.zeros((2, len(counts)))
            by_row[:, burned] = slopes.row_score, slopes.row_information
            return slopes._replace(row_score=by_row[0], row_information=by_row[1])

        return evidence

    def _count_slopes(self, coefficients: Floats, further: NDArray[np.int64]) -> Slopes:
        alpha, beta = self._shapes(coefficients)
        chances = _beta_binomial(alpha, beta, self.days - 1)
        by_alpha, by_beta = _harmonic(alpha, self.days - 1), _harmonic(beta, self.days - 1)[:, ::-1]
        # (predictor, row, count): a score has mean zero, which supplies the term that no count changes
        scores = np.stack([(beta * by_alpha - alpha * by_beta) / (alpha + beta), by_alpha + by_beta])
        scores -= (scores * chances).sum(axis=2, keepdims=True)
        weights = np.einsum("irc,jrc->ijr", scores * chances, scores)
        rows, blocks = np.arange(len(further)), list(enumerate((self.mean, self.spread)))
        return Slopes(
            np.log(chances[rows, further]).sum(),
            np.concatenate([scores[i, rows, further] @ one for i, one in blocks]),
            np.block([[(one.T * weights[i, j]) @ other for j, other in blocks] for i, one in blocks]),
            scores[0, rows, further],
            weights[0, 0],
        )

    def _shapes(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The limits keep every chance above underflow."""
        for_mean, for_spread = np.split(coefficients, [self.mean.shape[1]])
        logit = np.clip(self.mean @ for_mean + self.offsets[:, 1], -12, 12)[:, None]
        concentration = np.exp(np.clip(self.spread @ for_spread, -2, 8))[:, None]
        return concentration * expit(logit), concentration * expit(-logit)


def _beta_binomial(alpha: Floats, beta: Floats, trials: int) -> Floats:
    count = np.arange(trials)
    ratios = (trials - count) / (count + 1) * (alpha + count) / (beta + (trials - count - 1))
    relative = np.c_[np.ones(len(alpha)), np.cumprod(ratios, axis=1)]
    return relative / relative.sum(axis=1, keepdims=True)


def _harmonic(shape: Floats, trials: int) -> Floats:
    """shape × (ψ(shape + k) - ψ(shape)), for k from 0 to `trials`."""
    return np.c_[np.zeros(len(shape)), np.cumsum(shape / (shape + np.arange(trials)), axis=1)]
