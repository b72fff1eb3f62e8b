"""Runs the chains, from nothing or from where they stood, until their diagnostics are good enough."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.random import Generator

from assimilator.inference.convergence import ess, rhat
from assimilator.models.spread.level_set.priors import Priors
from assimilator.models.spread.level_set.series import Summary
from assimilator.models.spread.level_set.sweep import run_chain
from state.arrays import Floats

CHAINS = 2
COLD_BURN_IN = 50
WARM_BURN_IN = 5
GOOD_RHAT = 1.05
MOST_DRAWS_PER_EFFECTIVE = 15  # bounds the cost of a fire that mixes badly


@dataclass(frozen=True, eq=False)
class Draws:
    """Parameters, with one draw to each index of the first axis."""

    weights: Floats  # (draw, period, basis) ξ
    coefficients: Floats  # (draw, covariate) β
    noise: Floats  # (draw,) σ²_d
    process: Floats  # (draw,) σ²_p, over one step
    memory: Floats  # (draw, basis, basis) M
    precision: Floats  # (draw, basis, basis) Σ⁻¹

    def __len__(self) -> int:
        return self.noise.size

    def __getitem__(self, rows: slice | np.ndarray) -> "Draws":
        return Draws(*(getattr(self, item.name)[rows] for item in fields(self)))

    @classmethod
    def concatenate(cls, parts: list["Draws"]) -> "Draws":
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))

    def thinned(self, count: int) -> "Draws":
        return self[np.arange(count) * len(self) // count]

    def monitored(self) -> Floats:
        """(draw, quantity): what a forecast depends on."""
        diagonals = self.memory.diagonal(0, 1, 2), np.log(self.precision.diagonal(0, 1, 2))
        variances = np.log(self.noise), np.log(self.process)
        return np.column_stack([self.weights[:, -1], self.coefficients, *variances, *diagonals])


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: Draws
    heads: Draws  # the last draw of each chain
    rhat: float  # the worst of any monitored quantity
    ess: float
    iterations: int  # of all chains, burn-in included


def sample(
    summary: Summary, priors: Priors, full: bool, wanted_ess: int, rng: Generator, heads: Draws | None = None
) -> Posterior:
    """`heads` may come from other times, another lattice and other covariates.

    ξ and β are drawn first in a sweep, so only the variances and the autoregression carry over.
    """
    burn_in = COLD_BURN_IN if heads is None else WARM_BURN_IN
    starts = _dispersed(priors, rng) if heads is None else heads
    most = MOST_DRAWS_PER_EFFECTIVE * wanted_ess // CHAINS
    length = 3 * wanted_ess // (2 * CHAINS)
    chains = [
        extend(summary, priors, full, starts[chain : chain + 1], burn_in + length, rng)[burn_in:]
        for chain in range(CHAINS)
    ]
    while True:
        monitored = np.stack([chain.monitored() for chain in chains])
        worst_rhat, least_ess = float(rhat(monitored).max()), float(ess(monitored).min())
        if (worst_rhat <= GOOD_RHAT and least_ess >= wanted_ess) or length >= most:
            break
        more = min(int(length * np.clip(wanted_ess / least_ess - 1, 0.25, 1)), most - length)
        chains = [Draws.concatenate([c, extend(summary, priors, full, c, more, rng)]) for c in chains]
        length += more
    last = Draws.concatenate([chain[-1:] for chain in chains])
    return Posterior(Draws.concatenate(chains), last, worst_rhat, least_ess, CHAINS * (burn_in + length))


def extend(summary: Summary, priors: Priors, full: bool, chain: Draws, count: int, rng: Generator) -> Draws:
    """The next draws after a chain's last."""
    basis, periods = priors.first_variance.size, summary.exposure.shape[1] - 1
    effects = np.zeros((count + 1, (periods - 1) * basis + summary.triangle.shape[1]))
    variances = np.zeros((count + 1, 2))
    memory, precision = np.zeros((2, count + 1, basis, basis))
    variances[0], memory[0], precision[0] = (
        (chain.noise[-1], chain.process[-1]),
        chain.memory[-1],
        chain.precision[-1],
    )
    free = np.ascontiguousarray(np.argwhere(np.ones((basis, basis)) if full else np.eye(basis)))
    run_chain(summary, priors, free, effects, variances, memory, precision, rng)
    weights = effects[:, : periods * basis].reshape(-1, periods, basis)
    return Draws(weights, effects[:, periods * basis :], variances[:, 0], variances[:, 1], memory, precision)[
        1:
    ]


def _dispersed(priors: Priors, rng: Generator) -> Draws:
    """Starts far apart, so that R-hat can tell whether they have been forgotten."""
    basis = priors.first_variance.size
    noise, process, innovation = np.exp(rng.normal(0, 1.5, (3, CHAINS)))
    return Draws(
        weights=np.zeros((CHAINS, 1, basis)),
        coefficients=np.zeros((CHAINS, 0)),
        noise=priors.noise_scale * noise,
        process=priors.process_scale * process,
        memory=rng.uniform(0, 1, (CHAINS, basis, 1)) * np.eye(basis),
        precision=innovation[:, None, None] * np.diag(1 / priors.innovation_scale),
    )
