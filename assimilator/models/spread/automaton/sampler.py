"""The Markov chain. One iteration has three moves:

1. β, λ and Y together, with Z integrated out, by Hamiltonian Monte Carlo. Drawing λ between the nearest Zs,
   as Albert and Chib (1993) do, moves it by about 1 / cells an iteration.
2. The augmented Gibbs sweep: Z and then β and Y in one block, or ω and then β, λ and Y.
3. Q and M.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import blas

from assimilator.models.spread.automaton.latent import Dynamics, cholesky, draw_gaussian
from assimilator.models.spread.automaton.links import Link, albert_chib_sums, polya_gamma_likelihood
from assimilator.models.spread.automaton.posterior import Conditional, Prior
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

TRAJECTORY = 1.4  # in posterior standard deviations: near a quarter turn, which forgets the start
MOST_LEAPS = 8
LONGEST_LEAP = 0.7
TARGET_ACCEPTANCE = 0.75


@dataclass(frozen=True, eq=False)
class Chain:
    """Where the chain stands."""

    vector: Floats  # β, λ, Y(0), …, Y(T)
    dynamics: Dynamics
    leap: float = 0.5


@dataclass(frozen=True, eq=False)
class Draws:
    coefficients: Floats  # (draw, covariate): β
    cut: Floats  # (draw,)
    latent: Floats  # (draw, frame + 1, rank)
    propagator: Floats  # (draw, rank, rank)
    noise_precision: Floats  # (draw, rank, rank)

    def mean_vector(self) -> Floats:
        return np.r_[self.coefficients.mean(0), self.cut.mean(), self.latent.mean(0).ravel()]

    def mean_dynamics(self) -> Dynamics:
        return Dynamics(self.propagator.mean(0), self.noise_precision.mean(0))


def cold_chain(link: Link, rows: Transitions, prior: Prior) -> Chain:
    """At the mode for the prior's M and Q."""
    vector = np.r_[prior.mean, np.zeros(rows.unknowns - prior.mean.size)]
    dynamics = prior.dynamics.centre()
    return Chain(Conditional.of(link, rows, prior, dynamics).mode(vector)[0], dynamics)


def sample(
    link: Link, rows: Transitions, prior: Prior, chain: Chain, burn_in: int, kept: int, rng: Generator
) -> tuple[Chain, Draws]:
    """Continues a chain. Frames that it has not seen join it at their most probable Y."""
    seen, dynamics, leap = chain.vector.size, chain.dynamics, chain.leap
    vector = np.r_[chain.vector, np.zeros(rows.unknowns - seen)]
    mode, information = Conditional.of(link, rows, prior, dynamics).mode(vector)
    vector[seen:] = mode[seen:]
    gram = rows.gram(rows.count.astype(float))
    latent, visited = rows.cut_index + 1, []
    for iteration in range(burn_in + kept):
        conditional = Conditional.of(link, rows, prior, dynamics)
        if iteration and iteration == burn_in // 2 and burn_in > 20:  # M and Q have left their start
            information = conditional.mode(vector)[1]
        vector, acceptance = _hamiltonian_move(conditional, information, vector, leap, rng)
        vector = _gibbs_sweep(conditional, gram, vector, rng)
        if rows.rank:
            dynamics = prior.dynamics.draw(vector[latent:].reshape(-1, rows.rank), dynamics, rng)
        if iteration < burn_in:
            leap = min(LONGEST_LEAP, leap * math.exp(0.2 * (acceptance - TARGET_ACCEPTANCE)))
        else:
            visited.append((vector, dynamics.propagator, dynamics.noise_precision))
    vectors, propagators, precisions = (np.array(series) for series in zip(*visited, strict=True))
    paths = vectors[:, latent:].reshape(kept, rows.frames + 1, rows.rank)
    draws = Draws(
        vectors[:, : latent - 1].copy(), vectors[:, latent - 1].copy(), paths, propagators, precisions
    )
    return Chain(vector, dynamics, leap), draws


def _hamiltonian_move(
    conditional: Conditional, information: Floats, start: Floats, leap: float, rng: Generator
) -> tuple[Floats, float]:
    """In coordinates where the density is nearly a standard normal. Also gives the chance of acceptance."""
    factor = cholesky(information + conditional.precision)
    leaps, leap = min(MOST_LEAPS, round(TRAJECTORY / leap)), leap * rng.uniform(0.8, 1.1)
    momentum, vector = rng.standard_normal(start.size), start
    value, gradient, _ = conditional.at(vector)
    energy = 0.5 * momentum @ momentum - value
    for share in [0.5] + [1.0] * (leaps - 1):
        momentum = momentum + share * leap * blas.dtrsv(factor, gradient, lower=True)
        vector = vector + leap * blas.dtrsv(factor, momentum, lower=True, trans=True)
        value, gradient, _ = conditional.at(vector)
        if not math.isfinite(value):
            return start, 0.0
    momentum = momentum + 0.5 * leap * blas.dtrsv(factor, gradient, lower=True)
    acceptance = math.exp(min(0.0, energy + value - 0.5 * momentum @ momentum))
    return (vector if rng.random() < acceptance else start), acceptance


def _gibbs_sweep(conditional: Conditional, gram: Floats, vector: Floats, rng: Generator) -> Floats:
    rows, precision, shift = conditional.rows, conditional.precision, conditional.shift
    if conditional.link == "logit":
        data = polya_gamma_likelihood(rows, vector, rng)
        return draw_gaussian(precision + data.information(), shift + data.gradient(), rng)
    cut = rows.cut_index
    shift = shift + rows.transpose_times(albert_chib_sums(rows, vector, rng)) - precision[cut] * vector[cut]
    precision = precision + gram
    precision[cut] = precision[:, cut] = 0  # λ is held: it is cut loose here, and put back below
    precision[cut, cut] = 1
    drawn = draw_gaussian(precision, shift, rng)
    drawn[cut] = vector[cut]
    return drawn
