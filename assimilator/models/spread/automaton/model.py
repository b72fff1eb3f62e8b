"""The automaton as a streaming model: its options, and what its two forms share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, get_args

from numpy.random import Generator

from assimilator.models.interface import FireForecast, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.automaton.chain import AutomatonState, ChainForm
from assimilator.models.spread.automaton.filter_state import FilterState
from assimilator.models.spread.automaton.filtered import FilteredForm
from assimilator.models.spread.automaton.frames import mean_wind, states_on
from assimilator.models.spread.automaton.links import Link
from assimilator.models.spread.automaton.options import Structure
from assimilator.models.spread.automaton.outputs import three_state_rps
from assimilator.models.spread.automaton.prior import PACKAGED, load
from assimilator.models.spread.automaton.stream_covariates import STEP_HOURS
from assimilator.models.spread.front.prior import Prior as FrontPrior
from state.grid import Grid
from state.variable import Variable

Latent = Literal["stretches", "eof", "bisquare", "none"]
State = FilterState | AutomatonState
SILENCE_HOURS, FADING_HOURS = 240.0, 240.0


@dataclass(frozen=True)
class Automaton:
    latent: Latent | None = None  # by default "stretches", or "eof" if the rank or the prior calls for it
    rank: int | None = None  # of the paper's bases, the constant included
    link: Link = "probit"
    prior: Path | None = None  # a file of pooled coefficients; by default the packaged one
    front_prior: Path | None = None  # gives the chance that a fire has not stopped
    _form: Any = field(init=False, repr=False, compare=False)
    _stopping: FrontPrior = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_form", self._chosen_form())
        object.__setattr__(self, "_stopping", FrontPrior.load(self.front_prior))

    def start(self, scene: Scene, rng: Generator) -> State:
        return self._form.start(scene, rng)

    def update(self, state: State, change: Change, rng: Generator) -> State:
        """Only a perimeter shows transitions. A forecast reads every other observation from its scene."""
        return self._form.update(state, change, rng) if change.kind in ("perimeter", "revision") else state

    def forecast(self, state: State, outlook: Outlook, rng: Generator) -> FireForecast:
        scene, hour = outlook.scene, outlook.issue_hour
        alive = self._stopping.chance_alive(scene, hour) * _fading(scene, hour)
        spread = self._form.spread(state, scene, hour, alive, rng)
        spread = replace(spread, diagnostics=spread.diagnostics | {"chance_alive": alive})
        return spread.forecast(scene.grid, () if mean_wind(scene, hour, hour + STEP_HOURS) else ("wind",))

    def verify(self, extra: Mapping[str, Variable], lead_hours: float, grid: Grid, scene: Scene) -> float:
        return three_state_rps(extra, lead_hours, states_on(grid, scene, scene.outlines[-1].hour))

    def _chosen_form(self) -> FilteredForm | ChainForm:
        if self.latent not in (None, *get_args(Latent)):
            raise ValueError(f"latent must be one of {', '.join(get_args(Latent))}")
        paper = Structure("eof", Structure.rank if self.rank is None else self.rank, self.link)
        path = Path(self.prior) if self.prior else PACKAGED
        pooled = load(path, self.link)
        latent = self.latent or ("stretches" if self.rank is None and pooled.rules else "eof")
        if latent == "stretches" and self.rank is not None:
            raise ValueError("rank applies to the latent processes eof and bisquare")
        if latent in pooled.rules:
            return FilteredForm.of(self.link, pooled, latent)
        if latent == "stretches":
            raise ValueError(
                f"prior {path} was fitted for the paper's form alone: refit it, or set latent to eof"
            )
        paper = replace(paper, latent=latent)
        return ChainForm(**vars(paper), pooled=pooled.prior(self.link, paper.latent_rank))


def _fading(scene: Scene, hour: float) -> float:
    """The chance alive is fitted only to `SILENCE_HOURS` after a perimeter. What follows is a guess."""
    seen = scene.hot_spots.hour.max(initial=scene.outlines[-1].hour)
    return math.exp(-max(hour - seen - SILENCE_HOURS, 0) / FADING_HOURS)
