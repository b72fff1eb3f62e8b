"""The default form: a filter over perimeters, and each lead of a forecast as one transition of the rule."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import linalg, special

from assimilator.models.interface import LEAD_HOURS, NEVER, whole_hours
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.automaton.ensemble import LEAST_GAP_SLOPE, MEMBERS, patchy_noise
from assimilator.models.spread.automaton.filter_state import Expectation, FilterState
from assimilator.models.spread.automaton.frames import Frame, barriers, states_at, states_on
from assimilator.models.spread.automaton.hidden import Process
from assimilator.models.spread.automaton.lattice import (
    BURNING,
    BURNT,
    CALM,
    UNBURNT,
    neighbour_sums,
    neighbourhood,
)
from assimilator.models.spread.automaton.links import SCALE, Link, distribution
from assimilator.models.spread.automaton.neighbourhood import Cells, Setting, as_mapped, gaps
from assimilator.models.spread.automaton.outputs import INTERVAL_DRAWS, Spread, few_of, transition_intervals
from assimilator.models.spread.automaton.prior import LONGEST_GAP_HOURS, Pooled
from assimilator.models.spread.automaton.rule_covariates import Rule, log_gap
from assimilator.models.spread.automaton.stream_covariates import BURNING_OUT, STEP_HOURS, Fields
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

UNBURNT_CELLS, BURNING_CELLS = 150, 20  # sampled from a frame; more would mostly repeat their neighbours
LEAST_ALIVE_FOR_REACH = 0.05  # below it, far ground has no chance worth the work
NEGLIGIBLE_CHANCE = 3e-5
_OWN = len(BURNING_OUT)


@dataclass(frozen=True, eq=False)
class FilteredForm:
    """The unknowns are β of ignition, β of burning out, Y, and λ."""

    link: Link
    rule: Rule
    pooled: FilterState
    process: Process | None

    @classmethod
    def of(cls, link: Link, pooled: Pooled, latent: str) -> "FilteredForm":
        rule, own = pooled.rules[latent], slice(-_OWN - 1, None)
        scale = SCALE[link] * rule.sharpness
        covariance = linalg.block_diag(rule.covariance * scale**2, np.linalg.inv(pooled.precision)[own, own])
        first = FilterState(
            np.r_[rule.mean * scale, pooled.mean[own]], covariance, np.empty((0, 2), "f4"), 0.0
        )
        return cls(link, rule, first, rule.process and rule.process.scaled(SCALE[link]))

    def start(self, scene: Scene, rng: Generator) -> FilterState:
        posterior = self.pooled
        for known in range(1, len(scene.outlines)):
            posterior = self._learnt(posterior, as_mapped(scene, known), as_mapped(scene, known + 1), rng)
        return posterior

    def update(self, state: FilterState, change: Change, rng: Generator) -> FilterState:
        return self._learnt(state, as_mapped(change.before, len(change.before.outlines)), change.after, rng)

    def expect(self, posterior: FilterState, cells: Cells) -> Expectation:
        return Expectation.of(posterior, self.pooled, self.process, cells.knots, cells.hour + STEP_HOURS / 2)

    def basis(self, knots: Fields, points: Fields) -> Floats:
        return self.process.basis(knots, points) if self.process else np.empty((len(points), 0))

    def columns(self, cells: Cells, covariates: Fields) -> Floats:
        """The design of unburnt cells."""
        basis = self.basis(cells.knots, cells.anchors)
        return np.hstack([covariates, np.zeros((len(basis), _OWN)), basis])

    def evidence(self, before: Scene, after: Scene, rng: Generator) -> tuple[Cells, Transitions]:
        """What became of a sample of cells that was chosen without looking at the outcome."""
        setting, end = Setting.of(before, before.hour), after.outlines[-1].hour
        lattice, leads = setting.frame.lattice, np.array([end - before.hour])
        chosen = setting.sample(UNBURNT_CELLS, rng)[0]
        if (shift := barriers(before, lattice)) is not None:  # a lake says nothing of how keen the fire is
            chosen = chosen[shift.ravel()[setting.index[chosen]] > -1]
        cells, outcome = setting.cells.take(chosen), states_on(lattice, after, end).ravel()
        unburnt = self.columns(cells, self.rule.design(cells, gaps(before, before.hour, leads)))
        states = states_within(setting, before, before.hour)
        alight = rng.permutation(np.flatnonzero(states == BURNING))[:BURNING_CELLS]
        burning = np.zeros((alight.size, unburnt.shape[1]))
        burning[:, self._own] = _burning_out(states, alight, leads[0])
        design = np.vstack([unburnt, burning])
        was = np.repeat([UNBURNT, BURNING], [chosen.size, alight.size])
        # Only a perimeter shows that ground has burned, and new ground is first burning.
        became = np.r_[setting.covered(chosen, after.outlines[-1]), outcome[alight]]
        return cells, Transitions.of(design, design[:, :0], was, became)

    def _learnt(self, posterior: FilterState, before: Scene, after: Scene, rng: Generator) -> FilterState:
        end = after.outlines[-1].hour
        if not 0 < end - before.hour <= LONGEST_GAP_HOURS:
            return posterior
        cells, rows = self.evidence(before, after, rng)
        return self.expect(posterior, cells).given(self.link, rows, (before.hour + end) / 2)

    @property
    def _own(self) -> slice:
        return slice(len(self.rule.terms), len(self.rule.terms) + _OWN)

    @property
    def _hidden(self) -> slice:
        return slice(self._own.stop, -1)

    def spread(self, state: FilterState, scene: Scene, hour: float, alive: float, rng: Generator) -> Spread:
        setting = Setting.of(scene, hour, far=alive >= LEAST_ALIVE_FOR_REACH)
        lattice, expected = setting.frame.lattice, self.expect(state, setting.cells)
        mean, basis = expected.belief.mean, self.basis(setting.cells.knots, setting.front)
        cells = self.with_hidden(setting.cells, mean, basis, setting.stretch)
        predictor, slope = self.by_gap(cells, mean)
        live, chance = self._chances(setting, predictor, slope, scene, hour, alive)
        index, states = setting.index[live], states_within(setting, scene, hour)

        ignited = np.repeat((states != UNBURNT).astype(np.float32).reshape(1, -1), LEAD_HOURS.size, axis=0)
        ignited[:, index] = chance * np.float32(alive)
        arrival = np.repeat(np.where(states == UNBURNT, NEVER, 0).astype(np.uint8).reshape(1, -1), MEMBERS, 0)
        if running := min(int(MEMBERS * alive + rng.random()), MEMBERS):
            covariance = expected.covariance[self._hidden, self._hidden]
            levels = self._levels(running, basis, covariance, setting, live, rng)
            for member, level in zip(arrival[-running:], levels, strict=True):
                reached = level < chance[-1]
                member[index[reached]] = _arrival_hours(chance[:, reached], level[reached])
        burnt = self._burnt(states, ignited, index, mean, alive)
        return Spread(
            lattice,
            ignited.reshape(-1, *lattice.shape),
            burnt.reshape(-1, *lattice.shape),
            arrival.reshape(-1, *lattice.shape),
            transition_intervals(self.link, self.facing(setting, states), *self.coefficients(expected), rng),
            {"ess": INTERVAL_DRAWS} | ({"level": cells.whole_fire["level"]} if self.process else {}),
        )

    def coefficients(self, expected: Expectation) -> tuple[Floats, Floats]:
        """The mean and covariance of β and λ, as a forecast uses them."""
        wanted, scale = np.r_[: self._own.stop, -1], np.ones(self._own.stop + 1)
        scale[: self._own.start] /= self.rule.sharpness
        return self.stated(expected.belief.mean), expected.covariance[np.ix_(wanted, wanted)] * np.outer(
            scale, scale
        )

    def stated(self, unknowns: Floats) -> Floats:
        """β and λ as a forecast uses them, from (..., unknown) values of the filter's."""
        terms = self._own.start
        ignition = unknowns[..., :terms] / self.rule.sharpness + SCALE[self.link] * self.rule.loadings[:terms]
        return np.concatenate([ignition, unknowns[..., self._own], unknowns[..., -1:]], axis=-1)

    def with_hidden(self, cells: Cells, mean: Floats, basis: Floats, rows: NDArray | slice) -> Cells:
        """With the expected Y on the probit scale. `rows` picks each cell's from the basis."""
        if not self.process:
            return cells
        hidden = mean[self._hidden] / (SCALE[self.link] * self.rule.sharpness)
        stretch = (basis[:, 1:] @ hidden[1:]).astype(np.float32)[rows]
        whole_fire = {**cells.whole_fire, "level": float(hidden[0])}
        return replace(cells, local={**cells.local, "stretch": stretch}, whole_fire=whole_fire)

    def by_gap(self, cells: Cells, mean: Floats) -> Fields:
        """`Rule.by_gap` for a forecast, of cells `with_hidden`."""
        terms = self._own.start
        return self.rule.by_gap(
            cells, np.r_[self.stated(mean)[:terms], SCALE[self.link] * self.rule.loadings[terms:]]
        )

    def facing(self, setting: Setting, states: NDArray[np.uint8]) -> list[Floats]:
        """Covariates for a day, of some of the cells that face each of `outputs.TRANSITIONS`."""
        local, designs = setting.cells.local, []
        beside_burning, beside_any = local["burning_1"] > 0, local["touched_1"] > 0
        for kind in (beside_burning, beside_any & ~beside_burning):
            covariates = self.rule.design(setting.cells.take(few_of(kind)), np.array(STEP_HOURS))
            designs.append(np.pad(covariates.astype(float), ((0, 0), (0, _OWN))))
        own = _burning_out(states, few_of(states == BURNING), STEP_HOURS)
        return [*designs, np.pad(own, ((0, 0), (self._own.start, 0)))]

    def _chances(
        self, setting: Setting, level: Fields, slope: Fields, scene: Scene, hour: float, alive: float
    ) -> tuple[NDArray[np.int64], Fields]:
        """The cells whose chance is worth stating, and (lead, cell) their chances if the fire is alive."""
        slope, least = np.maximum(slope, np.float32(LEAST_GAP_SLOPE)), NEGLIGIBLE_CHANCE / max(alive, 1e-9)
        hours = gaps(scene, hour, LEAD_HOURS.astype(float))
        # Chances end smoothly at the lattice's margin.
        kept = np.minimum(3 * (1 - setting.reach / setting.margin), 1)
        if (shift := barriers(scene, setting.frame.lattice)) is not None:
            kept *= np.exp(np.minimum(shift.ravel()[setting.index], 0))
        live = np.flatnonzero(distribution(self.link, level + slope * log_gap(hours[-1])) * kept > least)
        chance = distribution(self.link, level[live] + slope[live] * log_gap(hours)[:, None]) * kept[live]
        chance *= np.minimum(hours, 1).astype(np.float32)[:, None]
        for earlier, later in pairwise(chance):
            np.maximum(earlier, later, out=later)  # against rounding
        return live, chance

    def _levels(
        self, count: int, basis: Floats, covariance: Floats, setting: Setting, live: NDArray, rng: Generator
    ) -> list[Fields]:
        """For each member, uniform (cell,) numbers: a cell ignites when its chance passes its number.

        They come from a draw of Y, with the level spread evenly over the members, and noise in patches.
        """
        loadings = basis @ np.linalg.cholesky(covariance) / SCALE[self.link]
        normal = rng.standard_normal((count, len(covariance)))
        normal[:, :1] = special.ndtri((np.arange(count)[:, None] + rng.random()) / count)
        spread, stretch = np.sqrt(1 + (loadings**2).sum(axis=1)), setting.stretch[live]
        noise, index = patchy_noise("probit", setting.frame.lattice.shape, rng), setting.index[live]
        levels = []
        for hidden in normal @ loadings.T:
            moved = np.roll(noise, rng.integers(0, noise.shape), axis=(0, 1)).ravel()[index]
            levels.append(special.ndtr((moved - hidden[stretch]) / spread[stretch]))
        return levels

    def _burnt(
        self, states: NDArray[np.uint8], ignited: Fields, index: NDArray, mean: Floats, alive: float
    ) -> Fields:
        """(lead, cell). New ground burns out as ground amid flames does, from the lead by which it ignited."""
        (level, slope, beside), cut = mean[self._own], mean[-1]

        def chance_out(hours: NDArray, near: NDArray | float) -> NDArray:
            predictor = level - cut + max(slope, LEAST_GAP_SLOPE) * log_gap(hours) + beside * near
            return distribution(self.link, predictor) * (hours > 0)

        burnt = np.repeat((states == BURNT).astype(np.float32).reshape(1, -1), LEAD_HOURS.size, axis=0)
        alight, hours = np.flatnonzero(states == BURNING), LEAD_HOURS[:, None]
        lasting = 1 - chance_out(hours, _burning_out(states, alight, STEP_HOURS)[:, -1])
        burnt[:, alight] = 1 - lasting * np.where(hours > 0, alive, 1)
        burnt[:, index] = chance_out(hours - LEAD_HOURS, 1.0) @ np.diff(ignited[:, index], axis=0, prepend=0)
        return burnt


