"""Histories drawn from each burned-fraction model as the paper has it, by dense algebra of their own."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from assimilator.inference.parameters import Parameter
from assimilator.inference.processes import on_sphere, spread_out
from assimilator.models.regional import History
from state.arrays import Floats

AS_PUBLISHED = {"variance": "shared", "memory": False}
SLOPES = {"ignition": {"dryness": 0.8, "trees": -0.5}, "size": {"dryness": 0.5, "trees": -0.3}}
_CAR = {"ignition_sd": 1.5, "ignition_dependence": 0.9, "size_sd": 1.0, "size_dependence": 0.8}
_POINTS = {
    **{"size_sd": 1.0, "size_range_km": 400, "size_smoothness": 0.6, "size_nugget": 0.3},
    **{"ignition_sd": 1.0, "ignition_range_km": 300, "ignition_smoothness": 0.5, "ignition_nugget": 0.3},
}
_COMMON = {"noise_sd": 0.6, "ignition_year_sd": 0.4, "ignition_year_correlation": 0.3}
_YEARS = {"size_year_sd": 0.3, "size_year_correlation": 0.5}
TRUTH: dict[str, dict[str, float]] = {
    "gwr": _COMMON
    | _CAR
    | {"anomaly_sd": 0.6, "anomaly_dependence": 0.85, "anomaly_correlation": 0.5}
    | {"dryness_bandwidth_km": 180, "trees_bandwidth_km": 90},
    "areal": _COMMON | _CAR | _YEARS | {"loading": 0.5},
    "areal-kernel": _COMMON
    | _CAR
    | _YEARS
    | {"loading": 0.5, "ignition_bandwidth_km": 90, "size_bandwidth_km": 130},
    "gneiting": _COMMON
    | _POINTS
    | {"anomaly_sd": 0.8, "anomaly_range_km": 250, "anomaly_smoothness": 0.6, "anomaly_time_scale": 1.0}
    | {"anomaly_time_smoothness": 0.6, "anomaly_interaction": 0.7},
    "predictive-process": _COMMON | _POINTS | _YEARS,
}
_STEP_KM = 111.195
LINKS = {"size_field": 0.7, "ignition_field": 0.5, "loading": 0.5}  # of one part's field in the other part


def simulate(
    model: str,
    rng: Generator,
    rows: int,
    columns: int,
    years: int = 10,
    always_burns: bool = False,
    conditioning: str = "ignition-on-size",
) -> History:
    """On cells of 1°, across the antimeridian."""
    truth, lat, lon = TRUTH[model], np.arange(rows) - rows / 2, 175.5 + np.arange(columns)
    points = on_sphere(*(axis.ravel() for axis in np.meshgrid(lon, lat)))
    distance = cdist(points, points)
    covariates = {name: _covariate(rng, years, rows, columns) for name in SLOPES["size"]}

    def draw(covariance: Floats) -> Floats:
        return np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))

    def predictor(part: str) -> Floats:
        total = np.zeros((years, len(points)))
        for name, slope in SLOPES[part].items():
            width = truth.get(
                f"{part}_bandwidth_km" if model != "gwr" or part != "size" else f"{name}_bandwidth_km"
            )
            reach = (8 if model == "gwr" else 1.5) * _STEP_KM
            weights = (
                np.exp(-((distance / width) ** 2)) * (distance <= reach) if width else np.eye(len(points))
            )
            total += slope * covariates[name][:-1].reshape(years, -1) @ weights / weights.sum(axis=0)
        if f"{part}_year_sd" in truth:
            total += (
                truth[f"{part}_year_sd"] * draw(truth[f"{part}_year_correlation"] ** _lags(years))[:, None]
            )
        return total

    ignition, size = (draw(_field(model, part, points, distance)) for part in ("ignition", "size"))
    if "loading" in truth or conditioning == "size-on-ignition":
        size = size + LINKS["loading"] * ignition
    else:
        ignition = ignition + LINKS["size_field"] * size
    logits = -4 + predictor("size") + size + _anomalies(model, distance, years, draw)
    logits += truth["noise_sd"] * rng.standard_normal(logits.shape)
    burned = rng.random(logits.shape) < expit(1 + predictor("ignition") + ignition)
    values = ((burned | always_burns) * expit(logits)).reshape(years, rows, columns)
    return History(lat, lon, np.datetime64("2001") + np.arange(years), values, covariates)


def free_scale(parameters: Sequence[Parameter], truth: dict[str, float]) -> dict[str, float]:
    links = {"log": np.log, "logit": logit, "atanh": np.arctanh, "identity": float}
    return {parameter.name: links[parameter.link](truth[parameter.name]) for parameter in parameters}


def dense_gneiting(points: Floats, years: int, truth: dict[str, float]) -> Floats:
    """The covariance of the `gneiting` model's sizes without their noise, on (year × site, year × site)."""
    distance = cdist(points, points)
    level = powered_exponential(distance, "size", truth) + truth["size_nugget"] ** 2 * np.eye(len(points))
    covariance = gneiting_covariance(distance, years, truth)
    covariance.reshape(years, len(points), years, -1)[...] += level[:, None]
    return covariance


