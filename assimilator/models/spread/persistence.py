"""The baseline: the fire does not grow."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from assimilator.models.interface import LEAD_HOURS, NEVER, FireForecast, Outlook
from assimilator.models.scene import Change, Scene


@dataclass(frozen=True)
class Persistence:
    def start(self, scene: Scene, rng: Generator) -> None:
        return None

    def update(self, state: None, change: Change, rng: Generator) -> None:
        return None

    def forecast(self, state: None, outlook: Outlook, rng: Generator) -> FireForecast:
        burnt = outlook.scene.burnt
        return FireForecast(
            burn_probability=np.repeat(burnt[None].astype(np.float32), LEAD_HOURS.size, axis=0),
            arrival_hour=np.where(burnt, 0, NEVER).astype(np.uint8)[None],
        )
