"""The fitted form: three terms of the weather, each 0 on a usual fire day, and their weights."""

import json
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

SHIPPED = Path(__file__).with_name("parameters.json")
TERMS = ("dryness", "wind", "rain")
PEAK_SOLAR_HOUR = 14.5  # a guess at when the air is warmest, and so holds a day's extremes
_VPD_FLOOR_KPA = 0.2  # these two keep the logarithms finite in fog and in calm
_WIND_FLOOR = 1.0


def log_vpd(celsius: ArrayLike, humidity: ArrayLike) -> NDArray[np.float64]:
    """Of the vapour-pressure deficit in kPa, by Tetens's formula."""
    celsius = np.clip(celsius, -60, 60)
    saturation = 0.6108 * np.exp(17.27 * celsius / (celsius + 237.3))
    return np.log(saturation * (1 - np.clip(humidity, 0, 1)) + _VPD_FLOOR_KPA)


def log_wind(speed: ArrayLike) -> NDArray[np.float64]:
    return np.log(np.maximum(speed, 0) + _WIND_FLOOR)


def harmonics(hours_past_peak: ArrayLike) -> NDArray[np.float64]:
    """(time, 4): the daily and the twice-daily wave."""
    angle = np.asarray(hours_past_peak) * (np.pi / 12)
    return np.stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)], axis=-1)


AT_PEAK = harmonics(0.0)


@dataclass(frozen=True)
class UsualDay:
    """The median fire day. Each cycle holds the weights of `harmonics`."""

    celsius: float  # the day's highest
    humidity: float  # the day's lowest
    wind: float  # the day's mean, m/s
    celsius_cycle: list[float]
    log_humidity_cycle: list[float]
    log_wind_cycle: list[float]

    def air(self, waves: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Temperature and humidity at the times of these harmonics."""
        from_peak = waves - AT_PEAK
        return (
            self.celsius + from_peak @ self.celsius_cycle,
            self.humidity * np.exp(from_peak @ self.log_humidity_cycle),
        )

    def vpd_anomaly(self, celsius: NDArray, humidity: NDArray, waves: NDArray) -> NDArray[np.float64]:
        """The log of the deficit over the usual one for the time of day.

        Where only one of temperature and humidity is known, the other is taken as usual.
        """
        usual = self.air(waves)
        no_celsius, no_humidity = np.isnan(celsius), np.isnan(humidity)
        stated = log_vpd(np.where(no_celsius, usual[0], celsius), np.where(no_humidity, usual[1], humidity))
        return np.where(no_celsius & no_humidity, np.nan, stated - log_vpd(*usual))

    def wind_anomaly(self, speed: NDArray, waves: NDArray) -> NDArray[np.float64]:
        return log_wind(speed) - log_wind(self.wind) - waves @ self.log_wind_cycle


@dataclass(frozen=True)
class Shape:
    """What is not linear."""

    rain_memory: float  # the share of a day's rain that still counts a day later
    low: list[float]  # each term is held within what the fit saw
    high: list[float]

    def terms(self, vpd: NDArray, wind: NDArray, rain_mm: NDArray) -> NDArray[np.float64]:
        """(..., term), from the two anomalies and the remembered rain."""
        return np.clip(np.stack([vpd, wind, np.log1p(rain_mm)], axis=-1), self.low, self.high)


@dataclass(frozen=True)
class Weights:
    """Each has a value for each of `TERMS`."""

    coming: list[float]
    past: list[float]  # of the mean over the hours behind the fire's known pace
    alone: list[float]  # in place of both, where those hours are unknown

    def parts(self, coming: NDArray, past: NDArray, past_known: NDArray) -> NDArray[np.float64]:
        """(..., term). `past_known` runs from 0 to 1. A term that is unknown in the coming hours gives 0."""
        both = coming * self.coming + past * self.past
        return np.nan_to_num(past_known * both + (1 - past_known) * coming * self.alone)


@dataclass(frozen=True)
class Parameters:
    usual: UsualDay
    shape: Shape
    growth: Weights  # on the log of the growth in area, while the fire grows
    stop: Weights  # on the log-odds that it does not grow in a day
    report_lag: float  # the share of a report's growth that belongs to the day before; only the fit uses it
    fitted_on: dict[str, int]  # fires, by table

    def to_json(self) -> str:
        rounded = json.loads(json.dumps(asdict(self)), parse_float=lambda text: round(float(text), 3))
        return "{\n" + ",\n".join(f'"{key}": {json.dumps(part)}' for key, part in rounded.items()) + "\n}\n"

    @classmethod
    def from_json(cls, text: str) -> "Parameters":
        content = json.loads(text)
        kinds = {"usual": UsualDay, "shape": Shape, "growth": Weights, "stop": Weights}
        return cls(**content | {name: kind(**content[name]) for name, kind in kinds.items()})


@cache
def shipped() -> Parameters:
    return Parameters.from_json(SHIPPED.read_text())
