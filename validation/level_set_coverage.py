"""How often the level-set model's coefficient intervals hold the truth, on simulated fires.

    python -m validation.level_set_coverage [--fires N]

A front moves along its normals, faster or slower under canopy, with errors that are correlated along it and
in time. Their law is not the model's. The model sees only outlines and rasters. `vegetation` has no effect.
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from assimilator.models.scene import Outline, Scene
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.local.band import KNEE, Band, unit_of
from assimilator.models.spread.level_set.local.posterior import COEFFICIENT_SD
from assimilator.models.spread.level_set.local.prior import Prior, shipped
from assimilator.models.spread.level_set.local.terms import OF_LAND, OWN, TERMS, land_terms
from assimilator.models.spread.level_set.predict import CREDIBLE
from state import geometry
from state.grid import Grid

DAYS, POINTS = 10, 400
CELLS, CELL_M = 200, 100.0
MEMORY = 0.4  # the errors' correlation from day to day


@dataclass(frozen=True)
class Law:
    """Of the latent advances."""

    level: float
    common_sd: float
    errors: tuple[
        tuple[float, float], ...
    ]  # standard deviation, and width in cells of the Gaussian smoothing


LAWS = {
    "erratic": Law(-0.5, 0.7, ((1.3, 12.0), (0.8, 2.0))),  # about the variance of real fires
    "even": Law(0.2, 0.4, ((0.7, 12.0), (0.5, 3.0))),
}


def field(rng: np.random.Generator, width: float) -> np.ndarray:
    smooth = ndimage.gaussian_filter(rng.standard_normal((CELLS, CELLS)), width, mode="wrap")
    return smooth * 2 * np.sqrt(np.pi) * width


def simulate(effect: float, law: Law, rng: np.random.Generator, days: int = DAYS) -> Scene:
    half = CELLS * CELL_M / 2
    grid = Grid(crs=geometry.local_crs(0, 0), west=-half, north=half, cell=CELL_M, rows=CELLS, columns=CELLS)
    layers = {name: field(rng, 4.0).astype(np.float32) for name in ("canopy", "vegetation")}
    scene = Scene(grid, 0, 0, 24.0 * days, np.full(grid.shape, np.inf), (), 0.0, 24.0 * days, layers=layers)
    shape, outlines, error = shapely.Point(0, 0).buffer(2000), [], None
    for day in range(days + 1):
        outlines.append(
            Outline(24.0 * day, shapely.MultiPolygon([shape]), shape.area / 1e4, time_basis="day")
        )
        fresh = sum(sd * field(rng, width) for sd, width in law.errors) + rng.normal(0, law.common_sd)
        error = fresh if error is None else MEMORY * error + np.sqrt(1 - MEMORY**2) * fresh
        ring = shapely.geometry.polygon.orient(shape).exterior
        along = np.arange(POINTS) / POINTS
        points = shapely.get_coordinates(shapely.line_interpolate_point(ring, along, normalized=True))
        tangents = np.roll(points, -2, axis=0) - np.roll(points, 2, axis=0)
        normals = tangents[:, ::-1] * [1, -1] / np.hypot(*tangents.T)[:, None]
        band = Band(unit_of(outlines[-1]), points, normals, np.zeros(POINTS), 1, 1.0)
        cells = [(half - points[:, 1]) / CELL_M, (points[:, 0] + half) / CELL_M]
        latent = law.level + effect * land_terms(band, scene)[:, OF_LAND.index("canopy")]
        latent += ndimage.map_coordinates(error, cells, order=1, mode="nearest")
        moved = points + normals * (KNEE * band.unit * np.expm1(latent).clip(0))[:, None]
        grown = shapely.make_valid(shapely.Polygon(moved), method="structure").union(shape)
        shape = shapely.Polygon(max(shapely.get_parts(grown), key=shapely.area).exterior).simplify(5)
    return replace(scene, outlines=tuple(outlines))


def plain_prior() -> Prior:
    """The shipped dynamics. Its effects are those of real fires, which these do not share."""
    return replace(shipped(), effects=dict.fromkeys(TERMS, 0.0))


def local_intervals(scene: Scene, nodes: int, rng: np.random.Generator) -> np.ndarray:
    """(2, `CREDIBLE`) for canopy and vegetation."""
    model = LevelSet(nodes=nodes, prior=plain_prior())
    intervals = model.start(scene, rng).current.belief.intervals(model.stream.prior)
    return intervals[[OWN.index("canopy"), OWN.index("vegetation")]]


def paper_interval(scene: Scene, nodes: int, rng: np.random.Generator) -> np.ndarray:
    """For vegetation. The two forms' coefficients have different units, so only 0 is a truth for both."""
    state = LevelSet(form="paper", nodes=nodes).start(scene, rng)
    if "vegetation" not in state.series.covariates:  # the fire has outgrown the raster
        return np.full(len(CREDIBLE), np.nan)
    column = list(state.series.covariates).index("vegetation")
    return np.quantile(state.posterior.draws.coefficients[:, column], CREDIBLE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--fires", type=int, default=40)
    rng, rows = np.random.default_rng(0), defaultdict(list)
    for name in list(LAWS) * parser.parse_args().fires:
        effect = rng.normal(0, COEFFICIENT_SD)
        scene = simulate(effect, LAWS[name], rng)
        for nodes in (15, 30, 60):
            canopy, vegetation = local_intervals(scene, nodes, rng)
            paper = paper_interval(scene, nodes, rng)
            rows[name, nodes].append(
                {
                    "covers effect": canopy[0] < effect < canopy[2],
                    "covers 0": vegetation[0] < 0 < vegetation[2],
                    "width": canopy[2] - canopy[0],
                    "paper covers 0": np.heaviside(-paper[0] * paper[2], 0),
                    "paper width": paper[2] - paper[0],
                }
            )
    print(
        pd.DataFrame({case: pd.DataFrame(each).mean() for case, each in rows.items()}).T.round(4).to_string()
    )


if __name__ == "__main__":
    main()
