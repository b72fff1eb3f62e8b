"""Gaussian processes on points: their covariances, and two approximations with sparse precisions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from assimilator.inference.parameters import Parameter, Theta, positive
from assimilator.inference.priors import Precision, Prior
from state.arrays import Floats

EARTH_RADIUS_KM = 6371.0


def on_sphere(lon: Floats, lat: Floats) -> Floats:
    """(point, 3) positions in km. A covariance that is valid in space stays so on their chords."""
    east, north = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS_KM * np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]


@dataclass(frozen=True)
class PoweredExponential:
    """sd² exp(-(h / range)^(2 smoothness)), plus nugget² at a point itself."""

    sd: Parameter
    range: Parameter
    smoothness: Parameter
    nugget: Parameter

    @classmethod
    def named(cls, name: str, spacing_km: float) -> "PoweredExponential":
        return cls(
            positive(f"{name}_sd", 1.5),
            positive(f"{name}_range_km", 4 * spacing_km),
            Parameter(f"{name}_smoothness", "logit", 0, 0.7),
            positive(f"{name}_nugget", 0.3),
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.sd, self.range, self.smoothness, self.nugget

    def __call__(self, distance: Floats, theta: Theta) -> Floats:
        """Without the nugget."""
        return self.sd(theta) ** 2 * np.exp(-((distance / self.range(theta)) ** (2 * self.smoothness(theta))))


def gneiting(
    distance: Floats, lag: Floats, range_km: float, gamma: float, a: float, alpha: float, beta: float
) -> Floats:
    """The correlation exp(-(h / range)^(2γ) / ψ^(βγ)) / ψ^τ, with ψ = 1 + a |u|^(2α) (Gneiting 2002).

    τ = 3/2 keeps it valid in three dimensions for every β from 0 (separable) to 1.
    """
    psi = 1 + a * np.abs(lag) ** (2 * alpha)
    return np.exp(-((distance / range_km) ** (2 * gamma)) / psi ** (beta * gamma)) / psi**1.5


def earlier_neighbours(points: Floats, count: int) -> NDArray[np.int64]:
    """(point, count) of the nearest points that come before each, padded with -1."""
    size = len(points)
    near = KDTree(points).query(points, k=list(range(1, min(6 * count, size) + 1)))[1]
    earlier = near < np.arange(size)[:, None]
    first = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(np.where(earlier, near, -1), first, axis=1)


def spread_out(points: Floats, count: int) -> NDArray[np.int64]:
    """Up to `count` of the points, each as far as possible from those before it."""
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
    gap = np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        gap = np.minimum(gap, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(gap.argmax()))
    return np.array(chosen)


def nearest_neighbour_process(points: Floats, covariance: PoweredExponential, count: int) -> Prior:
    """Each point depends only on `count` earlier ones (Vecchia 1988; Datta et al. 2016)."""
    size = len(points)
    groups = np.c_[earlier_neighbours(points, count), np.arange(size)]
    real = (groups[:, :, None] >= 0) & (groups[:, None, :] >= 0)
    gaps = np.linalg.norm(points[groups][:, :, None] - points[groups][:, None], axis=-1)
    distances, which = np.unique(gaps.round(3), return_inverse=True)
    identity = np.eye(groups.shape[1])

    def precision(theta: Theta) -> Precision:
        blocks = covariance(distances, theta)[which] * real + covariance.nugget(theta) ** 2 * identity
        last = np.linalg.solve(blocks, identity[-1])  # its last entry is 1 / the conditional variance
        entries = last[:, :, None] * last[:, None, :] / last[:, -1, None, None]
        return entries[real], float(np.log(last[:, -1]).sum())

    rows, columns = np.broadcast_arrays(groups[:, :, None], groups[:, None, :])
    return Prior(size, rows[real], columns[real], covariance.parameters, precision)


def predictive_process(points: Floats, knots: Floats, covariance: PoweredExponential) -> Prior:
    """The points, then the knots' whitened values. A point is kriged from the knots (Banerjee et al. 2008),
    plus independent noise with the variance that kriging leaves (Finley et al. 2009) and the nugget."""
    size, rank = len(points), len(knots)
    distances, which = np.unique(cdist(np.r_[points, knots], knots).round(3), return_inverse=True)

    def precision(theta: Theta) -> Precision:
        cross = covariance(distances, theta)[which]
        jitter = 1e-8 * cross[size, 0] * np.eye(rank)  # a smooth field's knots are nearly dependent
        basis = cross[:size] @ np.linalg.inv(np.linalg.cholesky(cross[size:] + jitter)).T
        left = covariance.sd(theta) ** 2 - np.einsum("ij,ij->i", basis, basis)
        weight = 1 / (np.maximum(left, 0) + covariance.nugget(theta) ** 2)
        pull = basis * -weight[:, None]
        among_knots = np.eye(rank) - basis.T @ pull
        return np.r_[weight, pull.ravel(), pull.ravel(), among_knots.ravel()], float(np.log(weight).sum())

    point, knot = np.repeat(np.arange(size), rank), size + np.tile(np.arange(rank), size)
    one, other = size + np.indices((rank, rank)).reshape(2, -1)
    rows, columns = np.r_[np.arange(size), point, knot, one], np.r_[np.arange(size), knot, point, other]
    return Prior(size + rank, rows, columns, covariance.parameters, precision)