def gneiting_covariance(distance: Floats, years: int, truth: dict[str, float]) -> Floats:
    """Equation 18 of the paper, on (year × site, year × site)."""
    gamma, alpha, beta = (
        truth[f"anomaly_{name}"] for name in ("smoothness", "time_smoothness", "interaction")
    )
    in_space = (distance / truth["anomaly_range_km"]) ** (2 * gamma)
    psis = truth["anomaly_time_scale"] * np.arange(years) ** (2 * alpha) + 1
    by_lag = [truth["anomaly_sd"] ** 2 / psi**1.5 * np.exp(-in_space / psi ** (beta * gamma)) for psi in psis]
    return np.block([[by_lag[lag] for lag in row] for row in _lags(years)])


def powered_exponential(distance: Floats, part: str, truth: dict[str, float]) -> Floats:
    scaled = distance / truth[f"{part}_range_km"]
    return truth[f"{part}_sd"] ** 2 * np.exp(-(scaled ** (2 * truth[f"{part}_smoothness"])))


def _field(model: str, part: str, points: Floats, distance: Floats) -> Floats:
    truth = TRUTH[model]
    if f"{part}_dependence" in truth:
        return truth[f"{part}_sd"] ** 2 * _car(distance, truth[f"{part}_dependence"])
    covariance = powered_exponential(distance, part, truth)
    if model == "predictive-process":
        knots = spread_out(points, 64)
        kriged = covariance[:, knots] @ np.linalg.solve(covariance[np.ix_(knots, knots)], covariance[knots])
        covariance = kriged + np.diag((covariance - kriged).diagonal())
    return covariance + truth[f"{part}_nugget"] ** 2 * np.eye(len(points))


def _anomalies(model: str, distance: Floats, years: int, draw: Callable[[Floats], Floats]) -> Floats | float:
    truth = TRUTH[model]
    if model == "gneiting":
        return draw(gneiting_covariance(distance, years, truth)).reshape(years, -1)
    if model != "gwr":
        return 0.0
    in_space, eta = _car(distance, truth["anomaly_dependence"]), truth["anomaly_correlation"]
    fields = [draw(in_space)]
    for _ in range(years - 1):
        fields.append(eta * fields[-1] + np.sqrt(1 - eta**2) * draw(in_space))
    return truth["anomaly_sd"] * np.array(fields) / np.sqrt(in_space.diagonal())


def _car(distance: Floats, dependence: float) -> Floats:
    adjacent = (distance > 0) & (distance < 1.1 * _STEP_KM)
    return np.linalg.inv(np.diag(dependence * adjacent.sum(axis=0) + 1 - dependence) - dependence * adjacent)


def _covariate(rng: Generator, years: int, rows: int, columns: int) -> Floats:
    values = gaussian_filter(rng.standard_normal((years + 1, rows, columns)), (0, 0.6, 0.6))
    return (values - values[:-1].mean()) / values[:-1].std()


def _lags(years: int) -> NDArray[np.int64]:
    return np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