def states_within(setting: Setting, scene: Scene, hour: float) -> NDArray[np.uint8]:
    """On the setting's lattice. Hot spots tell what burns within the perimeter, and nothing beyond it."""
    frame = setting.frame
    seen = Frame.on(frame.lattice, states_at(scene, hour), scene, hour).states
    return np.where(frame.states == UNBURNT, UNBURNT, np.where(seen == BURNING, BURNING, BURNT)).astype(
        np.uint8
    )


def _burning_out(states: NDArray[np.uint8], cells: NDArray[np.int64], hours: float) -> Floats:
    """(cell, BURNING_OUT)"""
    offsets = np.vstack([neighbourhood(CALM), (0, 0)])
    near = (neighbour_sums(states == BURNING, offsets).ravel()[cells] / len(offsets)) ** 0.25
    return np.column_stack(np.broadcast_arrays(1.0, math.log(hours / STEP_HOURS), near))


def _arrival_hours(chance: Fields, level: Fields) -> NDArray[np.uint8]:
    """When each cell's (lead, cell) chance, taken as linear between leads, passes its level."""
    upper, cells = np.maximum((chance <= level).sum(axis=0), 1), np.arange(level.size)
    low, high = chance[upper - 1, cells], chance[upper, cells]
    passed = np.maximum(level - low, 0) / np.maximum(high - low, 1e-12)
    return whole_hours(LEAD_HOURS[upper - 1] + np.minimum(passed, 1) * np.diff(LEAD_HOURS)[upper - 1])
