"""What Amaral-Turkman et al. set out to get: the importance of covariates, smoothed maps, and kriging."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import ndtri

from assimilator.fitting.request import FitRequest, Report, Row
from assimilator.models.regional import History
from assimilator.models.regional.burned_fraction import Areal, ArealKernel, Gneiting, Gwr, PredictiveProcess
from assimilator.models.regional.burned_fraction.hierarchy import Fit, Hierarchy
from assimilator.models.regional.burned_fraction.ignition_and_size import PARTS
from assimilator.models.regional.burned_fraction.panel import Panel
from assimilator.models.regional.burned_fraction.predictive import mean_expit, quantiles
from assimilator.plugins import keys_of, require_known, unknown
from assimilator.storage.regions.aggregation import history_from
from feeds.files import find, read
from state.errors import InputError
from state.observations import Batch

MODELS: dict[str, type[Hierarchy]] = {
    "gwr": Gwr,
    "areal": Areal,
    "areal-kernel": ArealKernel,
    "gneiting": Gneiting,
    "predictive-process": PredictiveProcess,
}
_WORLD = (-180.0, -90.0, 180.0, 90.0)


@dataclass(frozen=True)
class Options:
    covariates: tuple[str, ...] = ()  # `none` is none; by default, all that the files hold
    places: str = ""  # "LON,LAT LON,LAT"
    level: float = 0.95

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise ValueError("level must be between 0 and 1")


def run(request: FitRequest) -> Report:
    """Each year is explained by its own covariates, where a forecast has only the year before's."""
    model, options = _configured(request)
    places = _places(options.places)
    if len(places) and not model.point_referenced:
        raise InputError(f"{request.model} has only cells; for places use gneiting or predictive-process")
    history = _history(request, options.covariates)
    if (panel := model.panel(history, places)) is None:
        raise InputError(f"{request.paths[0]}: nothing burned in the region, so there is nothing to fit")
    fit = model.fit(panel, rng=np.random.default_rng(0))
    years = history.periods[-1].astype(int) + 1971 + np.arange(1 - len(panel.logit), 1)
    if request.out:
        from assimilator.fitting.burned_fraction_maps import write_maps

        write_maps(request.out / request.model, history, panel, fit, years)
    summary = {
        "model": request.model,
        "first_year": years[0],
        "last_year": years[-2],
        "cells": panel.cells.sum(),
        "cell_years": np.isfinite(panel.fraction).sum(),
        "cell_years_with_fire": np.isfinite(panel.logit).sum(),
        "converged": all(estimate.converged for estimate in fit.estimates),
        "interval_level": options.level,
        "covariates_without_variation": sorted(history.covariates.keys() - panel.covariates.keys()),
    }
    terms = list(coefficient_rows(fit, options.level))
    ranked = sorted(terms, key=lambda row: (row["part"], -abs(row["estimate"])))
    tables = {
        "covariate_importance": [row for row in ranked if row["term"] in panel.covariates],
        "other_terms": [row for row in terms if row["term"] not in panel.covariates],
        "hyperparameters": list(hyperparameter_rows(fit, options.level)),
        "places": list(_place_rows(places, panel, fit, years, options.level)),
    }
    return Report(summary, tables)


def coefficient_rows(fit: Fit, level: float) -> Iterator[Row]:
    """A covariate's is the change in the logit for one standard deviation of it."""
    for part in PARTS:
        found = fit.parts[part]
        margins = ndtri((1 + level) / 2) * np.sqrt(found.coefficient_variances)
        for name, mean, margin in zip(found.names, found.coefficients, margins, strict=True):
            yield {
                "part": part,
                "term": name,
                "estimate": mean,
                "lower": mean - margin,
                "upper": mean + margin,
                "excludes_zero": abs(mean) > margin,
            }


def hyperparameter_rows(fit: Fit, level: float) -> Iterator[Row]:
    centres = np.concatenate([estimate.centre for estimate in fit.estimates])
    sds = np.concatenate([np.sqrt(estimate.covariance.diagonal()) for estimate in fit.estimates])
    for parameter, centre, margin in zip(fit.parameters, centres, ndtri((1 + level) / 2) * sds, strict=True):
        points = {"estimate": centre, "lower": centre - margin, "upper": centre + margin}
        yield {"name": parameter.name} | {key: parameter({parameter.name: at}) for key, at in points.items()}


def _configured(request: FitRequest) -> tuple[Hierarchy, Options]:
    kind = MODELS[request.model]
    require_known(request.options, [*keys_of(kind), *keys_of(Options)])
    own = {key: value for key, value in request.options.items() if key in keys_of(Options)}
    rest = {key: value for key, value in request.options.items() if key not in own}
    return replace(request, options=rest).configure(kind), replace(request, options=own).configure(Options)


def _history(request: FitRequest, wanted: tuple[str, ...]) -> History:
    batch = Batch.concatenate(read(path, request.read) for path in find(request.paths))
    history = history_from(batch, request.region or _WORLD, "burned_fraction", lagged=False)
    names = () if wanted == ("none",) else wanted or tuple(history.covariates)
    for name in names:
        if name not in history.covariates:
            raise InputError(unknown("covariate", name, history.covariates))
    return replace(history, covariates={name: history.covariates[name] for name in names})


def _places(text: str) -> NDArray[np.float64]:
    try:
        places = np.array([pair.split(",") for pair in text.replace(";", " ").split()], float)
        if not len(places) or (places.shape[1] == 2 and (np.abs(places) <= (360, 90)).all()):
            return places.reshape(-1, 2)
    except ValueError:
        pass
    raise InputError('places must be degrees of longitude and latitude, as in "-57.1,-18.2 -56.4,-19"')


def _place_rows(places: NDArray, panel: Panel, fit: Fit, years: NDArray, level: float) -> Iterator[Row]:
    """What a cell centred on each place would have shown, and will show in the coming year."""
    ignition, size, first = fit.parts["ignition"], fit.parts["size"], int(panel.cells.sum())
    nearest = KDTree(panel.points[:first])
    for site, (lon, lat) in enumerate(places, first):
        chance = mean_expit(ignition.mean[:, site], ignition.variance[:, site])
        levels = np.array([0.5, (1 - level) / 2, (1 + level) / 2])
        fractions = quantiles(chance, size.mean[:, site], size.variance[:, site] + size.noise[site], levels)
        place = {"lon": lon, "lat": lat, "km_from_data": nearest.query(panel.points[site])[0]}
        for row in zip(years, chance, *fractions, strict=True):
            yield place | dict(
                zip(("year", "fire_probability", "median", "lower", "upper"), row, strict=True)
            )
