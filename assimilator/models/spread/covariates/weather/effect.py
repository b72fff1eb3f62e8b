"""The effect of a fire's weather on each of its coming hours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.covariates.weather import hourly
from assimilator.models.spread.covariates.weather.parameters import (
    PEAK_SOLAR_HOUR,
    TERMS,
    Parameters,
    harmonics,
    shipped,
)
from state.observations import Weather

LEAST_PAST_HOURS = 24  # the fit knows no shorter past; and this much of a longer one stands for it all
MOST_PAST_HOURS = 168


@dataclass(frozen=True, eq=False)
class WeatherEffect:
    """Element `i` is for the hour that ends `i + 1` hours after the issue. Hours not covered have 0."""

    growth_parts: NDArray[np.float64]  # (hour, term) `log_growth`, by `TERMS`
    stop_log_odds: NDArray[np.float64]  # (hour,) shift in the log-odds of having stopped by then
    covered: NDArray[np.bool_]  # (hour,) by any term
    hours_covered: int = 0  # by the shortest of the terms that are given at all: wind may end before the rest

    @property
    def log_growth(self) -> NDArray[np.float64]:
        """(hour,) The log multiplier of the rate of growth in area, with no day-night cycle in it."""
        return self.growth_parts.sum(axis=1)


def weather_effect(
    weather: Weather | None,
    lon: float,
    pace_hours: tuple[float, float] | None,
    issue_hour: float,
    *,
    hours: int = 72,
    parameters: Parameters | None = None,
) -> WeatherEffect:
    """`pace_hours` is the span in which the fire's known pace was set, or None if no pace is known.

    Times are hours since 1970, UTC.
    """
    if weather is None or not weather.time.size:
        return WeatherEffect(np.zeros((hours, len(TERMS))), np.zeros(hours), np.zeros(hours, bool))
    fitted = parameters or shipped()
    middles = issue_hour + np.arange(-MOST_PAST_HOURS, hours) + 0.5
    terms, known = _terms(weather, lon, middles, issue_hour, fitted)
    past, past_known = _past(terms, known, middles, pace_hours)
    covered = np.asarray(known[-hours:].any(axis=1))
    coming = np.where(covered[:, None], terms[-hours:], np.nan)
    stop = fitted.stop.parts(coming, past, past_known).sum(axis=1)
    # The fit is of whole days without growth, so each hour takes the mean of the day that it ends.
    total, count = (np.convolve(values, np.ones(24))[:hours] for values in (stop, covered))
    return WeatherEffect(
        fitted.growth.parts(coming, past, past_known),
        np.where(covered, total / np.maximum(count, 1), 0.0),
        covered,
        int(min((n for n in known[-hours:].sum(axis=0) if n), default=0)),
    )


def _terms(
    weather: Weather, lon: float, middles: NDArray, issue_hour: float, fitted: Parameters
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """(hour, term) values, and where each is known. Rain that fell still counts where no more is known."""
    times, rows = np.unique(weather.time.astype("datetime64[s]").astype(np.int64) / 3600, return_index=True)
    waves = harmonics(times + lon / 15 - PEAK_SOLAR_HOUR)
    vpd = fitted.usual.vpd_anomaly(weather.temperature[rows], weather.humidity[rows], waves)
    wind = fitted.usual.wind_anomaly(weather.wind_speed[rows], waves)
    filled = []
    for values, from_peak in ((vpd, True), (wind, False)):  # the fit has afternoon air, and mean wind
        stated = np.isfinite(values)
        at, anomalies = times[stated], values[stated]
        cycle = hourly.local_cycle(at, anomalies, waves[stated], issue_hour, from_peak=from_peak)
        filled.append(hourly.fill(at, anomalies - cycle, middles))
    fallen = weather.rain[rows].astype(float)
    stated = np.isfinite(fallen) & (fallen >= 0)
    rain, rain_known = hourly.remembered_rain(
        times[stated], fallen[stated], middles, fitted.shape.rain_memory
    )
    terms = fitted.shape.terms(filled[0], filled[1], rain)
    return terms, np.column_stack([*np.isfinite(filled), rain_known])


def _past(
    terms: NDArray, known: NDArray, middles: NDArray, pace_hours: tuple[float, float] | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """(term,) means over the hours behind the pace, and how fully each is known, from 0 to 1."""
    if pace_hours is None:
        return np.zeros(len(TERMS)), np.zeros(len(TERMS))
    first, last = pace_hours
    within = (middles > min(first, last - LEAST_PAST_HOURS)) & (middles <= last)
    counts = known[within].sum(axis=0)
    means = np.where(known[within], terms[within], 0).sum(axis=0) / np.maximum(counts, 1)
    return means, np.minimum(counts / LEAST_PAST_HOURS, 1)
