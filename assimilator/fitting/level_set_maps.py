"""The level-set analysis as a NetCDF file and a picture."""

from pathlib import Path

import numpy as np
import pyproj
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assimilator.models.scene import Outline
from assimilator.models.spread.level_set.predict import CREDIBLE
from assimilator.models.spread.level_set.sampler import Draws
from assimilator.models.spread.level_set.series import Series
from state.arrays import Floats


def write_maps(
    folder: Path,
    series: Series,
    draws: Draws,
    predicted: Floats,
    step_hours: float,
    time: str,
    crs: str,
    truth: Outline | None,
) -> None:
    lattice, weights = series.lattice, draws.weights.mean(axis=0)
    effects = np.column_stack([weights, np.tile(draws.coefficients.mean(axis=0), (len(weights), 1))])
    speed = effects @ series.design(weights.shape[1]).T / step_hours

    def field(dims: list[str], values: Floats, long_name: str, units: str) -> tuple:
        attrs = {"long_name": long_name, "units": units, "grid_mapping": "spatial_ref"}
        return [*dims, "y", "x"], values.reshape(*values.shape[:-1], lattice.size, lattice.size), attrs

    quantiles = np.quantile(predicted, CREDIBLE, axis=0)
    maps = xr.Dataset(
        {
            "signed_distance": field(["credible_level"], quantiles, "to the front; negative inside", "m"),
            "burn_probability": field([], (predicted <= 0).mean(axis=0), "chance of lying inside", "1"),
            "speed": field(["period_end"], speed, "posterior mean speed of the front", "m h-1"),
        },
        {
            "credible_level": list(CREDIBLE),
            "period_end": np.round(series.edges[1:] * step_hours * 3600).astype("datetime64[s]"),
            "y": ("y", lattice.y, {"standard_name": "projection_y_coordinate", "units": "m"}),
            "x": ("x", lattice.x, {"standard_name": "projection_x_coordinate", "units": "m"}),
            "spatial_ref": ((), 0, pyproj.CRS(crs).to_cf()),
        },
        {"time": time},
    )
    maps.to_netcdf(folder / "level-set.nc")
    figure = Figure(figsize=(7, 7), layout="constrained")
    _draw(figure.subplots(), maps, series, truth)
    figure.savefig(folder / "level-set.png", dpi=130)


def _draw(axes: Axes, maps: xr.Dataset, series: Series, truth: Outline | None) -> None:
    x, y = maps.x.values / 1e3, maps.y.values / 1e3
    lower, median, upper = maps.signed_distance.values
    axes.contourf(x, y, np.maximum(lower, -upper), [-np.inf, 0], colors=["#fdd9b5"])
    for distances in series.distances:
        axes.contour(x, y, distances.reshape(median.shape), [0], colors="0.6", linewidths=0.5)
    axes.contour(x, y, median, [0], colors="#c0392b")
    axes.fill([], [], color="#fdd9b5", label="95% credible band")
    axes.plot([], [], color="#c0392b", label="median front")
    axes.plot([], [], color="0.6", linewidth=0.5, label="perimeters fitted")
    for index, ring in enumerate(shapely.get_rings(truth.shape.geoms) if truth else []):
        points = shapely.get_coordinates(ring).T / 1e3
        axes.plot(*points, color="#1f4e9c", linewidth=1, label=None if index else "held out")
    axes.set(title=f"The front at {maps.attrs['time']}", xlabel="km east", ylabel="km north", aspect="equal")
    axes.legend(loc="upper right")
