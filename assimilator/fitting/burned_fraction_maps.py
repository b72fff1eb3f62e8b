"""The smoothed maps of risk that `assimilator fit --out` writes for a burned-fraction model."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.regional import History
from assimilator.models.regional.burned_fraction.hierarchy import Fit
from assimilator.models.regional.burned_fraction.panel import Panel
from assimilator.models.regional.burned_fraction.predictive import mean_expit


def write_maps(stem: Path, history: History, panel: Panel, fit: Fit, years: NDArray) -> None:
    """Every year as NetCDF, and the mean of the observed years as a picture."""
    ignition, size = fit.parts["ignition"], fit.parts["size"]
    chance = mean_expit(ignition.mean, ignition.variance)
    layers = {
        "observed_fraction": ("Observed burned fraction", panel.fraction),
        "expected_fraction": (
            "Expected burned fraction",
            chance * mean_expit(size.mean, size.variance + size.noise),
        ),
        "fire_probability": ("Probability of any fire", chance),
        "median_fraction_if_fire": ("Median burned fraction, given a fire", expit(size.mean)),
    }
    maps = xr.Dataset(
        coords={
            "year": years,
            "lat": ("lat", history.lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", history.lon, {"standard_name": "longitude", "units": "degrees_east"}),
        }
    )
    for name, (title, values) in layers.items():
        gridded = np.full((len(years), *panel.cells.shape), np.nan, np.float32)
        gridded[:, panel.cells] = values[:, : panel.cells.sum()]
        maps[name] = ("year", "lat", "lon"), gridded, {"long_name": title, "units": "1"}
    maps.to_netcdf(f"{stem}-maps.nc")
    _picture(maps.isel(year=slice(-1))).savefig(f"{stem}-maps.png", dpi=110)


def _picture(maps: xr.Dataset) -> Figure:
    means, shape = maps.mean("year", keep_attrs=True), np.clip(maps.lat.size / maps.lon.size, 0.3, 1)
    most = float(means.observed_fraction.max())
    least = float(np.clip(means.expected_fraction.min().item(), most / 1000, most / 10))
    figure = Figure((11, 1.8 + 8 * shape), layout="constrained")
    figure.suptitle(f"Means of {maps.year.values[0]} to {maps.year.values[-1]}; grey is not modelled")
    for axes, (name, layer) in zip(figure.subplots(2, 2).flat, means.items(), strict=True):
        norm = Normalize(0, 1) if name == "fire_probability" else LogNorm(least, most, clip=True)
        mesh = axes.pcolormesh(layer.lon, layer.lat, layer.clip(min=least), norm=norm, cmap="YlOrRd")
        axes.set(title=layer.long_name, aspect="equal", facecolor="0.8")
        figure.colorbar(mesh, ax=axes, shrink=0.85, extend="neither" if name == "fire_probability" else "min")
    return figure
