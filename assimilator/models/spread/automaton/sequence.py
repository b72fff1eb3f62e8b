"""The paper's analysis: every cell of a whole sequence of frames, on the lattice that it came on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from assimilator.models.spread.automaton.bases import bisquare_basis, eof_basis
from assimilator.models.spread.automaton.latent import DynamicsPrior, paths_ahead
from assimilator.models.spread.automaton.lattice import BURNT, STATE_NAMES, neighbour_counts
from assimilator.models.spread.automaton.links import Link, chances, next_states, state_probabilities
from assimilator.models.spread.automaton.options import Structure
from assimilator.models.spread.automaton.posterior import Prior
from assimilator.models.spread.automaton.sampler import Draws, cold_chain, sample
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

COEFFICIENT_VARIANCE, START_VARIANCE = 5.0, 5.0
CUT_MEAN, CUT_VARIANCE = 5.0, 100.0  # proper, since a fire may have no burnt cell yet
PERSISTENCE, PROPAGATOR_VARIANCE = 0.9, 0.02  # a few dozen frames cannot pin down all of M unaided
NOISE_VARIANCE = 0.1
EOF_SMOOTHING = (
    0.15  # of the lattice's side; sharp EOFs would trace the very transitions that are being fitted
)
EVEN_GAPS = 0.05  # gaps within this share of the median are all one step


@dataclass(frozen=True, eq=False)
class Sequence:
    states: NDArray[np.uint8]  # (frame, y, x); a cell never goes back a state
    temperatures: NDArray  # (frame, y, x), or any other measure of heat, for the EOFs
    wind: Floats  # (frame, 2) eastward and northward, between each frame and the next
    hours: Floats  # (frame,)

    def first(self, frames: int) -> "Sequence":
        return Sequence(
            self.states[:frames], self.temperatures[:frames], self.wind[:frames], self.hours[:frames]
        )


@dataclass(frozen=True, eq=False)
class Schedule:
    """What drives each step, past and to come."""

    wind: Floats  # (step, 2)
    log_gaps: Floats | None  # (step,) of the gap over the usual one; None if the past's gaps are all the same

    @classmethod
    def of(cls, sequence: Sequence, known: int, ahead: int) -> "Schedule":
        """Beyond the sequence's end the last wind and the usual gap go on."""
        gaps = np.diff(sequence.hours)
        log_gaps = np.r_[np.log(gaps / np.median(gaps[: known - 1])), np.zeros(ahead)]
        wind = np.pad(sequence.wind, ((0, ahead), (0, 0)), mode="edge")
        return cls(wind, log_gaps if abs(log_gaps[: known - 1]).max() > EVEN_GAPS else None)

    @property
    def names(self) -> list[str]:
        return [f"{name}_neighbours" for name in STATE_NAMES] + ["log_gap"] * (self.log_gaps is not None)

    def covariates(self, states: NDArray[np.uint8], step: int) -> NDArray[np.float32]:
        counts = neighbour_counts(states, tuple(self.wind[step]))
        if self.log_gaps is None:
            return counts
        return np.concatenate([counts, np.full_like(counts[..., :1], self.log_gaps[step])], axis=-1)


