"""What a fire model is: a frozen dataclass of options, with three pure methods over a frozen state.

A state is a tree of dataclasses, arrays, shapes, tuples, dicts and scalars (see `state.checkpoint`).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.scene import Change, Scene
from assimilator.models.spread.across_fires.correction import NO_CORRECTION, Correction
from state.variable import Variable

LEAD_HOURS = np.array([0, 3, 6, 12, 24, 36, 48, 72])
QUANTILES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
NEVER = 255
"""The arrival hour of a cell that a member does not reach by the last lead."""
REASONS = ("factor_growth", "factor_heat", "factor_weather", "factor_containment", "alive", "weather_hours")
"""The diagnostics that say why a forecast is high or low."""

State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class FireForecast:
    """On the scene's grid, with leads counted from the issue time.

    The number of members, and the names and shapes in `extra` and `diagnostics`, are fixed for a grid.
    """

    burn_probability: NDArray[np.float32]  # (lead, y, x); 1 on burnt ground, and never falls with the lead
    arrival_hour: NDArray[np.uint8]  # (member, y, x) from `whole_hours`; members are equally likely
    area_quantiles: NDArray[np.float64] | None = (
        None  # (lead, quantile) whole burn in ha; default: the members'
    )
    extra: Mapping[str, Variable] = field(default_factory=dict)  # stored beside `burn_probability`
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # such as `rhat` and `ess`
    lacked: tuple[str, ...] = ()  # inputs or members that it would have used
    uncorrected: NDArray[np.float32] | None = None  # `front`'s chances before their correction


@dataclass(frozen=True, eq=False)
class Outlook:
    """The occasion of a forecast."""

    scene: Scene
    issue_hour: float  # `scene.hour` in a replay. Live it is later, and by years for an old file
    peers: Mapping[str, FireForecast] = field(default_factory=dict)  # of those in `needs` that did not fail
    correction: Correction = NO_CORRECTION  # what `front` has needed on other fires of this source and region


class FireModel(Protocol[State]):
    """Two members are optional.

    `needs: tuple[str, ...]` names the models whose forecasts it takes as `Outlook.peers`.
    `verify(extra, lead_hours, grid, scene) -> float` is the three-state RPS of an earlier forecast's `extra`.
    """

    def start(self, scene: Scene, rng: Generator) -> State:
        """A cold start: usually at the first perimeter, but after a failure with a history of outlines."""

    def update(self, state: State, change: Change, rng: Generator) -> State: ...

    def forecast(self, state: State, outlook: Outlook, rng: Generator) -> FireForecast: ...


AnyFireModel = FireModel[Any]


def whole_hours(arrival: NDArray[np.floating]) -> NDArray[np.uint8]:
    """Hours from the issue time, rounded up: 0 for ground burnt by then, `NEVER` past the last lead."""
    return np.where(arrival <= LEAD_HOURS[-1], np.ceil(np.maximum(arrival, 0)), NEVER).astype(np.uint8)
