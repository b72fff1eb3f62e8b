"""Summaries of posterior draws."""

import math

import numpy as np
from numpy.typing import NDArray

from assimilator.inference.convergence import ess, rhat
from assimilator.models.spread.automaton.sampler import Draws

HPD_MASS = 0.95


def hpd(draws: NDArray, mass: float = HPD_MASS) -> tuple[NDArray, NDArray]:
    """The ends of the shortest interval that holds `mass` of the draws along the first axis."""
    ordered = np.sort(draws, axis=0)
    span = min(math.ceil(mass * len(draws)), len(draws) - 1)
    first = (ordered[span:] - ordered[: len(draws) - span]).argmin(axis=0)[None]
    return np.take_along_axis(ordered, first, 0)[0], np.take_along_axis(ordered, first + span, 0)[0]


def convergence(draws: Draws) -> dict[str, float]:
    """The worst split R-hat and effective sample size among β, λ and the newest Y."""
    watched = np.column_stack([draws.coefficients, draws.cut, draws.latent[:, -1]])[None]
    return {"rhat": float(rhat(watched).max()), "ess": float(ess(watched).min())}
