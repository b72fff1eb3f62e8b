"""The files that `assimilator fit --out` writes for the hurdle: a table of cells, maps and checks of fit."""

import csv
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from assimilator.fitting.cell_table import unwrapped
from assimilator.fitting.hurdle_sample import Sample
from assimilator.inference.likelihoods import truncated_poisson
from assimilator.models.regional.fire_days.fitted import Fitted
from assimilator.verification.roc import auc, roc
from state.arrays import Floats

_SIGNED = ("occurrence_field", "count_field", "pearson_residual", "fixed_effects_residual")


def write_results(folder: Path, name: str, sample: Sample, fits: dict[str, Fitted]) -> None:
    spatial, fixed = fits.values()
    layers = {
        "observed": sample.counts,
        "expected": spatial.expected,
        "probability": spatial.probability,
        "rate": spatial.rate,
        "occurrence_field": spatial.occurrence.mode[sample.cells],
        "count_field": spatial.count.mode[sample.cells],
        "pearson_residual": spatial.pearson_residuals,
        "fixed_effects_residual": fixed.pearson_residuals,
    }
    with (folder / f"{name}-cells.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["lon", "lat", *layers])
        writer.writerows(
            [f"{value:.7g}" for value in row]
            for row in zip(sample.lon, sample.lat, *layers.values(), strict=True)
        )
    _maps(sample, layers).savefig(folder / f"{name}-maps.png", dpi=110)
    _checks(fits).savefig(folder / f"{name}-checks.png", dpi=110)


def _maps(sample: Sample, layers: dict[str, Floats]) -> Figure:
    """A cell with several months shows their mean."""
    rows = np.bincount(sample.cells)
    centres = np.c_[unwrapped(sample.lon), sample.lat][np.unique(sample.cells, return_index=True)[1]]
    steps = np.array([np.diff(np.unique(axis.round(4))).min(initial=np.inf) for axis in centres.T])
    steps = np.where(np.isfinite(steps), steps, steps.min())
    squares = centres[:, None] + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * steps / 2
    width, height = np.ptp(centres, axis=0) + steps
    figure = Figure((11, 4 * (0.7 + 4.2 * np.clip(height / width, 0.2, 1))), layout="constrained")
    for axes, (name, values) in zip(figure.subplots(4, 2).flat, layers.items(), strict=True):
        cells = PolyCollection(
            list(squares), array=np.bincount(sample.cells, values) / rows, antialiased=False
        )
        if name in _SIGNED:
            cells.set(cmap="RdBu_r", norm=CenteredNorm(0, 4 if "residual" in name else None))
        else:
            cells.set(cmap="YlOrRd", norm=Normalize(0, 1 if name == "probability" else sample.counts.max()))
        axes.add_collection(cells)
        axes.autoscale_view()
        axes.set(title=name.replace("_", " ").capitalize(), aspect="equal", facecolor="0.8")
        figure.colorbar(cells, ax=axes, shrink=0.85, extend="both" if "residual" in name else "neither")
    return figure


def _checks(fits: dict[str, Fitted]) -> Figure:
    figure = Figure((14, 4.4), layout="constrained")
    curves, residuals, frequencies = figure.subplots(1, 3)
    curves.plot([0, 1], [0, 1], ":", color="0.5")
    for name, fitted in fits.items():
        burned = fitted.counts > 0
        curves.plot(
            *roc(fitted.probability, burned), label=f"{name}, AUC {auc(fitted.probability, burned):.3f}"
        )
    curves.set(title="ROC of any fire, in sample", xlabel="False positive rate", ylabel="True positive rate")
    curves.legend(loc="lower right")
    residuals.axhline(0, color="0.5", linestyle=":")
    residuals.scatter(fits["spatial"].expected, fits["spatial"].pearson_residuals, s=6, alpha=0.5)
    residuals.set(title="Residuals of the spatial fit", xlabel="Expected count", ylabel="Pearson residual")
    _rootogram(frequencies, fits)
    return figure


def _rootogram(axes: Axes, fits: dict[str, Fitted]) -> None:
    observed = fits["spatial"].counts
    counts = np.arange(min(observed.max(), 60) + 1)
    axes.bar(counts, np.sqrt((observed == counts[:, None]).sum(axis=1)), color="0.8", label="observed")
    for name, fitted in fits.items():
        given_fire = np.exp(truncated_poisson(counts[1:])(fitted.count.predictor[:, None]).value)
        expected = np.r_[(1 - fitted.probability).sum(), fitted.probability @ given_fire]
        axes.plot(counts, np.sqrt(expected), ".-", label=name)
    axes.set(title="Rootogram", xlabel="Count", ylabel="Square root of the number of cells")
    axes.legend()
