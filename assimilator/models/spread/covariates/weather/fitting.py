"""Fits the weather's parameters to the two tables."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.optimize import minimize

from assimilator.inference.logistic import fit_logistic
from assimilator.models.spread.covariates.weather.parameters import (
    AT_PEAK,
    TERMS,
    Parameters,
    Shape,
    UsualDay,
    Weights,
    harmonics,
    log_wind,
)
from assimilator.models.spread.covariates.weather.tables import FIRST_DAY, LEAD_DAYS, Days, Steps


def fit(days: Days, steps: Steps) -> Parameters:
    """Containment is held fixed, since a forecast knows it too."""
    usual, peak_clock_hour = _usual_day(days, steps)
    known = by_lead(days, np.column_stack([days.history, days.containment]))
    shape, lag = _shape(days, known, usual)
    daily = day_terms(days, usual, shape, lag)
    grew = days.growth > 0
    steps = steps[np.asarray(np.isfinite(steps.history).all(axis=1))]
    step_known, stepwise = step_design(steps, usual, shape, peak_clock_hour)
    tables = [
        (known[grew], daily[grew], np.log1p(days.growth[grew])),
        (step_known, stepwise, np.log(steps.growth)),
    ]
    count = len(TERMS)
    growth = (_shared_weights(tables, columns) for columns in (2 * count, count))
    stop = (fit_logistic(np.c_[daily[:, :columns], known], ~grew)[:columns] for columns in (2 * count, count))
    fires = {"ICS-209": np.unique(days.fire).size, "PT-FireSprd": np.unique(steps.fire).size}
    return Parameters(usual, shape, _weights(*growth), _weights(*stop), lag, fires)


def by_lead(days: Days, features: NDArray) -> NDArray[np.float64]:
    """Each lead has its own weights for these features."""
    return np.hstack([features * (days.lead == lead)[:, None] for lead in LEAD_DAYS])


def day_terms(days: Days, usual: UsualDay, shape: Shape, lag: float) -> NDArray[np.float64]:
    """(case, coming terms then past terms). A report's growth happened partly on the day before its date."""
    celsius, humidity, wind, rain = np.moveaxis(days.weather, -1, 0)
    age = np.subtract.outer(np.arange(rain.shape[1]), np.arange(rain.shape[1]))
    remembered = np.nan_to_num(rain) @ np.tril(shape.rain_memory ** np.abs(age)).T
    vpd = usual.vpd_anomaly(celsius, humidity, AT_PEAK)
    terms = shape.terms(vpd, usual.wind_anomaly(wind, np.zeros(4)), remembered)
    reported = (1 - lag) * terms[:, 1:] + lag * terms[:, :-1]
    last = -FIRST_DAY - 1
    before = np.where(np.isnan(reported[:, last - 1]), reported[:, last], reported[:, last - 1])
    coming = reported[np.arange(len(reported)), last + days.lead]
    return np.nan_to_num(np.column_stack([coming, (reported[:, last] + before) / 2]))


def step_design(
    steps: Steps, usual: UsualDay, shape: Shape, peak_clock_hour: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """What is known without weather, the time of day included; and the terms, as in `day_terms`."""
    waves = _mean_harmonics(steps.clock_hour - peak_clock_hour, steps.hours)
    celsius, humidity, wind = np.moveaxis(steps.weather, -1, 0)
    anomalies = usual.vpd_anomaly(celsius, humidity, waves), usual.wind_anomaly(wind, waves)
    terms = np.nan_to_num(shape.terms(*anomalies, np.zeros_like(wind)))  # the table has no rain
    return np.c_[steps.history, waves[:, 0], waves[:, 1]], np.c_[terms[:, 1], terms[:, 0]]


def peak_hour(steps: Steps) -> float:
    """When it is warmest, on the table's clock."""
    hours = np.arange(0, 24, 0.1)
    return float(hours[np.argmax(harmonics(hours) @ _cycle(steps, steps.weather[:, 1, 0], 0.0))])


def _usual_day(days: Days, steps: Steps) -> tuple[UsualDay, float]:
    peak = peak_hour(steps)
    celsius, humidity, wind = steps.weather[:, 1].T
    cycles = [_cycle(steps, values, peak).tolist() for values in (celsius, np.log(humidity), log_wind(wind))]
    highest, lowest, mean = np.nanmedian(days.weather[days.lead == 1, -FIRST_DAY, :3], axis=0).tolist()
    return UsualDay(highest, lowest, mean, *cycles), peak


def _cycle(steps: Steps, values: NDArray, peak: float) -> NDArray[np.float64]:
    """From differences within each fire."""
    waves = _mean_harmonics(steps.clock_hour[:, 1] - peak, steps.hours[:, 1])
    names, fire = np.unique(steps.fire, return_inverse=True)
    return np.linalg.lstsq(np.c_[waves, np.eye(names.size)[fire]], values)[0][:4]


def _mean_harmonics(middle: NDArray, hours: NDArray) -> NDArray[np.float64]:
    return harmonics(middle) * np.sinc(hours[..., None] * [1, 1, 2, 2] / 24)


def _shape(days: Days, known: NDArray, usual: UsualDay) -> tuple[Shape, float]:
    """By least squares on log(1 + growth), in which both pace and stops show."""
    basis = np.linalg.qr(known)[0]

    def unbounded(rain_memory: float) -> Shape:
        return Shape(rain_memory, [-np.inf] * len(TERMS), [np.inf] * len(TERMS))

    def squared_error(values: NDArray) -> float:
        both = np.c_[day_terms(days, usual, unbounded(values[0]), values[1]), np.log1p(days.growth)]
        both -= basis @ (basis.T @ both)
        terms, outcome = both[:, :-1], both[:, -1]
        return float(np.square(outcome - terms @ np.linalg.lstsq(terms, outcome)[0]).sum())

    memory, lag = minimize(squared_error, [0.5, 0.5], bounds=[(0.01, 0.9), (0, 1)], tol=1e-8).x.tolist()
    seen = day_terms(days, usual, unbounded(memory), 0.0)[:, : len(TERMS)]
    return Shape(memory, *np.quantile(seen, [0.001, 0.999], axis=0).tolist()), lag


def _shared_weights(tables: list[tuple[NDArray, NDArray, NDArray]], columns: int) -> NDArray[np.float64]:
    """Weights of the first terms that all tables share, each table counting by its own precision."""
    scale = np.concatenate(
        [np.full(y.size, np.std(y - known @ np.linalg.lstsq(known, y)[0])) for known, _, y in tables]
    )
    known, terms, outcomes = zip(*tables, strict=True)
    design = np.c_[np.vstack(terms)[:, :columns], block_diag(*known)]
    return np.linalg.lstsq(design / scale[:, None], np.concatenate(outcomes) / scale)[0][:columns]


def _weights(both: NDArray, alone: NDArray) -> Weights:
    return Weights(both[: len(TERMS)].tolist(), both[len(TERMS) :].tolist(), alone.tolist())
