"""The latent vector autoregression: Y(t) = M Y(t − 1) + N(0, Q)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import blas, lapack

from state.arrays import Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    propagator: Floats  # M
    noise_precision: Floats  # Q⁻¹

    def path_precision(self, frames: int) -> Floats:
        """Of Y(0) to Y(frames), laid end to end, without a prior on Y(0)."""
        rank, earlier = len(self.propagator), np.arange(frames)
        pulled = self.noise_precision @ self.propagator
        blocks = np.zeros((frames + 1, rank, frames + 1, rank))
        blocks[earlier, :, earlier] = self.propagator.T @ pulled
        blocks[earlier + 1, :, earlier + 1] += self.noise_precision
        blocks[earlier + 1, :, earlier] = -pulled
        blocks[earlier, :, earlier + 1] = -pulled.T
        return blocks.reshape((frames + 1) * rank, (frames + 1) * rank)


@dataclass(frozen=True, eq=False)
class DynamicsPrior:
    """M is `persistence` × I plus independent normals. Q⁻¹ is Wishart with mean 1 / `noise_variance`."""

    persistence: float
    propagator_variance: float
    noise_variance: Floats  # (rank,)
    degrees: float  # at least the rank

    def centre(self) -> Dynamics:
        return Dynamics(self.persistence * np.eye(self.noise_variance.size), np.diag(1 / self.noise_variance))

    def draw(self, path: Floats, current: Dynamics, rng: Generator) -> Dynamics:
        """Q, then M, from their full conditionals given a (frame, rank) path."""
        earlier, later, rank = path[:-1], path[1:], path.shape[1]
        residual = later - earlier @ current.propagator.T
        scatter = residual.T @ residual + np.diag(self.degrees * self.noise_variance)
        noise_precision = _wishart(scatter, self.degrees + len(later), rng)
        precision = noise_precision[:, None, :, None] * (earlier.T @ earlier)[None, :, None, :]
        precision = precision.reshape(rank**2, rank**2) + np.eye(rank**2) / self.propagator_variance
        shift = (
            noise_precision @ later.T @ earlier + np.eye(rank) * self.persistence / self.propagator_variance
        )
        return Dynamics(draw_gaussian(precision, shift.ravel(), rng).reshape(rank, rank), noise_precision)


def paths_ahead(
    latent: Floats, propagator: Floats, noise_precision: Floats, steps: int, rng: Generator
) -> Floats:
    """(step, draw, rank) continuations of each draw's newest Y, under that draw's M and Q."""
    roots = np.linalg.cholesky(np.linalg.inv(noise_precision))
    paths = []
    for noise in rng.standard_normal((steps, *latent.shape)):
        latent = np.einsum("dij,dj->di", propagator, latent) + np.einsum("dij,dj->di", roots, noise)
        paths.append(latent)
    return np.array(paths)


def cholesky(matrix: Floats) -> Floats:
    """The lower factor. LAPACK is called directly because SciPy's checks outweigh it at these sizes."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("a precision matrix is not positive definite")
    return factor


def draw_gaussian(precision: Floats, shift: Floats, rng: Generator) -> Floats:
    """From N(precision⁻¹ shift, precision⁻¹)."""
    factor = cholesky(precision)
    whitened = blas.dtrsv(factor, shift, lower=True) + rng.standard_normal(shift.size)
    return blas.dtrsv(factor, whitened, lower=True, trans=True)


def _wishart(inverse_scale: Floats, degrees: float, rng: Generator) -> Floats:
    """By Bartlett's decomposition."""
    rank = len(inverse_scale)
    triangle = np.tril(rng.standard_normal((rank, rank)), -1)
    triangle += np.diag(np.sqrt(rng.chisquare(degrees - np.arange(rank))))
    root = blas.dtrsm(1.0, cholesky(inverse_scale), triangle, lower=True, trans_a=True)
    return root @ root.T
