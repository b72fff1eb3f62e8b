"""The model's options, and the choice between its two forms."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from numpy.random import Generator

from assimilator.models.interface import FireForecast, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.front.prior import Prior as FrontPrior
from assimilator.models.spread.level_set.local.forecast import forecast
from assimilator.models.spread.level_set.local.prior import Prior, shipped
from assimilator.models.spread.level_set.local.stream import LocalState, Observer, Stream
from assimilator.models.spread.level_set.paper import LevelSetState, PaperForm

__all__ = ["LevelSet", "LevelSetState"]  # older checkpoints name the state by this module

_PAPER_ONLY = ("transition", "step_hours", "history")


@dataclass(frozen=True)
class LevelSet(PaperForm):
    form: Literal["local", "paper"] | None = None  # local, unless an option of the paper's form is changed
    prior: Path | None = None  # by default the shipped one
    front_prior: Path | None = None  # from `fit-prior`, for the chance that a fire has stopped

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.form not in ("local", "paper", None):
            raise ValueError(f"form must be 'local' or 'paper', not {self.form!r}")
        changed = [name for name in _PAPER_ONLY if getattr(self, name) != getattr(type(self), name)]
        if changed and self.form == "local":
            raise ValueError(f"{changed[0]} is an option of the paper's form only")
        if self.form is None:
            object.__setattr__(self, "form", "paper" if changed else "local")
        if self.prior is not None:
            if self.form == "paper":
                raise ValueError("prior is an option of the local form only")
            _ = self.stream  # a bad file must fail the config, and not each fire
        _ = self.stopping

    @cached_property
    def stopping(self) -> FrontPrior:
        return FrontPrior.load(self.front_prior)

    @cached_property
    def stream(self) -> Stream:
        """From Python, `prior` may also be a `Prior`."""
        given: Prior | Path | None = self.prior
        prior = shipped() if given is None else given if isinstance(given, Prior) else Prior.load(Path(given))
        return Stream(Observer(2 * self.nodes, 4 * self.basis, self.covariates), prior, self.ess)

    def start(self, scene: Scene, rng: Generator) -> Any:
        return super().start(scene, rng) if self.form == "paper" else self.stream.start(scene, rng)

    def update(self, state: Any, change: Change, rng: Generator) -> Any:
        if not self._owns(state):
            return self.start(change.after, rng)
        if self.form == "paper":
            return super().update(state, change, rng)
        return self.stream.update(state, change, rng)

    def forecast(self, state: Any, outlook: Outlook, rng: Generator) -> FireForecast:
        if not self._owns(state):
            state = self.start(outlook.scene, rng)
        if self.form == "paper":
            return super().forecast(state, outlook, rng)
        alive = self.stopping.chance_alive(outlook.scene, outlook.issue_hour)
        return forecast(self.stream, state, outlook, alive, rng)

    def _owns(self, state: Any) -> bool:
        """A checkpoint may date from when the default was the paper's form."""
        return isinstance(state, LevelSetState if self.form == "paper" else LocalState)
