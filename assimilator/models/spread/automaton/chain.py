"""The paper's form, streamed: one chain for each fire, over a window of its newest frames."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from numpy.random import Generator
from scipy import ndimage

from assimilator.models.interface import LEAD_HOURS, NEVER, whole_hours
from assimilator.models.scene import MAPPING_LAG_HOURS, Change, Scene
from assimilator.models.spread.automaton.bases import aligned, bisquare_basis, eof_basis
from assimilator.models.spread.automaton.ensemble import MEMBERS, Members, expected_burning, simulate
from assimilator.models.spread.automaton.frames import (
    Frame,
    barriers,
    mean_wind,
    observed_transitions,
    states_at,
)
from assimilator.models.spread.automaton.lattice import BURNING, CALM, UNBURNT
from assimilator.models.spread.automaton.options import Structure
from assimilator.models.spread.automaton.outputs import Spread, few_of, transition_intervals
from assimilator.models.spread.automaton.posterior import Conditional, Prior, fold_oldest
from assimilator.models.spread.automaton.prior import LONGEST_GAP_HOURS
from assimilator.models.spread.automaton.sampler import Chain, Draws, cold_chain, sample
from assimilator.models.spread.automaton.stream_covariates import COVARIATES, NEAR, STEP_HOURS, Fields, halved
from assimilator.models.spread.automaton.summaries import convergence
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

WINDOW_FRAMES = 6
MEMORY = 0.97  # what is kept of the folded frames' evidence whenever one more is folded
COLD_BURN_IN, WARM_BURN_IN, KEPT_DRAWS = 100, 4, 48
MOST_UNSEEN_HOURS = 24.0  # simulated between the last frame and the issue time
UNMAPPED_CHANCE = 0.6  # that ground known only from a hot spot's pixel has burned: a guess


@dataclass(frozen=True, eq=False)
class AutomatonState:
    frame: Frame  # the newest, from which the next transition starts
    basis: Fields  # on the frame's blocks; built before the next frame is seen
    rows: Transitions  # of the window
    prior: Prior  # with the frames before the window folded in
    chain: Chain
    draws: Draws


@dataclass(frozen=True)
class ChainForm(Structure):
    pooled: Prior = field(kw_only=True)

    def start(self, scene: Scene, rng: Generator) -> AutomatonState:
        frame = Frame.of(scene, scene.outlines[0].hour)
        basis = self._basis(scene, frame, self.pooled.mean, None)
        none = np.empty(0)
        empty = Transitions.of(np.empty((0, len(COVARIATES))), np.empty((0, self.latent_rank)), none, none)
        parts = [replace(empty, frames=0)]
        for hour in (outline.hour for outline in scene.outlines[1:]):
            if hour - frame.hour <= LONGEST_GAP_HOURS:
                parts.append(observed_transitions(frame, basis, scene, hour, rng))
            earlier, frame = (frame, basis), Frame.of(scene, hour)
            basis = self._basis(scene, frame, self.pooled.mean, earlier)
        rows = Transitions.concatenate(parts)
        chain = cold_chain(self.link, rows, self.pooled)
        burn_in = COLD_BURN_IN if rows.frames else 0  # with no data, the first draw is from the prior
        chain, draws = sample(self.link, rows, self.pooled, chain, burn_in, KEPT_DRAWS, rng)
        return self._bounded(AutomatonState(frame, basis, rows, self.pooled, chain, draws))

    def update(self, state: AutomatonState, change: Change, rng: Generator) -> AutomatonState:
        scene, earlier = change.after, (state.frame, state.basis)
        hour = scene.outlines[-1].hour
        if 0 < hour - state.frame.hour <= LONGEST_GAP_HOURS:
            rows = Transitions.concatenate([state.rows, observed_transitions(*earlier, scene, hour, rng)])
            chain, draws = sample(self.link, rows, state.prior, state.chain, WARM_BURN_IN, KEPT_DRAWS, rng)
            state = self._bounded(replace(state, rows=rows, chain=chain, draws=draws))
        frame = Frame.of(scene, hour)
        return replace(
            state, frame=frame, basis=self._basis(scene, frame, state.draws.mean_vector(), earlier)
        )

    def spread(
        self, state: AutomatonState, scene: Scene, hour: float, alive: float, rng: Generator
    ) -> Spread:
        standing = max(state.frame.hour, scene.unchanged_hour - MAPPING_LAG_HOURS)
        frame = Frame.of(scene, _last_seen_advancing(scene, standing))
        elapsed = min(max(hour - frame.hour, 0), MOST_UNSEEN_HOURS)
        steps = math.ceil((elapsed + LEAD_HOURS[-1]) / STEP_HOURS)
        starts = hour - elapsed + STEP_HOURS * np.arange(steps)
        winds = [mean_wind(scene, start, start + STEP_HOURS) or CALM for start in starts]
        basis = _moved(state.basis, state.frame, frame)
        members = Members.of(state.draws, steps, rng)
        run = simulate(self.link, frame, basis, members, winds, elapsed + LEAD_HOURS, rng)

        mapped, touched = frame.lattice.resample(scene.burnt, scene.grid, False), frame.states != UNBURNT
        share = np.select([mapped, touched], [1, UNMAPPED_CHANCE * alive], alive).astype(np.float32)
        if (shift := barriers(scene, frame.lattice)) is not None:
            share[~mapped] *= np.exp(np.minimum(shift[~mapped], 0))
        arrival = whole_hours(run.arrival - elapsed)
        arrival[(rng.permutation(MEMBERS)[:, None, None] + 0.5) / MEMBERS > share] = NEVER
        return Spread(
            frame.lattice,
            np.minimum(run.ignited * share, 1),
            np.where(mapped, 1 - alive * (1 - run.burnt), run.burnt * share),
            arrival,
            transition_intervals(self.link, _facing(frame), *self._coefficients(state), rng),
            convergence(state.draws),
        )

    def _coefficients(self, state: AutomatonState) -> tuple[Floats, Floats]:
        """The normal approximation of β and λ, whose tails the few kept draws would miss."""
        conditional = Conditional.of(self.link, state.rows, state.prior, state.draws.mean_dynamics())
        mode, information = conditional.mode(state.draws.mean_vector())
        wanted = slice(state.rows.cut_index + 1)
        return mode[wanted], np.linalg.inv(information + conditional.precision)[wanted, wanted].astype(float)

    def _basis(
        self, scene: Scene, frame: Frame, estimate: np.ndarray, earlier: tuple[Frame, Fields] | None
    ) -> Fields:
        if self.latent != "eof":
            return bisquare_basis(frame.blocks.shape, self.rank)[: self.latent_rank].astype(np.float32)
        days = [frame.hour - STEP_HOURS * back for back in range(max(self.rank - 3, 3))]
        past = [frame.lattice.resample(states_at(scene, day), scene.grid, UNBURNT) for day in days]
        wind = mean_wind(scene, frame.hour, frame.hour + STEP_HOURS) or CALM
        fields = [halved(halved((states == BURNING).astype(np.float32))) for states in past]
        fields += expected_burning(self.link, frame, estimate[: len(COVARIATES)], wind, steps=3)
        basis = eof_basis(ndimage.gaussian_filter(np.array(fields), (0, 1, 1)), self.rank)
        if earlier and self.rank > 1:
            basis = aligned(basis, _moved(earlier[1], earlier[0], frame))
        return basis.astype(np.float32)

    def _bounded(self, state: AutomatonState) -> AutomatonState:
        """Folds the frames before the window into the prior, where their evidence slowly fades."""
        rows, prior, estimate = state.rows, state.prior, state.draws.mean_vector()
        vector, oldest = state.chain.vector, slice(rows.cut_index + 1, rows.cut_index + 1 + rows.rank)
        while rows.frames >= WINDOW_FRAMES:
            folded = fold_oldest(self.link, rows, prior, state.draws.mean_dynamics(), estimate)
            kept, renewed = MEMORY * folded.precision, (1 - MEMORY) * self.pooled.precision
            mean = np.linalg.solve(kept + renewed, kept @ folded.mean + renewed @ self.pooled.mean)
            prior = replace(prior, mean=mean.astype(float), precision=kept + renewed)
            rows, estimate, vector = (
                rows.between(1, rows.frames),
                np.delete(estimate, oldest),
                np.delete(vector, oldest),
            )
        draws = replace(state.draws, latent=state.draws.latent[:, -rows.frames - 1 :])
        return replace(state, rows=rows, prior=prior, chain=replace(state.chain, vector=vector), draws=draws)


def _last_seen_advancing(scene: Scene, since: float) -> float:
    """Heat within the outline says nothing of where the front is, so it does not move the frame on."""
    spots = scene.hot_spots
    on_grid = shapely.intersects_xy(shapely.box(*scene.grid.bounds), spots.x, spots.y)
    beyond = on_grid & ~shapely.intersects_xy(scene.outlines[-1].shape, spots.x, spots.y)
    return float(spots.hour[beyond].max(initial=since))


def _facing(frame: Frame) -> list[Floats]:
    """Covariates for a day, of some of the cells that face each of `outputs.TRANSITIONS`."""
    around = frame.surroundings(CALM)
    near, states = around.near().reshape(len(NEAR), -1), frame.states.ravel()
    beside_burning, beside_any = near[:2] > 0
    kinds = (states == UNBURNT) & beside_burning, (states == UNBURNT) & beside_any & ~beside_burning
    chosen = [few_of(facing) for facing in (*kinds, states == BURNING)]
    return [around.covariates(near[:, cells], states[cells], STEP_HOURS) for cells in chosen]


def _moved(basis: Fields, old: Frame, new: Frame) -> Fields:
    moved = new.blocks.resample(basis, old.blocks, 0)
    moved[:1] = 1
    return moved
