"""`start`, `update` and `forecast`."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.random import Generator

from assimilator.models.interface import LEAD_HOURS, FireForecast, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.across_fires.correction import NO_CORRECTION
from assimilator.models.spread.across_fires.traits import traits_of
from assimilator.models.spread.front import cell_sampling
from assimilator.models.spread.front.ensemble import members_of
from assimilator.models.spread.front.posterior import Evidence, FilterState
from assimilator.models.spread.front.predictor import chances_of, evidence_of
from assimilator.models.spread.front.prior import Prior

SAMPLED_CELLS = 800


@dataclass(frozen=True)
class Front:
    prior: Path | None = None  # from `assimilator fit-prior`; by default the shipped one
    members: int = 50
    _fitted: Prior = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not 2 <= self.members <= 500:
            raise ValueError("members must be from 2 to 500")
        object.__setattr__(self, "_fitted", Prior.load(self.prior))

    def start(self, scene: Scene, rng: Generator) -> FilterState:
        return FilterState.initial(scene.outlines[-1].hour)

    def update(self, state: FilterState, change: Change, rng: Generator) -> FilterState:
        """Only a perimeter verifies growth. A forecast reads every other observation from its scene."""
        if change.kind != "perimeter":
            return state
        evidence = perimeter_evidence(change.before, change.after, self._fitted, rng)
        return state.aged(change.after.outlines[-1].hour).updated(evidence)

    def forecast(self, state: FilterState, outlook: Outlook, rng: Generator) -> FireForecast:
        scene, posterior = outlook.scene, state.aged(outlook.issue_hour)
        coefficients = posterior.coefficients(self._fitted.effects)
        chances = chances_of(scene, self._fitted, coefficients, outlook.issue_hour)
        burned = uncorrected = chances.if_alive * np.float32(chances.alive)
        if (correction := outlook.correction) != NO_CORRECTION:
            correction = correction.for_traits(traits_of(uncorrected, scene, outlook.issue_hour))
            burned = correction.of_chance(uncorrected)
            alive = max(chances.alive, float(burned[-1].max(where=~scene.burnt, initial=1e-9)))
            chances = replace(chances, alive=alive, if_alive=np.minimum(burned / np.float32(alive), 1))
        for earlier, later in pairwise(burned):
            np.maximum(earlier, later, out=later)  # against rounding
        burned[:, scene.burnt] = 1
        return FireForecast(
            burned,
            members_of(scene, chances, self._fitted.shared_noise, self.members, rng),
            diagnostics=chances.diagnostics
            | {"level": coefficients["level"] + coefficients["spell"], "unusual": posterior.unusual}
            | {"learnt_level": correction.level},
            lacked=_lacked(scene, outlook.issue_hour, chances.diagnostics["weather_hours"]),
            uncorrected=uncorrected,
        )


def perimeter_evidence(before: Scene, after: Scene, prior: Prior, rng: Generator) -> Evidence:
    outcome = after.burnt if after.grid == before.grid else before.grid.mask(after.outlines[-1].shape)
    chosen = cell_sampling.sample(before, outcome, SAMPLED_CELLS, rng)
    return evidence_of(before, prior, chosen, chosen.take(outcome), after.outlines[-1].hour)


def _lacked(scene: Scene, hour: float, weather_hours: float) -> tuple[str, ...]:
    weather = scene.weather
    present = {
        "hot_spots": scene.hot_spots.hour.size + scene.overpasses.hour.size > 0,
        "wind": weather is not None
        and np.isfinite(weather.wind_speed[weather.time >= np.datetime64(int(hour), "h")]).any(),
        "weather": weather_hours > 0,
        "part_of_weather": not 0 < weather_hours < LEAD_HOURS[-1],
        "elevation": "elevation" in scene.layers,
        "burnable": "burnable" in scene.layers,
    }
    return tuple(name for name, there in present.items() if not there)