@dataclass(frozen=True, eq=False)
class Fit:
    link: Link
    known: Sequence
    schedule: Schedule
    basis: Floats  # (rank, y, x)
    draws: Draws

    def thinned(self, most: int) -> "Fit":
        every = slice(None, None, -(-self.draws.cut.size // most))
        return replace(self, draws=Draws(*(series[every] for series in vars(self.draws).values())))

    def chances(self, states: NDArray[np.uint8], step: int, latent: Floats) -> tuple[Floats, Floats]:
        """`links.chances` for each draw, from shared or (draw, y, x) states and a (draw, rank) Y."""
        predictor = (self.schedule.covariates(states, step) @ self.draws.coefficients[:, None, :, None])[
            ..., 0
        ]
        predictor += np.tensordot(latent, self.basis, axes=1)
        return chances(self.link, states, predictor, self.draws.cut[:, None, None])

    def in_sample(self) -> Floats:
        """(state, step, y, x) chances of each known frame but the first, given the one before it."""
        steps = [
            np.mean(self.chances(states, step, self.draws.latent[:, step + 1]), axis=1)
            for step, states in enumerate(self.known.states[:-1])
        ]
        ignited, burnt = np.swapaxes(steps, 0, 1)
        return state_probabilities(ignited, burnt, axis=0)

    def forecast(self, steps: int, rng: Generator) -> NDArray[np.float32]:
        """(draw, state, step, y, x) chances along one simulated fire for each draw."""
        draws, states, result = self.draws, self.known.states[-1], []
        paths = paths_ahead(draws.latent[:, -1], draws.propagator, draws.noise_precision, steps, rng)
        for step, latent in enumerate(paths, start=len(self.known.states) - 1):
            ignited, burnt = self.chances(states, step, latent)
            result.append(state_probabilities(ignited, burnt, axis=1).astype(np.float32))
            states = next_states(ignited, burnt, rng.random(ignited.shape))
        return np.stack(result, axis=2)


def fit(sequence: Sequence, known: int, ahead: int, structure: Structure, draws: int, rng: Generator) -> Fit:
    """Fits the first `known` frames. Of the others it uses only the wind and the times."""
    past, schedule, link = sequence.first(known), Schedule.of(sequence, known, ahead), structure.link
    basis = bisquare_basis(past.states.shape[1:], structure.rank)[: structure.latent_rank]
    if structure.latent == "eof":
        fields = constructed_temperatures(past, schedule, link, ahead, rng)
        cells = EOF_SMOOTHING * np.sqrt(fields[0].size)
        basis = eof_basis(ndimage.gaussian_filter(fields, (0, cells, cells)), structure.rank)
    rows = transitions(past, schedule, basis).grouped()
    prior = sequence_prior(rows)
    _, kept = sample(link, rows, prior, cold_chain(link, rows, prior), draws // 2, draws, rng)
    return Fit(link, past, schedule, basis, kept)


def transitions(past: Sequence, schedule: Schedule, basis: Floats) -> Transitions:
    parts = []
    for step, (before, after) in enumerate(zip(past.states, past.states[1:], strict=False)):
        live = before != BURNT
        covariates = schedule.covariates(before, step)[live]
        parts.append(Transitions.of(covariates, basis[:, live].T, before[live], after[live]))
    return Transitions.concatenate(parts)


def sequence_prior(rows: Transitions) -> Prior:
    variance = np.r_[[COEFFICIENT_VARIANCE] * rows.cut_index, CUT_VARIANCE, [START_VARIANCE] * rows.rank]
    mean = CUT_MEAN * (np.arange(variance.size) == rows.cut_index)
    dynamics = DynamicsPrior(PERSISTENCE, PROPAGATOR_VARIANCE, np.full(rows.rank, NOISE_VARIANCE), rows.rank)
    return Prior(mean, np.diag(1 / variance), dynamics)


def constructed_temperatures(
    past: Sequence, schedule: Schedule, link: Link, ahead: int, rng: Generator
) -> NDArray:
    """The known fields, then `ahead` more, so that the EOFs reach ground that has yet to burn.

    The automaton with no latent process takes each cell to its likeliest state, and the cell borrows the
    temperature of a random known cell of that state.
    """
    rows = transitions(past, schedule, np.empty((0, *past.states.shape[1:]))).grouped()
    *coefficients, cut = cold_chain(link, rows, sequence_prior(rows)).vector
    pools = [past.temperatures[past.states == state] for state in range(len(STATE_NAMES))]
    states, fields = past.states[-1], list(past.temperatures)
    for step in range(len(past.states) - 1, len(past.states) - 1 + ahead):
        predictor = schedule.covariates(states, step) @ coefficients
        states = state_probabilities(*chances(link, states, predictor, cut), axis=0).argmax(axis=0)
        fields.append(fields[-1].copy())
        for state, pool in enumerate(pools):
            if pool.size:
                fields[-1][states == state] = rng.choice(pool, (states == state).sum())
    return np.array(fields)
