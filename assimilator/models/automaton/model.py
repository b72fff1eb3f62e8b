"""The automaton as a streaming model: one chain for each fire, over a window of its newest frames."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from numpy.random import Generator
from scipy import ndimage

from assimilator.models.automaton import outputs
from assimilator.models.automaton.bases import aligned, bisquare_basis, eof_basis
from assimilator.models.automaton.ensemble import MEMBERS, Members, expected_burning, simulate
from assimilator.models.automaton.frames import (
    Frame,
    mean_wind,
    observed_transitions,
    overlap,
    states_at,
    states_on,
)
from assimilator.models.automaton.lattice import BURNING, CALM, UNBURNT
from assimilator.models.automaton.options import Structure
from assimilator.models.automaton.posterior import Prior, fold_oldest
from assimilator.models.automaton.prior import LONGEST_GAP_HOURS, PACKAGED, load
from assimilator.models.automaton.sampler import Chain, Draws, cold_chain, sample
from assimilator.models.automaton.summaries import convergence
from assimilator.models.automaton.tiers import COVARIATES, STEP_HOURS, Fields, halved
from assimilator.models.automaton.transitions import Transitions
from assimilator.models.interface import LEAD_HOURS, NEVER, FireForecast, Outlook, whole_hours
from assimilator.models.scene import Change, Scene
from state.grid import Grid
from state.variable import Variable

WINDOW_FRAMES = 6
MEMORY = 0.97  # what is kept of the folded frames' evidence whenever one more is folded
COLD_BURN_IN, WARM_BURN_IN, KEPT_DRAWS = 100, 4, 48
MAPPING_LAG_HOURS = 24.0  # a feed may show an old perimeter this long while the fire runs
MOST_UNSEEN_HOURS = 48.0  # simulated between the last frame and the issue time
SILENCE_HOURS, FADING_HOURS = 72.0, 240.0  # after so long unseen, a fire is ever more likely to be out
UNMAPPED_CHANCE = 0.6  # that ground known only from a hot spot's pixel has burned


@dataclass(frozen=True, eq=False)
class AutomatonState:
    frame: Frame  # the newest, from which the next transition starts
    basis: Fields  # on the frame's blocks; built before the next frame is seen
    rows: Transitions  # of the window
    prior: Prior  # with the frames before the window folded in
    chain: Chain
    draws: Draws


@dataclass(frozen=True)
class Automaton(Structure):
    prior: Path | None = None  # a file of pooled coefficients; by default the packaged one
    _prior: Prior = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        pooled = load(Path(self.prior) if self.prior else PACKAGED, self.link)
        object.__setattr__(self, "_prior", pooled.prior(self.link, self.latent_rank))

    def start(self, scene: Scene, rng: Generator) -> AutomatonState:
        frame = Frame.of(scene, scene.outlines[0].hour)
        basis = self._basis(scene, frame, self._prior.mean, None)
        none = np.empty(0)
        empty = Transitions.of(np.empty((0, len(COVARIATES))), np.empty((0, self.latent_rank)), none, none)
        parts = [replace(empty, frames=0)]
        quiet = _quiet_until(scene, scene.outlines[-1].hour)
        for hour in [*(outline.hour for outline in scene.outlines[1:]), *([quiet] if quiet else [])]:
            if hour - frame.hour <= LONGEST_GAP_HOURS:
                parts.append(observed_transitions(frame, basis, scene, hour, rng))
            earlier, frame = (frame, basis), Frame.of(scene, hour)
            basis = self._basis(scene, frame, self._prior.mean, earlier)
        rows = Transitions.concatenate(parts)
        chain = cold_chain(self.link, rows, self._prior)
        burn_in = COLD_BURN_IN if rows.frames else 0  # with no data, the first draw is from the prior
        chain, draws = sample(self.link, rows, self._prior, chain, burn_in, KEPT_DRAWS, rng)
        return self._bounded(AutomatonState(frame, basis, rows, self._prior, chain, draws))

    def update(self, state: AutomatonState, change: Change, rng: Generator) -> AutomatonState:
        scene, earlier = change.after, (state.frame, state.basis)
        mapped = scene.outlines[-1].hour
        hour = mapped if mapped > state.frame.hour else _quiet_until(scene, state.frame.hour)
        if hour and hour - state.frame.hour <= LONGEST_GAP_HOURS:
            rows = Transitions.concatenate([state.rows, observed_transitions(*earlier, scene, hour, rng)])
            chain, draws = sample(self.link, rows, state.prior, state.chain, WARM_BURN_IN, KEPT_DRAWS, rng)
            state = self._bounded(replace(state, rows=rows, chain=chain, draws=draws))
        elif not hour and change.kind not in ("perimeter", "revision"):
            return state
        frame = Frame.of(scene, hour or state.frame.hour)
        return replace(
            state, frame=frame, basis=self._basis(scene, frame, state.draws.mean_vector(), earlier)
        )

    def forecast(self, state: AutomatonState, outlook: Outlook, rng: Generator) -> FireForecast:
        scene = outlook.scene
        frame = Frame.of(scene, _last_seen_advancing(scene, state.frame.hour))
        unseen = max(outlook.issue_hour - frame.hour, 0)
        elapsed = min(unseen, MOST_UNSEEN_HOURS)
        steps = math.ceil((elapsed + LEAD_HOURS[-1]) / STEP_HOURS)
        starts = frame.hour + unseen - elapsed + STEP_HOURS * np.arange(steps)
        winds = [mean_wind(scene, start, start + STEP_HOURS) for start in starts]
        basis = _moved(state.basis, state.frame, frame)
        members = Members.of(state.draws, steps, rng)
        run = simulate(
            self.link, frame, basis, members, [w or CALM for w in winds], elapsed + LEAD_HOURS, rng
        )

        in_grid, in_lattice = overlap(scene.grid, frame.lattice)
        mapped, touched = scene.burnt[in_grid], frame.states[in_lattice] != UNBURNT
        active = math.exp(-max(unseen - SILENCE_HOURS, 0) / FADING_HOURS)
        share = np.select([mapped, touched], [1, UNMAPPED_CHANCE], active).astype(np.float32)
        ignited = np.minimum(run.ignited[:, *in_lattice] * share, 1)
        burnt = run.burnt[:, *in_lattice] * np.float32(active) + touched * np.float32(1 - active)
        burnt *= np.where(touched, share, 1)
        arrival = whole_hours(run.arrival[:, *in_lattice] - elapsed)
        arrival[(rng.permutation(MEMBERS)[:, None, None] + 0.5) / MEMBERS > share] = NEVER

        probability = np.zeros((LEAD_HOURS.size, *scene.grid.shape), np.float32)
        arrival_hour = np.full((MEMBERS, *scene.grid.shape), NEVER, np.uint8)
        probability[:, *in_grid], arrival_hour[:, *in_grid] = ignited, arrival
        return FireForecast(
            probability,
            arrival_hour,
            extra=outputs.state_variables(ignited, burnt, scene.grid.shape, in_grid)
            | outputs.transition_variables(self.link, frame, state.draws),
            diagnostics=convergence(state.draws),
            lacked=() if winds[0] else ("wind",),
        )

    def verify(self, extra: Mapping[str, Variable], lead_hours: float, grid: Grid, scene: Scene) -> float:
        return outputs.three_state_rps(extra, lead_hours, states_on(grid, scene, scene.outlines[-1].hour))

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
            kept, renewed = MEMORY * folded.precision, (1 - MEMORY) * self._prior.precision
            mean = np.linalg.solve(kept + renewed, kept @ folded.mean + renewed @ self._prior.mean)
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


def _quiet_until(scene: Scene, since: float) -> float | None:
    """The hour of a frame of no growth, once the feed has shown the same perimeter for long enough."""
    hour = scene.unchanged_hour - MAPPING_LAG_HOURS
    return hour if hour - since >= STEP_HOURS else None


def _moved(basis: Fields, old: Frame, new: Frame) -> Fields:
    moved = new.blocks.resample(basis, old.blocks, 0)
    moved[:1] = 1
    return moved
