"""Yoo and Wikle's analysis of one fire: coefficient intervals, and the front at a time not observed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import shapely

from assimilator.cycle.fires.history import scenes
from assimilator.cycle.fires.scene_inputs import layers_on
from assimilator.fitting.level_set_maps import write_maps
from assimilator.fitting.request import FitRequest, Report, Row
from assimilator.models.scene import Outline
from assimilator.models.spread.level_set.covariates import covariates_on
from assimilator.models.spread.level_set.lattice import lattice_around
from assimilator.models.spread.level_set.paper import PaperForm
from assimilator.models.spread.level_set.predict import CREDIBLE, predict_distances, threat_score
from assimilator.models.spread.level_set.sampler import GOOD_RHAT, Draws
from assimilator.models.spread.level_set.series import Series
from assimilator.plugins import unknown
from assimilator.storage.fires.steps import group_steps
from feeds.files import ReadOptions, find, read
from feeds.files.times import parse_time
from feeds.records import RecordError
from state.arrays import Floats
from state.errors import InputError
from state.grid import Grid
from state.observations import Batch, Perimeter, Raster, iso

MOST_STEPS_AHEAD = 30
MOST_DRAWS, MOST_DRAWN_VALUES = 1000, 20_000_000


@dataclass(frozen=True)
class Analysis(PaperForm):
    history: int = 60
    ess: int = 400
    fire: str | None = None  # needed if the files hold several
    at: str | None = None  # by default one step after the last perimeter
    hold_out: bool = False  # leaves out the perimeter nearest to `at`, or the last, and predicts it


def run(request: FitRequest) -> Report:
    analysis, options = request.configure(Analysis), request.read or ReadOptions()
    if request.region:
        raise InputError("level-set is fitted to one fire's perimeters, and takes no region")
    batch = Batch.concatenate(read(path, options) for path in find(request.paths))
    perimeters = _one_fire(batch, analysis.fire, str(request.paths[0]))
    outlines, grid = _outlines(perimeters)
    hour, truth = _wanted_hour(analysis, options, outlines), None
    if analysis.hold_out:
        truth = min(outlines, key=lambda outline: abs(outline.hour - hour))
        hour = truth.hour
        # Outlines are cumulative, so the later ones are rebuilt without the held-out ground.
        outlines = _outlines([p for p in perimeters if abs(p.time.timestamp() / 3600 - hour) > 1 / 3600])[0]
    outlines = outlines[analysis.first_in_history(np.array([outline.hour for outline in outlines])) :]
    _check_hour(hour, outlines, analysis)

    series = _series(analysis, outlines, truth, hour, grid, batch.rasters)
    rng = np.random.default_rng(0)
    posterior = analysis.fit(series, outlines[-1].area_ha, rng)
    draws = posterior.draws.thinned(min(MOST_DRAWS, MOST_DRAWN_VALUES // analysis.nodes**2))
    predicted = predict_distances(series, draws, hour / analysis.step_hours, rng)
    if request.out:
        write_maps(request.out, series, draws, predicted, analysis.step_hours, _iso(hour), grid.crs, truth)

    areas = np.quantile((predicted <= 0).sum(axis=1) * series.lattice.spacing**2 / 1e4, CREDIBLE)
    summary = {
        "model": "level-set",
        "fire": perimeters[0].source_id,
        "perimeters_fitted": len(outlines),
        "records_set_aside": len(batch.set_aside),
        "node_spacing_m": series.lattice.spacing,
        "rhat": posterior.rhat,
        "ess": posterior.ess,
        "iterations": posterior.iterations,
        "converged": posterior.rhat <= GOOD_RHAT and posterior.ess >= analysis.ess,
        "time": _iso(hour),
        **dict(zip(("area_lower_ha", "area_median_ha", "area_upper_ha"), areas, strict=True)),
        **(_verified(series, predicted, truth, outlines) if truth else {}),
    }
    return Report(summary, _tables(series, posterior.draws, analysis.step_hours))


def _one_fire(batch: Batch, wanted: str | None, where: str) -> list[Perimeter]:
    fires = sorted({perimeter.source_id for perimeter in batch.perimeters})
    if not fires:
        raise InputError(f"{where}: no perimeters")
    if wanted is None and len(fires) > 1:
        raise InputError(f"{where}: {len(fires)} fires; choose one with --set fire=ID, such as {fires[0]!r}")
    if wanted is not None and wanted not in fires:
        raise InputError(f"{where}: {unknown('fire', wanted, fires)}")
    return [perimeter for perimeter in batch.perimeters if wanted in (None, perimeter.source_id)]


def _outlines(perimeters: Sequence[Perimeter]) -> tuple[list[Outline], Grid]:
    """The whole history, of which a scene holds only the end, and the last grid."""
    by_hour = {}
    for _, scene in scenes(group_steps(perimeters)):
        by_hour[scene.outlines[-1].hour] = scene.outlines[-1]
    if len(by_hour) < 2:
        raise InputError("level-set needs perimeters at two or more times, besides one that is held out")
    return list(by_hour.values()), scene.grid


def _wanted_hour(analysis: Analysis, options: ReadOptions, outlines: Sequence[Outline]) -> float:
    if analysis.at is None:
        return outlines[-1].hour + analysis.step_hours
    try:
        return parse_time(analysis.at, options).timestamp() / 3600
    except RecordError as error:
        raise InputError(f"at: {error}") from None


def _check_hour(hour: float, outlines: Sequence[Outline], analysis: Analysis) -> None:
    first, last = outlines[0].hour, outlines[-1].hour + MOST_STEPS_AHEAD * analysis.step_hours
    if not first <= hour <= last:
        raise InputError(f"at: {_iso(hour)} is not between {_iso(first)} and {_iso(last)}")


def _series(
    analysis: Analysis,
    outlines: Sequence[Outline],
    truth: Outline | None,
    hour: float,
    grid: Grid,
    rasters: Sequence[Raster],
) -> Series:
    """The lattice covers a held-out perimeter too, so that no miss escapes the score."""
    covered = shapely.GeometryCollection([outline.shape for outline in (outlines[-1], truth) if outline])
    lattice = lattice_around(covered, analysis.nodes)
    return Series(
        lattice,
        np.array([outline.hour for outline in outlines]) / analysis.step_hours,
        np.stack([lattice.distances(outline.shape) for outline in outlines]),
        covariates_on(lattice, grid, layers_on(grid, rasters)) if analysis.covariates else {},
        unobserved=hour / analysis.step_hours,
    )


def _verified(series: Series, predicted: Floats, truth: Outline, outlines: Sequence[Outline]) -> Row:
    observed = series.lattice.distances(truth.shape)
    standing = series.distances[sum(outline.hour < truth.hour for outline in outlines) - 1]
    lower, _, upper = np.quantile(predicted, CREDIBLE, axis=0)
    return {
        "area_observed_ha": truth.area_ha,
        "threat_score": threat_score(predicted, observed),
        "threat_score_persistence": threat_score(standing, observed),
        "nodes_within_band": ((lower <= observed) & (observed <= upper)).mean(),
    }


def _tables(series: Series, draws: Draws, step_hours: float) -> dict[str, list[Row]]:
    slopes = zip(series.covariates, draws.coefficients.T / step_hours, strict=True)
    radius = np.abs(np.linalg.eigvals(draws.memory)).max(axis=1)
    return {
        "coefficients": [_interval(name, values, "m/h per standard deviation") for name, values in slopes],
        "parameters": [
            _interval("observation_sd", np.sqrt(draws.noise), "m"),
            _interval("process_sd", np.sqrt(draws.process) * math.sqrt(24 / step_hours), "m over a day"),
            _interval("spectral_radius", radius, "1"),
        ],
    }


def _interval(name: str, draws: Floats, units: str) -> Row:
    lower, _, upper = np.quantile(draws, CREDIBLE)
    return {"name": name, "mean": draws.mean(), "lower": lower, "upper": upper, "units": units}


def _iso(hour: float) -> str:
    return iso(datetime.fromtimestamp(round(hour * 3600), UTC))
