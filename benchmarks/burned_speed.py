"""One `gneiting` likelihood against the dense one at the paper's size; each model at ten times the cells.

python -m benchmarks.burned_speed
"""

import resource
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
from scipy import linalg

from assimilator.fitting.burned_fraction import MODELS
from assimilator.models.regional.burned_fraction import Gneiting
from validation.burned_simulation import AS_PUBLISHED, TRUTH, dense_gneiting, free_scale, simulate


def likelihoods() -> None:
    """With a fire in every cell and year, so that the dense matrix is the paper's 7,440 square."""
    model, truth = Gneiting(**AS_PUBLISHED), TRUTH["gneiting"]
    history = simulate("gneiting", np.random.default_rng(0), 24, 31, always_burns=True)
    panel = model.panel(history)
    system = model.stages(panel)[0]({})
    theta = free_scale(system.parameters, truth)
    fit = system.posterior(theta)["size"]  # compiles too
    start = time.process_time()
    approximate = [system.log_likelihood(theta) for _ in range(10)][-1]
    fast = (time.process_time() - start) / 10

    residual = (panel.logit - model.regression(panel, "size").design({}) @ fit.coefficients)[:-1].ravel()
    start = time.process_time()
    covariance = dense_gneiting(panel.points, 10, truth)
    covariance[np.diag_indices_from(covariance)] += truth["noise_sd"] ** 2
    root = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    white = linalg.solve_triangular(root, residual, lower=True, check_finite=False)
    exact = -white @ white / 2 - np.log(root.diagonal()).sum() - len(white) * np.log(2 * np.pi) / 2
    slow = time.process_time() - start
    print(
        f"Vecchia {approximate:.1f} in {fast * 1e3:.0f} ms; dense {exact:.1f} in {slow:.1f} s; ratio {slow / fast:.0f}"
    )


def tenfold(name: str) -> None:
    """Ten simulated regions of the paper's size, joined into one, with the default options.

    A fit repeats one step, the evidence and its gradient, and keeps nothing from step to step but the mode.
    """
    tiles = [simulate("areal", np.random.default_rng(seed), 24, 31) for seed in range(10)]

    def joined(layers: list[np.ndarray]) -> np.ndarray:
        return np.block([layers[row : row + 2] for row in range(0, 10, 2)])

    history = replace(
        tiles[0],
        lat=np.arange(120) / 4 - 15,
        lon=np.arange(62) / 4,
        values=joined([tile.values for tile in tiles]),
        covariates={key: joined([tile.covariates[key] for tile in tiles]) for key in tiles[0].covariates},
    )
    model, parts, seconds = MODELS[name](), {}, 0.0
    panel = model.panel(history)
    for stage in model.stages(panel):
        system = stage(parts)
        theta = {parameter.name: parameter.mean for parameter in system.parameters}
        parts |= system.posterior(theta)
        start = time.process_time()
        system.evidence({key: value + 0.1 for key, value in theta.items()})
        seconds += time.process_time() - start
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{name:20}{panel.cells.sum()} cells: {seconds:.1f} s a step, peak {peak_gb:.2f} GB")


if __name__ == "__main__":
    if sys.argv[1:] == ["likelihood"]:
        likelihoods()
    elif sys.argv[1:]:
        tenfold(sys.argv[1])
    else:
        for part in ("likelihood", *MODELS):  # a process each, so that each has its own peak of memory
            subprocess.run([sys.executable, "-m", "benchmarks.burned_speed", part], check=True)
