"""A history as the models see it: the sites worth modelling, with one more year, which is unobserved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree
from scipy.special import logit

from assimilator.inference.gmrf import laplacian
from assimilator.inference.processes import EARTH_RADIUS_KM, on_sphere
from assimilator.models.regional import History
from assimilator.models.regional.burned_fraction.cell_variances import cell_scales
from state.arrays import Floats, Mask
from state.errors import InputError

MOST_YEARS = 30
_FRACTION_LIMITS = (1e-9, 0.99)  # a cell that burns whole needs a finite logit


@dataclass(frozen=True, eq=False)
class Panel:
    """The sites are the `cells`, in C order, and then any further places. Arrays are (year, site)."""

    cells: Mask  # (lat, lon)
    wraps: bool  # the grid goes round the world
    points: Floats
    step_km: float
    fraction: Floats  # NaN where unobserved
    logit: Floats  # NaN too where nothing burned
    scale: Floats  # (site,) of the yearly anomalies
    covariates: dict[str, Floats]  # standardised, with gaps filled

    @property
    def has_burned(self) -> Mask:
        return np.asarray(np.isfinite(self.logit).any(axis=0))

    def graph(self, sites: Mask | None = None) -> sparse.csr_array:
        cells = self.cells.copy()
        cells[self.cells] = True if sites is None else sites
        return laplacian(cells, wrap=self.wraps)

    def previous_burn(self) -> Floats:
        """How much more than usual burned the year before, which is fuel that is gone."""
        anomaly = np.nan_to_num(self.fraction - _mean_over_years(self.fraction))
        return np.roll(anomaly, 1, axis=0)  # the first year gets the unobserved one's 0


def panel_of(
    history: History, own_scales: bool, places: Floats | None, most_cells: Callable[[int], int]
) -> Panel | None:
    """None if nothing has burned. `places` are (place, 2) longitudes and latitudes with no data."""
    values = history.values[-MOST_YEARS:]
    if not (values > 0).any():
        return None
    values = values[np.isfinite(values).any(axis=(1, 2)).argmax() :]
    if (burned := int((values > 0).any(axis=0).sum())) > (most := most_cells(len(values))):
        raise InputError(
            f"too large: with a {len(values)}-year history this model takes {most:,} cells that have burned, "
            f"and the region has {burned:,}; use a smaller box or a coarser grid"
        )
    cells = fire_prone(values, _wraps(history.lon))
    grid = on_sphere(*(axis.ravel() for axis in np.meshgrid(history.lon, history.lat)))
    further = np.empty((0, 3)) if places is None else on_sphere(*places.T)
    points = np.r_[grid[cells.ravel()], further]
    under = np.r_[np.flatnonzero(cells), KDTree(grid).query(further)[1]]
    fraction = np.pad(values[:, cells], ((0, 1), (0, len(further))), constant_values=np.nan)
    logits = np.where(fraction > 0, logit(fraction.clip(*_FRACTION_LIMITS)), np.nan)
    step_km = step_km_of(history)
    covariates = {
        name: _standardised(
            layers[-len(fraction) :].reshape(len(fraction), -1)[:, under], np.isfinite(fraction)
        )
        for name, layers in history.covariates.items()
    }
    return Panel(
        cells,
        _wraps(history.lon),
        points,
        step_km,
        fraction,
        logits,
        cell_scales(logits, points, step_km) if own_scales else np.ones(len(points)),
        {name: column for name, column in covariates.items() if column is not None},
    )


def step_km_of(history: History) -> float:
    spacing = [axis[1] - axis[0] for axis in (history.lat, history.lon) if len(axis) > 1]
    return float(np.radians(spacing[0] if spacing else 1) * EARTH_RADIUS_KM)


def fire_prone(values: Floats, wraps: bool) -> Mask:
    """The observed cells that have burned, or touch one that has. The rest are mostly sea, ice or sand."""
    near = ndimage.maximum_filter(
        (values > 0).any(axis=0), 3, mode=("constant", "wrap" if wraps else "constant")
    )
    return near & np.isfinite(values).any(axis=0)


def chance_elsewhere(history: History) -> float:
    """How often a cell that was not fire-prone has burned the next year, with a Jeffreys prior."""
    values, fires, trials = history.values[-MOST_YEARS:], 0, 0
    for year in range(len(values) // 2, len(values)):
        remote = ~fire_prone(values[:year], _wraps(history.lon)) & np.isfinite(values[:year]).any(axis=0)
        fires += int((values[year][remote] > 0).sum())
        trials += int(np.isfinite(values[year][remote]).sum())
    never = np.isfinite(values[:, ~fire_prone(values, _wraps(history.lon))]).sum()
    return (fires + 0.5) / ((trials or never) + 1)


def _wraps(lon: Floats) -> bool:
    return len(lon) > 2 and bool(np.isclose(len(lon) * (lon[1] - lon[0]), 360, atol=0.01))


def _standardised(values: Floats, observed: Mask) -> Floats | None:
    """A gap takes the site's mean, or else the region's. None if it does not vary where there are data."""
    values = np.where(np.isfinite(values), values, np.nan)
    known = values[observed & np.isfinite(values)]
    if not known.size or known.std() <= 1e-9 * np.abs(known).max():
        return None
    standard = (values - known.mean()) / known.std()
    return np.where(np.isnan(standard), _mean_over_years(standard), standard)


def _mean_over_years(values: Floats) -> Floats:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
