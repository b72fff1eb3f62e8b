"""Forecasts of a streamed fire: members advance a day at a time, and shorter leads are part of a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, ndimage, special

from assimilator.models.spread.automaton.frames import BASIS_BLOCK, MARGIN_CELLS, Frame
from assimilator.models.spread.automaton.latent import paths_ahead
from assimilator.models.spread.automaton.lattice import BURNING, BURNT, UNBURNT, Wind
from assimilator.models.spread.automaton.links import SCALE, Link, distribution
from assimilator.models.spread.automaton.sampler import Draws
from assimilator.models.spread.automaton.stream_covariates import (
    GAP,
    OWN_GAP,
    STEP_HOURS,
    Fields,
    Surroundings,
    fields_of,
    halved,
)
from state.arrays import Floats

MEMBERS = 16
CANDIDATES_A_MEMBER = 32
PATCH_CELLS, PATCH_SHARES = (
    (3.0, 12.0),
    (0.2, 0.8),
)  # scales of a member's noise, and their shares of variance
# On the probit scale. Simulated growth is more scattered than real growth, and so would seed too much more.
LATER_STEP_OFFSET = -0.3
LEAST_GAP_SLOPE = 0.02  # more time never means less fire
NEGLIGIBLE_CHANCE = 1e-4
TABLE_REACH, TABLE_STEPS = 16, 128  # the link is tabulated over ±16, in steps of 1/128


@dataclass(frozen=True, eq=False)
class Members:
    coefficients: Floats  # (member, covariate)
    cut: Floats  # (member,)
    latent: Floats  # (step, member, rank)

    @classmethod
    def of(cls, draws: Draws, steps: int, rng: Generator) -> "Members":
        """Evenly spread over the first step's level of activity, which a few random draws would miss."""
        source = np.arange(MEMBERS * CANDIDATES_A_MEMBER) % draws.cut.size
        dynamics = draws.propagator[source], draws.noise_precision[source]
        paths = paths_ahead(draws.latent[source, -1], *dynamics, steps, rng)
        level = draws.coefficients[source, 0] + paths[0, :, :1].sum(axis=1)
        chosen = np.argsort(level)[CANDIDATES_A_MEMBER // 2 :: CANDIDATES_A_MEMBER]
        return cls(draws.coefficients[source[chosen]], draws.cut[source[chosen]], paths[:, chosen])


@dataclass(frozen=True, eq=False)
class Simulation:
    """On the frame's lattice, with hours counted from the frame."""

    ignited: Fields  # (time, y, x) chance of being burning or burnt
    burnt: Fields
    arrival: Fields  # (member, y, x); inf if never


def simulate(
    link: Link,
    frame: Frame,
    basis: Fields,
    members: Members,
    winds: Sequence[Wind],
    hours: Floats,
    rng: Generator,
) -> Simulation:
    """Chances come from each member's transition probabilities, not its outcomes, so they are smooth."""
    states = np.repeat(frame.states[None], MEMBERS, axis=0)
    arrival = np.where(states == UNBURNT, np.float32(np.inf), np.float32(0))
    now = np.array([frame.states != UNBURNT, frame.states == BURNT], np.float32)
    chances = np.repeat(now[:, None], hours.size, axis=1)
    slopes = np.maximum(members.coefficients[:, [GAP, OWN_GAP]], LEAST_GAP_SLOPE)
    table = distribution(
        link, np.arange(-TABLE_REACH * TABLE_STEPS, TABLE_REACH * TABLE_STEPS + 1) / TABLE_STEPS
    )
    noise, fading = patchy_noise(link, frame.lattice.shape, rng), _fading(frame)
    for step, wind in enumerate(winds):
        start = step * STEP_HOURS
        fields = fields_of(states if step else states[:1])
        around = Surroundings.of(fields, wind, frame.lattice.cell, frame.new_fire and not step)
        latent_field = np.tensordot(members.latent[step].astype(np.float32), basis, axes=1)
        latent_field += SCALE[link] * (fading + LATER_STEP_OFFSET * (step > 0))
        due = (hours > start) & (hours <= start + STEP_HOURS)
        gaps, which = np.unique(np.r_[hours[due] - start, STEP_HOURS], return_inverse=True)
        sums = np.zeros((*frame.lattice.shape, 3, gaps.size), np.float32)
        at_risk = [(states == state).sum(axis=0, dtype=np.uint8) for state in (UNBURNT, BURNING)]
        _advance(
            states,
            around.ignition(members.coefficients, latent_field),
            around.burning_out(members.coefficients),
            members.cut,
            slopes,
            np.log(gaps / STEP_HOURS),
            table,
            link == "logit",
            noise,
            rng.integers(0, noise.shape, (MEMBERS, 2)),
            start,
            sums,
            arrival,
        )
        later = _carried_forward(now, np.moveaxis(sums, (0, 1), (2, 3)).copy(), *at_risk)
        chances[:, due], now = later[:, which[:-1]], later[:, -1]
    return Simulation(chances[0], chances[1], arrival)


def expected_burning(link: Link, frame: Frame, coefficients: Floats, wind: Wind, steps: int) -> list[Fields]:
    """A quick run with no latent process, in which cells are partly burning. On blocks, for building EOFs."""
    fields, run = fields_of(frame.states[None]), []
    for step in range(steps):
        around = Surroundings.of(fields, wind, frame.lattice.cell, frame.new_fire and not step)
        touched = fields[:, 1]
        burning = (1 - touched) * distribution(link, around.ignition(coefficients[None]))
        fields = np.stack([burning, touched + burning], axis=1)
        run.append(halved(halved(burning[0])))
    return run


def patchy_noise(link: Link, shape: tuple[int, int], rng: Generator) -> Fields:
    """A periodic field with the link's distribution at each cell, so members burn in patches, not specks."""
    squared = fft.fftfreq(shape[0])[:, None] ** 2 + fft.rfftfreq(shape[1]) ** 2
    spectra = [np.exp(-4 * (math.pi * cells) ** 2 * squared) for cells in PATCH_CELLS]
    power = np.average([spectrum / spectrum.sum() for spectrum in spectra], axis=0, weights=PATCH_SHARES)
    field = fft.irfft2(fft.rfft2(rng.standard_normal(shape)) * np.sqrt(power), shape)
    levels = (np.arange(field.size) + 0.5) / field.size
    noise = np.empty(field.size, np.float32)
    noise[field.argsort(axis=None)] = special.ndtri(levels) if link == "probit" else special.logit(levels)
    return noise.reshape(shape)


def _fading(frame: Frame) -> Floats:
    """On blocks: 0 near the fire and −2 at the lattice's margin, so that chances end smoothly before its edge."""
    empty = halved(halved((frame.states != UNBURNT).astype(np.float32))) == 0
    margins = ndimage.distance_transform_edt(empty) * BASIS_BLOCK / MARGIN_CELLS
    return -2 * np.maximum(2 * margins - 1, 0) ** 2


def _carried_forward(now: Fields, sums: Fields, unburnt: NDArray, burning: NDArray) -> Fields:
    """(2, gap, y, x) chances, from those at the step's start and the members' mean transition probabilities."""
    ignites, leaps = sums[:2] / np.maximum(unburnt, 1)
    anywhere = sums[2].sum(axis=(1, 2), keepdims=True) / np.float32(max(burning.sum(), 1))
    burns_out = np.where(burning > 0, sums[2] / np.maximum(burning, 1), anywhere)
    ignited, burnt = now
    return np.array(
        [ignited + (1 - ignited) * ignites, burnt + (1 - ignited) * leaps + (ignited - burnt) * burns_out]
    )


@njit(cache=True, fastmath=True)
def _look_up(table: Floats, value: float) -> float:
    return table[int(min(max(value + TABLE_REACH, 0.0), 2.0 * TABLE_REACH) * TABLE_STEPS + 0.5)]


@njit(cache=True)
def _advance(
    states: NDArray,
    ignition: Fields,
    burning_out: Fields,
    cut: Floats,
    slopes: Floats,
    log_gaps: Floats,
    table: Floats,
    logit: bool,
    noise: Fields,
    shifts: NDArray,
    start: float,
    sums: Fields,
    arrival: Fields,
) -> None:
    """Moves every member one step, and sums over members the chances to ignite, leap to burnt, and burn out."""
    members, rows, columns = states.shape
    for row in range(rows):
        for member in range(members):
            line = noise[(row + shifts[member, 0]) % rows]
            for column in range(columns):
                state = states[member, row, column]
                predictor = (burning_out if state == BURNING else ignition)[member, row, column]
                if state == BURNT or _look_up(table, predictor) < NEGLIGIBLE_CHANCE:
                    continue
                slope, burnt = slopes[member, state], 0.0
                for gap in range(log_gaps.size):  # the last is the whole step
                    value = predictor + slope * log_gaps[gap]
                    burnt = _look_up(table, value - cut[member])
                    if state == UNBURNT:
                        ignited = _look_up(table, value)
                        burnt *= ignited if logit else 1.0
                        sums[row, column, 0, gap] += ignited
                    sums[row, column, 1 + state, gap] += burnt
                shifted = column + shifts[member, 1]
                error = line[shifted - columns * (shifted >= columns)]
                if state == UNBURNT and error < predictor:
                    states[member, row, column] = BURNING
                    arrival[member, row, column] = start + STEP_HOURS * math.exp((error - predictor) / slope)
                if _look_up(table, error) < burnt:
                    states[member, row, column] = BURNT
