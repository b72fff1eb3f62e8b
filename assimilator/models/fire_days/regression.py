"""The two regressions of the dynamic hurdle, and a Laplace filter for their coefficients.

Whether a cell burns is logistic. If it does, the further days are beta-binomial on the rest of the month,
with a logit-linear mean and a log-linear concentration.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.inference.likelihoods import binomial

Floats = NDArray[np.float64]
Evidence = Callable[[Floats], tuple[float, Floats, Floats]]
"""Coefficients to the log-likelihood, its gradient and the Fisher information."""

_STEPS = 50


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian over coefficients."""

    mode: Floats
    precision: Floats

    def faded(self, prior: "Belief", kept: float) -> "Belief":
        """Keeps this share of what the data have added to the prior."""
        precision = kept * self.precision + (1 - kept) * prior.precision
        pull = kept * self.precision @ self.mode + (1 - kept) * prior.precision @ prior.mode
        return Belief(np.linalg.solve(precision, pull), precision)

    def given(self, evidence: Evidence) -> "Belief":
        """The Laplace posterior, by damped Fisher scoring from the present mode."""
        mode, (value, gradient, information) = self.mode, evidence(self.mode)
        length = 1.0
        for _ in range(_STEPS):
            step = np.linalg.solve(self.precision + information, gradient)
            if length * step @ gradient < 1e-3:
                break
            trial = mode + length * step
            likelihood, slope, curvature = evidence(trial)
            pull = self.precision @ (trial - self.mode)
            if (density := likelihood - (trial - self.mode) @ pull / 2) > value:
                mode, value, gradient, information, length = trial, density, slope - pull, curvature, 1.0
            else:
                length /= 2
        return Belief(mode, self.precision + information)


def occurrence_evidence(design: Floats, counts: Floats) -> Evidence:
    likelihood = binomial(counts > 0)

    def evidence(coefficients: Floats) -> tuple[float, Floats, Floats]:
        terms = likelihood(design @ coefficients)
        return float(terms.value.sum()), terms.slope @ design, (design.T * terms.curvature) @ design

    return evidence


def count_evidence(design: Floats, spread: Floats, counts: Floats, days: int) -> Evidence:
    """The coefficients are those of `design`, for the mean, then those of `spread`, for the concentration."""
    burned = counts > 0
    design, spread = design[burned], spread[burned]
    observed = np.arange(burned.sum()), np.clip(counts[burned], 1, days).astype(int) - 1

    def evidence(coefficients: Floats) -> tuple[float, Floats, Floats]:
        alpha, beta = _shapes(design, spread, coefficients)
        chances = _beta_binomial(alpha, beta, days - 1)
        by_alpha, by_beta = _harmonic(alpha, days - 1), _harmonic(beta, days - 1)[:, ::-1]
        # (predictor, row, count): a score has mean zero, which supplies the term that no count changes
        scores = np.stack([(beta * by_alpha - alpha * by_beta) / (alpha + beta), by_alpha + by_beta])
        scores -= (scores * chances).sum(axis=2, keepdims=True)
        designs, weighted = list(enumerate((design, spread))), scores * chances
        gradient = np.concatenate([scores[i][observed] @ one for i, one in designs])
        information = [
            [(one.T * np.einsum("rc,rc->r", weighted[i], scores[j])) @ other for j, other in designs]
            for i, one in designs
        ]
        return float(np.log(chances[observed]).sum()), gradient, np.block(information)

    return evidence


def days_given_fire(design: Floats, spread: Floats, coefficients: Floats, days: int) -> Floats:
    """(row, days): the chances of 1 to `days` fire days."""
    return _beta_binomial(*_shapes(design, spread, coefficients), days - 1)


def _shapes(design: Floats, spread: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    for_mean, for_spread = np.split(coefficients, [design.shape[1]])
    logit = np.clip(design @ for_mean, -12, 12)[:, None]  # the limits keep every chance above underflow
    concentration = np.exp(np.clip(spread @ for_spread, -2, 8))[:, None]
    return concentration * expit(logit), concentration * expit(-logit)


def _beta_binomial(alpha: Floats, beta: Floats, trials: int) -> Floats:
    count = np.arange(trials)
    ratios = (trials - count) / (count + 1) * (alpha + count) / (beta + (trials - count - 1))
    relative = np.c_[np.ones(len(alpha)), np.cumprod(ratios, axis=1)]
    return relative / relative.sum(axis=1, keepdims=True)


def _harmonic(shape: Floats, trials: int) -> Floats:
    """shape × (ψ(shape + k) - ψ(shape)), for k from 0 to `trials`."""
    return np.c_[np.zeros(len(shape)), np.cumsum(shape / (shape + np.arange(trials)), axis=1)]
