from dataclasses import dataclass

import numpy as np
import shapely

from assimilator.models.interface import LEAD_HOURS, FireForecast, whole_hours


@dataclass(frozen=True)
class Ring:
    first_speed_m_h: float = 10.0  # each field is an option, and needs a default
    members: int = 50

    def __post_init__(self):
        if self.first_speed_m_h <= 0 or self.members < 1:
            raise ValueError("first_speed_m_h and members must be above 0")

    def start(self, scene, rng):
        return self.first_speed_m_h  # the state

    def update(self, state, change, rng):
        if change.kind != "perimeter":
            return state
        old, new = change.after.outlines[-2:]
        advance_m = (new.area_ha - old.area_ha) * 1e4 / new.shape.length
        return (state + advance_m / (new.hour - old.hour)) / 2

    def forecast(self, state, outlook, rng):
        scene, newest = outlook.scene, outlook.scene.outlines[-1]
        distance_m = shapely.distance(newest.shape, shapely.points(*np.meshgrid(scene.grid.x, scene.grid.y)))
        speeds = rng.exponential(max(state, 0.01), (self.members, 1, 1))
        since_mapped = outlook.issue_hour - newest.hour
        arrival = whole_hours(np.where(scene.burnt, 0, distance_m / speeds - since_mapped))
        chance = np.array([(arrival <= lead).mean(axis=0) for lead in LEAD_HOURS], np.float32)
        return FireForecast(chance, arrival, diagnostics={"speed_m_h": state})
