"""The paper's own form, streamed: a sliding window of perimeters, and chains that never restart."""

import math
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from shapely import MultiPolygon

from assimilator.models.interface import LEAD_HOURS, FireForecast, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.level_set.covariates import COVARIATES, covariates_on
from assimilator.models.spread.level_set.ensemble import spread
from assimilator.models.spread.level_set.lattice import lattice_around
from assimilator.models.spread.level_set.outputs import MOST_LAG_HOURS, variables
from assimilator.models.spread.level_set.predict import CREDIBLE
from assimilator.models.spread.level_set.priors import priors_for
from assimilator.models.spread.level_set.sampler import Draws, Posterior, sample
from assimilator.models.spread.level_set.series import Series, period_marks, summarise
from state.arrays import Floats

FORECAST_DRAWS = 128
FIRST_DAY_M = 100.0  # before any growth is seen, a day's advance is guessed as this,
FIRST_DAY_OF_SIZE = 0.1  # or as this share of √area if that is more
_LIMITS = {"basis": (1, 20), "nodes": (8, 100), "history": (1, 100), "ess": (20, 100_000)}


@dataclass(frozen=True, eq=False)
class LevelSetState:
    series: Series
    keys: tuple[str, ...]  # of the shape behind each row of distances
    posterior: Posterior  # thinned, and with only the newest ξ


@dataclass(frozen=True)
class PaperForm:
    basis: int = 6
    transition: Literal["diagonal", "full"] = "diagonal"
    nodes: int = 30
    step_hours: float = 24.0
    history: int = 14
    covariates: bool = True
    ess: int = 100

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            if type(value) is not int or not least <= value <= most:
                raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
        if self.transition not in ("diagonal", "full"):
            raise ValueError(f"transition must be 'diagonal' or 'full', not {self.transition!r}")
        if not isinstance(self.step_hours, int | float) or not 0.1 <= self.step_hours <= 240:
            raise ValueError(f"step_hours must be from 0.1 to 240, not {self.step_hours!r}")
        if not isinstance(self.covariates, bool):
            raise ValueError(f"covariates must be true or false, not {self.covariates!r}")

    def start(self, scene: Scene, rng: Generator) -> LevelSetState:
        return self._assimilate(None, scene, rng)

    def update(self, state: LevelSetState, change: Change, rng: Generator) -> LevelSetState:
        return self._assimilate(state, change.after, rng)

    def forecast(self, state: LevelSetState, outlook: Outlook, rng: Generator) -> FireForecast:
        series, posterior = state.series, state.posterior
        lag = np.clip(outlook.issue_hour - self._window(outlook.scene)[0][-1], 0, MOST_LAG_HOURS)
        draws = posterior.draws[rng.permutation(FORECAST_DRAWS)]  # the first become the members
        probability, arrival = spread(series, draws, outlook.scene, (lag + LEAD_HOURS) / self.step_hours, rng)
        return FireForecast(
            probability,
            arrival,
            extra=variables(probability, self._intervals(series, draws)),
            diagnostics={"rhat": posterior.rhat, "ess": posterior.ess, "iterations": posterior.iterations},
        )

    def fit(self, series: Series, area_ha: float, rng: Generator, heads: Draws | None = None) -> Posterior:
        """The posterior given a whole series, resumed from `heads` if there are any."""
        full = self.transition == "full"
        guess = max(FIRST_DAY_M, FIRST_DAY_OF_SIZE * math.sqrt(area_ha * 1e4)) * self.step_hours / 24
        priors = priors_for(series, self.basis, full, guess)
        return sample(summarise(series, self.basis), priors, full, self.ess, rng, heads)

    def _assimilate(self, state: LevelSetState | None, scene: Scene, rng: Generator) -> LevelSetState:
        """Compares the scene with what was last fitted, which covers every kind of change alike."""
        if state and state.posterior.heads.memory.shape[1] != self.basis:
            state = None
        hours, shapes = self._window(scene)
        keys = tuple(blake2b(shape.wkb, digest_size=8).hexdigest() for shape in shapes)
        lattice = lattice_around(shapes[-1], self.nodes)
        same_lattice = state is not None and state.series.lattice == lattice
        rows = dict(zip(state.keys, state.series.distances, strict=True)) if state and same_lattice else {}
        for key, shape in zip(keys, shapes, strict=True):
            if key not in rows:
                rows[key] = lattice.distances(shape).astype(np.float32)
        covariates = covariates_on(lattice, scene.grid, scene.layers) if self.covariates else {}
        series = Series(lattice, hours / self.step_hours, np.stack([rows[key] for key in keys]), covariates)
        if state and same_lattice and keys == state.keys and _same_inputs(series, state.series):
            return state
        posterior = self.fit(
            series, scene.outlines[-1].area_ha, rng, state.posterior.heads if state else None
        )
        draws = posterior.draws.thinned(FORECAST_DRAWS)
        draws = replace(draws, weights=draws.weights[:, -1:].copy())
        return LevelSetState(series, keys, replace(posterior, draws=draws))

    def _window(self, scene: Scene) -> tuple[Floats, list[MultiPolygon]]:
        """Hours and shapes of the last `history` periods. Each whole step reported unchanged is one more."""
        newest = scene.outlines[-1]
        quiet = max(math.floor((scene.unchanged_hour - newest.hour) / self.step_hours), 0)
        repeats = newest.hour + self.step_hours * np.arange(max(quiet - self.history, 1), quiet + 1)
        hours = np.r_[[outline.hour for outline in scene.outlines], repeats]
        shapes = [outline.shape for outline in scene.outlines] + [newest.shape] * repeats.size
        first = self.first_in_history(hours)
        return hours[first:], shapes[first:]

    def first_in_history(self, hours: Floats) -> int:
        """The index of the perimeter that opens the last `history` periods."""
        return period_marks(hours / self.step_hours)[-self.history - 1 :][0]

    def _intervals(self, series: Series, draws: Draws) -> NDArray[np.float32]:
        values = np.full((len(COVARIATES), len(CREDIBLE)), np.nan, dtype=np.float32)
        if series.covariates:
            rows = [COVARIATES.index(name) for name in series.covariates]
            values[rows] = np.quantile(draws.coefficients / self.step_hours, CREDIBLE, axis=0).T
        return values


def _same_inputs(a: Series, b: Series) -> bool:
    return (
        np.array_equal(a.times, b.times)
        and a.covariates.keys() == b.covariates.keys()
        and all(np.array_equal(values, b.covariates[name]) for name, values in a.covariates.items())
    )
