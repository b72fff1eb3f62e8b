"""Cheap fire models for testing the service: one whose forecasts depend on all its past, and some that fail."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from assimilator.models.interface import LEAD_HOURS, FireForecast, whole_hours


@dataclass(frozen=True)
class Buffer:
    """Its speed is a random walk, so a lost or repeated update changes every later forecast."""

    members: int = 8

    def start(self, scene, rng):
        return {"speed": 15.0 + rng.random()}

    def update(self, state, change, rng):
        return {"speed": state["speed"] * rng.lognormal(0, 0.1) + 1e-3 * change.errors.get("buffer", 0)}

    def forecast(self, state, outlook, rng):
        scene = outlook.scene
        distance = ndimage.distance_transform_edt(~scene.burnt) * scene.grid.cell
        speeds = state["speed"] * rng.lognormal(0, 0.5, self.members)
        arrival = whole_hours(distance / speeds[:, None, None])
        chance = np.array([(arrival <= lead).mean(axis=0) for lead in LEAD_HOURS], dtype=np.float32)
        lacked = tuple(name for name, has in (("wind", scene.weather), ("terrain", scene.layers)) if not has)
        diagnostics = {"speed": state["speed"], "elevation": np.nanmean(scene.layers.get("elevation", 0))}
        return FireForecast(chance, arrival, diagnostics=diagnostics, lacked=lacked)


@dataclass(frozen=True)
class Faulty(Buffer):
    """Misbehaves on fires west of Greenwich: always, or only while `trigger` exists, which it removes."""

    fault: str = "throw"
    trigger: Path | None = None

    def forecast(self, state, outlook, rng):
        forecast = super().forecast(state, outlook, rng)
        if outlook.scene.lon > 0 or (self.trigger and not self.trigger.exists()):
            return forecast
        if self.trigger:
            self.trigger.unlink()
        if self.fault == "diverge":
            return FireForecast(forecast.burn_probability * np.nan, forecast.arrival_hour)
        if self.fault == "die":
            os._exit(1)
        if self.fault == "hang":
            time.sleep(600)
        hoard = []
        while self.fault == "bloat" and len(hoard) < 100:
            hoard.append(np.ones(2_500_000))
            time.sleep(0.05)
        raise ArithmeticError("the toy model broke")
