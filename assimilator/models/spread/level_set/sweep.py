"""The collapsed Gibbs sampler's kernels. The field φ is integrated out, so nothing here has a node's axis."""

import numpy as np
from numba import njit
from numpy.random import Generator

from assimilator.models.spread.level_set.priors import Priors
from assimilator.models.spread.level_set.series import Summary
from state.arrays import Floats

_kernel = njit(cache=True, error_model="numpy")
_SLICE_WIDTH = 30.0  # on log(σ²_d / σ²_p): wide, since each variance may have a mode of its own
_MOST_SHRINKS = 200


@_kernel
def run_chain(
    summary: Summary,
    priors: Priors,
    free: np.ndarray,
    effects: Floats,
    variances: Floats,
    memory: Floats,
    precision: Floats,
    rng: Generator,
) -> None:
    """Fills each row of the four arrays from the one before it. Row 0 is where the chain stands.

    A row holds every ξ and then β; σ²_d and σ²_p; M, whose `free` (row, column) entries are drawn; Σ⁻¹.
    """
    for new in range(1, effects.shape[0]):
        old = new - 1
        matrix, shift = _evidence(summary, memory.shape[1], variances[old, 0], variances[old, 1])
        _add_effect_prior(matrix, priors, summary.exposure.shape[1] - 1, memory[old], precision[old])
        _draw_normal(matrix, shift, effects[new], rng)
        squares = squared_errors(summary, memory.shape[1], effects[new])
        ratio = _draw_ratio(summary, priors, squares, np.log(variances[old, 0] / variances[old, 1]), rng)
        shape, scale = _process_posterior(summary, priors, squares, ratio)
        variances[new, 1] = scale / rng.standard_gamma(shape)
        variances[new, 0] = ratio * variances[new, 1]
        path = effects[new, : (summary.exposure.shape[1] - 1) * memory.shape[1]]
        _draw_memory(path, priors, free, precision[old], memory[new], rng)
        _draw_precision(path, priors, memory[new], precision[new], rng)


@_kernel
def _evidence(summary: Summary, basis: int, noise: float, process: float) -> tuple[Floats, Floats]:
    """The likelihood of all ξ and β together: its precision (lower triangle), and precision × mean."""
    exposure, triangle = summary.exposure, summary.triangle
    slots, columns = exposure.shape[1], triangle.shape[1]
    overlap, pull = np.zeros((slots, slots)), np.zeros((slots, columns))
    for mode in range(exposure.shape[0]):
        for slot in range(slots):
            weight = exposure[mode, slot] / (process + summary.gain[mode] * noise)
            for other in range(slots):
                overlap[slot, other] += weight * exposure[mode, other]
            for column in range(columns):
                pull[slot, column] += weight * summary.coordinates[mode, column]
    gram = np.zeros((columns, columns))
    for column in range(columns):
        for other in range(columns):
            for row in range(columns):
                gram[column, other] += triangle[row, column] * triangle[row, other]
    size = (slots - 1) * basis + columns - basis
    slot_of, column_of = _layout(size, slots - 1, basis)
    matrix, shift = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = overlap[slot_of[i], slot_of[j]] * gram[column_of[i], column_of[j]]
        for row in range(columns):
            shift[i] += pull[slot_of[i], row] * triangle[row, column_of[i]]
    return matrix, shift


