"""The sampler of Grieshop and Wikle's (2023) Appendix A in vectorised NumPy, for the automaton's own posterior."""

from itertools import pairwise

import numpy as np
from scipy import linalg
from scipy.special import ndtr, ndtri

from assimilator.models.spread.automaton.latent import draw_gaussian
from assimilator.models.spread.automaton.posterior import Prior
from assimilator.models.spread.automaton.sampler import Chain
from assimilator.models.spread.automaton.transitions import Transitions


def plain_draws(
    rows: Transitions, prior: Prior, chain: Chain, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(draw, β, λ and the newest Y), from ungrouped rows in frame order. The prior must be diagonal."""
    p, rank, dynamics = rows.cut_index, rows.rank, chain.dynamics
    beta, cut, path = (
        chain.vector[:p],
        chain.vector[p],
        chain.vector[p + 1 :].reshape(rows.frames + 1, rank).copy(),
    )
    covariates, edges = rows.design[:, :p].copy(), np.searchsorted(rows.frame, np.arange(rows.frames + 1))
    frames = [(slice(a, b), rows.design[a:b, p:].copy()) for a, b in pairwise(edges)]
    grams, field = [basis.T @ basis for _, basis in frames], np.zeros(len(covariates))
    factor = linalg.cho_factor(covariates.T @ covariates + prior.precision[:p, :p])
    floor, ceiling = np.where(rows.after == rows.before, 0, rows.after), rows.after + 1
    below, above, draws = rows.after == 1, rows.after == 2, []
    for _ in range(count):
        for frame, (cells, basis) in enumerate(frames if rank else ()):
            field[cells] = basis @ path[frame + 1]
        mean, cuts = covariates @ beta + field, np.array([-np.inf, 0, cut, np.inf])
        z = mean + _truncated_normal(cuts[floor] - mean, cuts[ceiling] - mean, rng)
        proposal = rng.uniform(max(z[below].max(), 0), z[above].min())
        if 2 * rng.standard_exponential() > prior.precision[p, p] * (
            (proposal - prior.mean[p]) ** 2 - (cut - prior.mean[p]) ** 2
        ):
            cut = proposal
        beta = linalg.cho_solve(factor, covariates.T @ (z - field) + prior.precision[:p, :p] @ prior.mean[:p])
        beta += linalg.solve_triangular(factor[0], rng.standard_normal(p))
        if rank:
            residual, inverse = z - covariates @ beta, dynamics.noise_precision
            forward = inverse @ dynamics.propagator
            back = dynamics.propagator.T @ forward
            path[0] = draw_gaussian(back + prior.precision[p + 1 :, p + 1 :], forward.T @ path[1], rng)
            for frame, (cells, basis) in enumerate(frames, start=1):
                precision, shift = (
                    grams[frame - 1] + inverse,
                    basis.T @ residual[cells] + forward @ path[frame - 1],
                )
                if frame < rows.frames:
                    precision, shift = precision + back, shift + forward.T @ path[frame + 1]
                path[frame] = draw_gaussian(precision, shift, rng)
            dynamics = prior.dynamics.draw(path, dynamics, rng)
        draws.append(np.r_[beta, cut, path[-1]])
    return np.array(draws)


def _truncated_normal(low: np.ndarray, high: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By inversion, in the lower tail where it is accurate."""
    side = np.where(low > 0, -1.0, 1.0)
    first, last = ndtr(side * low), ndtr(side * high)
    return side * ndtri(first + (last - first) * rng.random(low.size))
