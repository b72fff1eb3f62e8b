"""Yoo and Wikle's own Gibbs sampler in vectorised NumPy: the yardstick of speed, and the tests' oracle.

It keeps the field φ and draws it, β and each ξ from their full conditionals. Every other time's φ is drawn
at once, and what can be is computed outside the loop.
"""

import numpy as np
from numpy.random import Generator

from assimilator.models.spread.level_set.priors import Priors
from assimilator.models.spread.level_set.sampler import Draws
from assimilator.models.spread.level_set.series import Series
from state.arrays import Floats


class PaperGibbs:
    """For a series whose every step is a period, so that each has its own ξ."""

    def __init__(self, series: Series, priors: Priors, full: bool, rng: Generator) -> None:
        self.priors, self.rng, self.basis = priors, rng, priors.first_variance.size
        self.psi, self.x = map(np.ascontiguousarray, np.hsplit(series.design(self.basis), [self.basis]))
        self.psi_psi, self.x_x = self.psi.T @ self.psi, self.x.T @ self.x
        self.data, self.gaps = series.distances.astype(float), np.diff(series.times)
        self.free = np.nonzero(np.ones((self.basis, self.basis)) if full else np.eye(self.basis))
        self.phi = self.data.copy()
        self.xi, self.beta = np.zeros((self.gaps.size, self.basis)), np.zeros(self.x.shape[1])
        self.noise, self.process = priors.noise_scale, priors.process_scale
        self.memory, self.precision = np.eye(self.basis) / 2, np.diag(1 / priors.innovation_scale)

    def run(self, count: int) -> Draws:
        rows = []
        for _ in range(count):
            self._draw_speed()
            moved = self.gaps[:, None] * (self.xi @ self.psi.T + self.x @ self.beta)
            self._draw_field(moved)
            self._draw_variances(moved)
            self._draw_autoregression()
            rows.append((self.xi.copy(), self.beta, self.noise, self.process, self.memory, self.precision))
        return Draws(*map(np.array, zip(*rows, strict=True)))

    def _normal(self, precision: Floats, shift: Floats) -> Floats:
        jitter = np.linalg.cholesky(precision) @ self.rng.standard_normal(shift.size)
        return np.linalg.solve(precision, shift + jitter)

    def _draw_speed(self) -> None:
        advance, gaps, last = self.phi[:-1] - self.phi[1:], self.gaps, self.gaps.size - 1
        if self.beta.size:
            pull = self.x.T @ (advance.sum(axis=0) - self.psi @ (gaps @ self.xi)) / self.process
            prior = np.eye(self.beta.size) / self.priors.coefficient_variance
            self.beta = self._normal(self.x_x * gaps.sum() / self.process + prior, pull)
        pulls = (advance @ self.psi - np.outer(gaps, self.x @ self.beta @ self.psi)) / self.process
        pushed = self.precision @ self.memory
        returned, first = self.memory.T @ pushed, np.diag(1 / self.priors.first_variance)
        for t, pull in enumerate(pulls):
            precision = self.psi_psi * (gaps[t] / self.process) + (self.precision if t else first)
            if t:
                pull += pushed @ self.xi[t - 1]
            if t < last:
                precision += returned
                pull += self.xi[t + 1] @ pushed
            self.xi[t] = self._normal(precision, pull)

    def _draw_field(self, moved: Floats) -> None:
        link = 1 / (self.process * self.gaps[:, None])
        precision = 1 / self.noise + link + np.vstack([link[1:], [0]])
        for first in (0, 1):  # row r of `moved`, `link` and `precision` belongs to φ at r + 1
            pull = self.data[first + 1 :: 2] / self.noise
            pull += link[first::2] * (self.phi[first:-1:2] - moved[first::2])
            after = link[first + 1 :: 2] * (self.phi[first + 2 :: 2] + moved[first + 1 :: 2])
            pull[: len(after)] += after
            jitter = np.sqrt(precision[first::2]) * self.rng.standard_normal(pull.shape)
            self.phi[first + 1 :: 2] = (pull + jitter) / precision[first::2]

    def _draw_variances(self, moved: Floats) -> None:
        priors, half = self.priors, moved.size / 2
        error, slip = self.data - self.phi, self.phi[1:] - self.phi[:-1] + moved
        slipped = np.einsum("tn,tn->t", slip, slip) @ (1 / self.gaps)
        self.noise = (priors.noise_scale + np.vdot(error, error) / 2) / self.rng.gamma(
            priors.noise_shape + half
        )
        self.process = (priors.process_scale + slipped / 2) / self.rng.gamma(priors.process_shape + half)

    def _draw_autoregression(self) -> None:
        priors, before, after = self.priors, self.xi[:-1], self.xi[1:]
        rows, columns = self.free
        precision = self.precision[np.ix_(rows, rows)] * (before.T @ before)[np.ix_(columns, columns)]
        pull = (self.precision @ after.T @ before)[self.free]
        pull += (rows == columns) * priors.memory_mean / priors.memory_variance
        self.memory = np.zeros_like(self.memory)
        self.memory[self.free] = self._normal(precision + np.eye(rows.size) / priors.memory_variance, pull)
        shocks = after - before @ self.memory.T
        scale = np.linalg.inv(np.diag(priors.innovation_scale) + shocks.T @ shocks)
        degrees = round(priors.innovation_degrees) + len(shocks)
        root = np.linalg.cholesky(scale) @ self.rng.standard_normal((self.basis, degrees))
        self.precision = root @ root.T