@_kernel
def _layout(size: int, periods: int, basis: int) -> tuple[np.ndarray, np.ndarray]:
    """For each effect, its column of `Summary.exposure` and its column of [Ψ X]."""
    slot_of, column_of = np.empty(size, np.uint32), np.empty(size, np.uint32)
    for i in range(size):
        slot_of[i] = min(i // basis, periods)
        column_of[i] = i - min(i // basis, periods - 1) * basis
    return slot_of, column_of


@_kernel
def _add_effect_prior(
    matrix: Floats, priors: Priors, periods: int, memory: Floats, precision: Floats
) -> None:
    basis = memory.shape[0]
    pushed = np.zeros((basis, basis))  # Σ⁻¹ M
    for i in range(basis):
        matrix[i, i] += 1 / priors.first_variance[i]
        for j in range(basis):
            for k in range(basis):
                pushed[i, j] += precision[i, k] * memory[k, j]
    for i in range(basis):
        for j in range(basis):
            returned = 0.0  # Mᵀ Σ⁻¹ M
            for k in range(basis):
                returned += memory[k, i] * pushed[k, j]
            for now in range(basis, periods * basis, basis):
                matrix[now + i, now + j] += precision[i, j]
                matrix[now + i, now - basis + j] -= pushed[i, j]
                matrix[now - basis + i, now - basis + j] += returned
    for i in range(periods * basis, matrix.shape[0]):
        matrix[i, i] += 1 / priors.coefficient_variance


@_kernel
def squared_errors(summary: Summary, basis: int, effects: Floats) -> Floats:
    """(mode,) squared length, over all nodes, of the advance that the effects leave unexplained."""
    modes, columns = summary.coordinates.shape
    slot_of, column_of = _layout(effects.size, summary.exposure.shape[1] - 1, basis)
    squares = np.zeros(modes)
    for mode in range(modes):
        advance = np.zeros(columns)
        for i in range(effects.size):
            advance[column_of[i]] += summary.exposure[mode, slot_of[i]] * effects[i]
        squares[mode] = summary.remainder[mode]
        for row in range(columns):
            error = summary.coordinates[mode, row]
            for column in range(row, columns):
                error -= summary.triangle[row, column] * advance[column]
            squares[mode] += error * error
    return squares


@_kernel
def _process_posterior(
    summary: Summary, priors: Priors, squares: Floats, ratio: float
) -> tuple[float, float]:
    """Shape and scale of the inverse gamma of σ²_p, given σ²_d / σ²_p."""
    scale = priors.process_scale + priors.noise_scale / ratio
    for mode in range(squares.size):
        scale += squares[mode] / (2 + 2 * ratio * summary.gain[mode])
    return priors.process_shape + priors.noise_shape + summary.nodes * squares.size / 2, scale


@_kernel
def log_ratio_density(summary: Summary, priors: Priors, squares: Floats, log_ratio: float) -> float:
    """Of log(σ²_d / σ²_p), with σ²_p integrated out, up to a constant."""
    ratio = np.exp(log_ratio)
    shape, scale = _process_posterior(summary, priors, squares, ratio)
    density = -priors.noise_shape * log_ratio - shape * np.log(scale)
    for mode in range(squares.size):
        density -= summary.nodes / 2 * np.log1p(ratio * summary.gain[mode])
    return density


@_kernel
def _draw_ratio(summary: Summary, priors: Priors, squares: Floats, start: float, rng: Generator) -> float:
    """One step of Neal's (2003) slice sampler, which needs no tuning however sharp the density is."""
    floor = log_ratio_density(summary, priors, squares, start) + np.log(1 - rng.random())
    low = start - _SLICE_WIDTH * rng.random()
    high = low + _SLICE_WIDTH
    for _ in range(_MOST_SHRINKS):
        trial = low + (high - low) * rng.random()
        if log_ratio_density(summary, priors, squares, trial) >= floor:
            return np.exp(trial)
        low, high = (trial, high) if trial < start else (low, trial)
    return np.exp(start)


@_kernel
def _draw_memory(
    path: Floats, priors: Priors, free: np.ndarray, precision: Floats, memory: Floats, rng: Generator
) -> None:
    basis, count = memory.shape[0], free.shape[0]
    same, lagged = np.zeros((basis, basis)), np.zeros((basis, basis))
    for now in range(basis, path.size, basis):
        for i in range(basis):
            for j in range(basis):
                same[i, j] += path[now - basis + i] * path[now - basis + j]
                lagged[i, j] += path[now + i] * path[now - basis + j]
    matrix, shift, drawn = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    for a in range(count):
        row, column = free[a, 0], free[a, 1]
        for b in range(a + 1):
            matrix[a, b] = precision[row, free[b, 0]] * same[column, free[b, 1]]
        matrix[a, a] += 1 / priors.memory_variance
        shift[a] = priors.memory_mean / priors.memory_variance if row == column else 0.0
        for k in range(basis):
            shift[a] += precision[row, k] * lagged[k, column]
    _draw_normal(matrix, shift, drawn, rng)
    for a in range(count):
        memory[free[a, 0], free[a, 1]] = drawn[a]


@_kernel
def _draw_precision(path: Floats, priors: Priors, memory: Floats, precision: Floats, rng: Generator) -> None:
    """A Wishart draw by Bartlett's decomposition, added to a `precision` of zeros."""
    basis = memory.shape[0]
    scatter, column = np.zeros((basis, basis)), np.zeros(basis)
    for i in range(basis):
        scatter[i, i] = priors.innovation_scale[i]
    for now in range(basis, path.size, basis):
        for i in range(basis):
            column[i] = path[now + i]
            for j in range(basis):
                column[i] -= memory[i, j] * path[now - basis + j]
            for j in range(i + 1):
                scatter[i, j] += column[i] * column[j]
    _factor(scatter)
    degrees = priors.innovation_degrees + path.size // basis - 1
    for k in range(basis):
        for i in range(basis):
            column[i] = rng.standard_normal() if i > k else 0.0
        column[k] = np.sqrt(2 * rng.standard_gamma((degrees - k) / 2))
        _solve_transposed(scatter, column)
        for i in range(basis):
            for j in range(basis):
                precision[i, j] += column[i] * column[j]


@_kernel
def _draw_normal(matrix: Floats, shift: Floats, drawn: Floats, rng: Generator) -> None:
    """From N(matrix⁻¹ shift, matrix⁻¹). Overwrites the matrix."""
    _factor(matrix)
    for i in range(shift.size):
        drawn[i] = (shift[i] - _dot(matrix[i], drawn, i)) / matrix[i, i]
    for i in range(shift.size):
        drawn[i] += rng.standard_normal()
    _solve_transposed(matrix, drawn)


@_kernel
def _factor(matrix: Floats) -> None:
    """Cholesky, in place in the lower triangle. Unlike LAPACK's it survives a pivot lost to rounding."""
    for j in range(matrix.shape[0]):
        pivot = np.sqrt(max(matrix[j, j] - _dot(matrix[j], matrix[j], j), 1e-14 * matrix[j, j]))
        matrix[j, j] = pivot
        for i in range(j + 1, matrix.shape[0]):
            matrix[i, j] = (matrix[i, j] - _dot(matrix[i], matrix[j], j)) / pivot


@_kernel
def _solve_transposed(lower: Floats, values: Floats) -> None:
    for i in range(values.size - 1, -1, -1):
        solved = values[i] = values[i] / lower[i, i]
        for j in range(i):
            values[j] -= lower[i, j] * solved


@njit(cache=True, fastmath=True)
def _dot(a: Floats, b: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += a[i] * b[i]
    return total
