"""The default forecast: a mixture of the fire models, weighted by their record on this fire."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.interface import REASONS, FireForecast, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.across_fires.correction import NO_CORRECTION

# The means over leads from `validation.blend_weights`; persistence keeps a share so that it can gain more.
SHIPPED_WEIGHTS = {"persistence": 0.005, "level-set": 0.02, "automaton": 0.265, "front": 0.71}
# It was fitted to the same fires and shares the chance of being alive, so a new source misleads it alike.
CORRECTED_AS_FRONT = ("automaton",)
MEMBERS = 50
MEMORY = 0.9  # of the record is kept at each scored step
LEARNING_RATE = 1.5
# Quiet days favour the quietest model, and do not show that a run cannot follow.
MOST_GAIN = 3.0


@dataclass(frozen=True)
class Record:
    errors: Mapping[str, float] = field(default_factory=dict)  # discounted sums of squared error, in ha
    steps: float = 0.0  # discounted alike


@dataclass(frozen=True)
class Blend:
    needs: ClassVar[tuple[str, ...]] = tuple(SHIPPED_WEIGHTS)

    def start(self, scene: Scene, rng: Generator) -> Record:
        return Record()

    def update(self, state: Record, change: Change, rng: Generator) -> Record:
        """A model without a score is taken to have done as the blend's worst did."""
        scored = {name: e for name, e in change.errors.items() if name in self.needs and np.isfinite(e)}
        if not scored:
            return state
        worst = max(*scored.values(), change.growth_ha)
        errors = {name: MEMORY * state.errors.get(name, 0) + scored.get(name, worst) for name in self.needs}
        return Record(errors, MEMORY * state.steps + 1)

    def forecast(self, state: Record, outlook: Outlook, rng: Generator) -> FireForecast:
        peers = {name: outlook.peers[name] for name in self.needs if name in outlook.peers}
        if not peers:
            raise ValueError("every model of the blend has failed")
        weights = weights_of(state, tuple(peers))
        chance = np.zeros((), dtype=np.float32)
        front = peers.get("front")
        for name, peer in peers.items():
            own = peer.burn_probability
            if front and name in CORRECTED_AS_FRONT and outlook.correction != NO_CORRECTION:
                level = front.diagnostics.get("learnt_level", 0.0)
                own = outlook.correction._replace(level=level).of_chance(own)
            chance = chance + np.float32(weights[name]) * own
        chance[:, outlook.scene.burnt] = 1
        return FireForecast(
            np.minimum(chance, 1),
            _members(peers, weights, rng),
            diagnostics={f"weight_{name.replace('-', '_')}": weights.get(name, 0.0) for name in self.needs}
            | {name: front.diagnostics.get(name, np.nan) if front else np.nan for name in REASONS},
            lacked=(*(name for name in self.needs if name not in peers), *(front.lacked if front else ())),
        )


def weights_of(record: Record, names: tuple[str, ...]) -> dict[str, float]:
    """The shipped weights, raised or lowered by each model's error relative to that of their mixture."""
    shipped = np.array([SHIPPED_WEIGHTS[name] for name in names])
    errors = np.array([record.errors.get(name, 0.0) for name in names]) + 1e-9
    gain = LEARNING_RATE * record.steps * np.log(np.average(errors, weights=shipped) / errors)
    weights = shipped * np.exp(gain.clip(-2 * MOST_GAIN, MOST_GAIN))
    return dict(zip(names, (weights / weights.sum()).tolist(), strict=True))


def _members(
    peers: Mapping[str, FireForecast], weights: Mapping[str, float], rng: Generator
) -> NDArray[np.uint8]:
    """Systematic resampling, which keeps the spread of members that a model has put in order."""
    pool = [
        (member, weights[name] / len(peer.arrival_hour))
        for name, peer in peers.items()
        for member in peer.arrival_hour
    ]
    total = np.cumsum([weight for _, weight in pool])
    chosen = np.searchsorted(total, (np.arange(MEMBERS) + rng.random()) / MEMBERS * total[-1])
    return np.array([pool[index][0] for index in chosen], dtype=np.uint8)
