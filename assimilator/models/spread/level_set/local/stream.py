"""Appends each perimeter to a posterior of fixed size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from assimilator.models.scene import Change, Outline, Scene, last_known_hour
from assimilator.models.spread.level_set.local import terms
from assimilator.models.spread.level_set.local.band import Band
from assimilator.models.spread.level_set.local.chain import Diagnostics, condition
from assimilator.models.spread.level_set.local.posterior import Design, FilterState
from assimilator.models.spread.level_set.local.prior import Prior
from state.arrays import Floats

SHORTEST_SPAN_HOURS = 3.0  # over less, a correction of the map would pass for a run
FORECAST_NODES = 128


@dataclass(frozen=True, eq=False)
class Front:
    """An outline, as it was known when it was the newest."""

    hour: float
    timed: bool  # whether its time of day is known
    band: Band
    outline_terms: Floats
    heat_terms: Floats


@dataclass(frozen=True, eq=False)
class Advance:
    """What one perimeter showed."""

    whole: Design  # on all nodes of the band
    design: Design  # on those that are measured
    bounds: Floats  # (2, node) least and greatest latent advance
    transport: Floats  # to the knots of the next front
    hours: float


@dataclass(frozen=True, eq=False)
class Position:
    front: Front
    belief: FilterState  # about the speed with which it moves on
    diagnostics: Diagnostics


@dataclass(frozen=True, eq=False)
class LocalState:
    current: Position
    previous: Position | None  # from which a corrected perimeter is assimilated again
    newest: Front  # that of `current`, unless perimeters have followed it too soon to be evidence


@dataclass(frozen=True)
class Observer:
    """Turns scenes into fronts, and pairs of them into advances."""

    nodes: int = 60
    knots: int = 24
    land: bool = True

    def front(self, scene: Scene, outlines: Sequence[Outline]) -> Front:
        newest = outlines[-1]
        band = Band.along(newest, max(self.nodes, FORECAST_NODES), self.knots)
        known = terms.outline_terms(band, outlines, scene.first_hour)
        return Front(
            newest.hour, newest.time_basis != "day", band, known, terms.heat_terms(band, scene, newest.hour)
        )

    def terms(self, front: Front, scene: Scene, start: float, hours: Floats) -> Floats:
        """(span, node, `TERMS`)"""
        band = front.band
        land = terms.land_terms(band, scene if self.land else replace(scene, layers={}))
        fixed = np.column_stack([front.outline_terms, front.heat_terms, land])
        spans = terms.span_terms(band, scene, start, hours, front.timed)
        return np.concatenate([np.broadcast_to(fixed, (hours.size, *fixed.shape)), spans], axis=2)

    def advance(self, front: Front, later: Front, outline: Outline, scene: Scene, start: float) -> Advance:
        """From `front`, which is known to have stood until `start`, to the outline that `later` follows."""
        start = max(min(start, later.hour - SHORTEST_SPAN_HOURS), front.hour)
        whole = Design(front.band, self.terms(front, scene, start, np.array([later.hour - start]))[0])
        design = Design(front.band, whole.terms[: self.nodes])
        bounds = front.band.advances(outline, self.nodes)
        return Advance(whole, design, bounds, front.band.transport(later.band), later.hour - front.hour)


@dataclass(frozen=True)
class Stream:
    observer: Observer
    prior: Prior
    ess: int

    def start(self, scene: Scene, rng: Generator) -> LocalState:
        front = self.observer.front(scene, scene.outlines[:1])
        posterior = FilterState.initial(self.prior.dynamics, self.observer.knots)
        position = Position(front, posterior, Diagnostics(ess=float(self.ess)))
        return self._append(LocalState(position, None, front), scene, -np.inf, rng)

    def update(self, state: LocalState, change: Change, rng: Generator) -> LocalState:
        """Hot spots, weather, layers and reports need no update: a forecast reads them from its scene."""
        scene = change.after
        if change.kind == "perimeter":
            return self._append(state, scene, last_known_hour(change.before), rng)
        if change.kind != "revision":
            return state
        if state.previous is None:
            return self.start(scene, rng)
        # Older evidence stays as it was seen. Ground that a late perimeter adds to it is no new advance.
        position = state.previous
        if outlines := [outline for outline in scene.outlines if outline.hour <= position.front.hour]:
            front = self.observer.front(scene, outlines)
            front = replace(front, hour=position.front.hour)
            position = replace(position, front=front, belief=self.posterior_at(position, front))
        return self._append(LocalState(position, None, position.front), scene, -np.inf, rng)

    def posterior_at(self, position: Position, front: Front) -> FilterState:
        unmoved = np.array_equal(
            position.front.band.points, front.band.points
        )  # transport would blur the field
        transport = np.eye(front.band.knots) if unmoved else position.front.band.transport(front.band)
        return position.belief.carried(self.prior.dynamics, transport, front.hour - position.front.hour)

    def assimilate(
        self, posterior: FilterState, advance: Advance, rng: Generator
    ) -> tuple[FilterState, Diagnostics]:
        design, dynamics = advance.design, self.prior.dynamics
        covariance = design.covariance(posterior, dynamics) + design.response_covariance
        bounds = advance.bounds - design.mean(posterior, self.prior)
        posterior, diagnostics = condition(posterior, design.loading, covariance, bounds, self.ess, rng)
        return posterior.carried(dynamics, advance.transport, advance.hours), diagnostics

    def _append(self, state: LocalState, scene: Scene, start: float, rng: Generator) -> LocalState:
        """Takes in the outlines after the newest that the state has seen."""
        for count, outline in enumerate(scene.outlines, 1):
            if outline.hour <= state.newest.hour:
                continue
            position, front = state.current, self.observer.front(scene, scene.outlines[:count])
            if outline.hour - position.front.hour < SHORTEST_SPAN_HOURS:
                state = replace(state, newest=front)
                continue
            advance = self.observer.advance(position.front, front, outline, scene, start)
            state = LocalState(
                Position(front, *self.assimilate(position.belief, advance, rng)), position, front
            )
        return state
