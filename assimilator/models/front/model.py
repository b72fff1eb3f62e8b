"""`start`, `update` and `forecast`."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from assimilator.models.front import cells
from assimilator.models.front.ensemble import members_of
from assimilator.models.front.hot_spots import Advance, advance_of
from assimilator.models.front.posterior import Belief, Evidence
from assimilator.models.front.predictor import Chances, chances_of, evidence_of
from assimilator.models.front.prior import SHIPPED, Prior
from assimilator.models.interface import LEAD_HOURS, FireForecast, Outlook
from assimilator.models.scene import Change, HotSpots, Scene

SAMPLED_CELLS = 800
HOT_SPOT_POWER = 0.5  # hot spots miss much of the growth, and blur the rest
UNSEEN_SHARE = 0.5  # of the growth expected since the perimeter may have escaped the overpasses


@dataclass(frozen=True, eq=False)
class FrontState:
    mapped: Belief  # given the perimeters
    current: Belief  # and the hot spots since. The next perimeter shows the same growth, and replaces them


@dataclass(frozen=True)
class Front:
    prior: Path | None = None  # from `assimilator fit-prior`; by default the shipped one
    members: int = 50
    _fitted: Prior = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not 2 <= self.members <= 500:
            raise ValueError("members must be from 2 to 500")
        object.__setattr__(self, "_fitted", Prior.load(Path(self.prior or SHIPPED)))

    def start(self, scene: Scene, rng: Generator) -> FrontState:
        belief = Belief.initial(scene.outlines[-1].hour)
        return FrontState(belief, belief)

    def update(self, state: FrontState, change: Change, rng: Generator) -> FrontState:
        """Reports of no change, weather and layers need no update: a forecast reads them from its scene."""
        if change.kind == "perimeter":
            belief = state.mapped.aged(change.after.outlines[-1].hour)
            belief = belief.updated(perimeter_evidence(change.before, change.after, self._fitted, rng))
            return FrontState(belief, belief)
        if change.kind not in ("hot_spots", "revision"):
            return state
        if (advance := advance_of(change.after)) is None:
            return replace(state, current=state.mapped)
        hour = advance.scene.outlines[-1].hour
        evidence = _hot_spot_evidence(change.after, advance, self._fitted, rng)
        evidence = replace(evidence, power=evidence.power * HOT_SPOT_POWER)
        return replace(state, current=state.mapped.aged(hour).updated(evidence))

    def forecast(self, state: FrontState, outlook: Outlook, rng: Generator) -> FireForecast:
        scene, hours = outlook.scene, outlook.issue_hour + LEAD_HOURS
        coefficients = state.current.coefficients(self._fitted.effects)
        chances, sources = chances_of(scene, self._fitted, coefficients, hours), cells.held_cells(scene)
        if (advance := advance_of(scene)) is not None:
            onward = chances_of(advance.scene, self._fitted, coefficients, hours)
            seen = np.maximum(onward.burned, UNSEEN_SHARE * chances.burned)
            burned = chances.burned + advance.trust * (seen - chances.burned)
            chances, sources = Chances(burned, onward.from_front), sources | cells.held_cells(advance.scene)
        for earlier, later in zip(chances.burned, chances.burned[1:], strict=False):
            np.maximum(earlier, later, out=later)  # against rounding
        return FireForecast(
            chances.burned,
            members_of(scene, chances, sources, self._fitted.shared_noise, self.members, rng),
            diagnostics={
                "level": coefficients["level"] + coefficients["spell"],
                "unusual": state.current.unusual,
            },
            lacked=_lacked(scene),
        )


def outcome_on(before: Scene, after: Scene) -> NDArray[np.bool_]:
    """The later burn on the earlier grid."""
    return after.burnt if after.grid == before.grid else before.grid.mask(after.outlines[-1].shape)


def perimeter_evidence(before: Scene, after: Scene, prior: Prior, rng: Generator) -> Evidence:
    outcome = outcome_on(before, after)
    chosen = cells.sample(before, outcome, SAMPLED_CELLS, rng)
    return evidence_of(before, prior, chosen, chosen.take(outcome), after.outlines[-1].hour)


def _hot_spot_evidence(scene: Scene, advance: Advance, prior: Prior, rng: Generator) -> Evidence:
    """Ground within a pixel of the outline says nothing: a hot spot there may lie on either side."""
    outcome = advance.scene.burnt
    chosen = cells.sample(scene, outcome, SAMPLED_CELLS, rng)
    blurred = ndimage.maximum_filter(
        cells.held_cells(scene), 2 * round(advance.pixel_m / 2 / scene.grid.cell) + 1
    )
    chosen = replace(chosen, weight=chosen.weight * ~chosen.take(blurred))
    # The heat term comes from the same hot spots, so it must not be judged by them.
    unseen = replace(scene, hot_spots=HotSpots())
    return evidence_of(
        unseen, prior, chosen, chosen.take(outcome * advance.trust), advance.scene.outlines[-1].hour
    )


def _lacked(scene: Scene) -> tuple[str, ...]:
    present = {
        "hot_spots": scene.hot_spots.hour.size > 0,
        "wind": scene.weather is not None and np.isfinite(scene.weather.wind_speed).any(),
        "elevation": "elevation" in scene.layers,
        "burnable": "burnable" in scene.layers,
    }
    return tuple(name for name, there in present.items() if not there)
