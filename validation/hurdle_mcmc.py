"""The Laplace approximation against Hamiltonian Monte Carlo, on southern Sumatra at the fitted κ and τ."""

import numpy as np

from assimilator.fitting.hurdle import PARTS, fit_spatial
from assimilator.fitting.hurdle_sample import Options, Sample, read_sample
from assimilator.inference.convergence import rhat
from assimilator.inference.laplace import Posterior
from benchmarks.hurdle_plain import part_terms
from validation.hurdle_data import data_folder

BOX = (98.0, -6.0, 107.0, 2.0)
CHAINS, LEAPS = 16, 8


def hamiltonian(
    sample: Sample, part: int, laplace: Posterior, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """(chain, draw, latent) from the exact posterior. The approximation only sets the start and the mass."""
    design, prior = laplace.model.design.toarray(), laplace.prior.toarray()
    root = np.linalg.cholesky(np.linalg.inv(prior + (design.T * laplace.terms.curvature) @ design))

    def density(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope, _ = part_terms(part, sample.counts, x @ design.T)
        pull = x @ prior
        return value.sum(axis=1) - (pull * x).sum(axis=1) / 2, (slope @ design - pull) @ root

    position, kept = np.tile(laplace.mode, (CHAINS, 1)), []
    for _ in range(draws + draws // 4):
        trial, momentum, step = position, rng.normal(size=position.shape), rng.uniform(0.1, 0.3)
        value, force = density(trial)
        before = value - (momentum**2).sum(axis=1) / 2
        for _ in range(LEAPS):
            momentum = momentum + step / 2 * force
            trial = trial + step * momentum @ root.T
            value, force = density(trial)
            momentum = momentum + step / 2 * force
        accepted = np.log(rng.random(CHAINS)) < value - (momentum**2).sum(axis=1) / 2 - before
        kept.append(position := np.where(accepted[:, None], trial, position))
    return np.stack(kept[-draws:], axis=1)


def discrepancies(sample: Sample, draws: int, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """Errors of the mode are in the posterior's standard deviations."""
    _, fitted = fit_spatial(sample)
    found, terms = {}, len(sample.terms)
    for part, laplace in enumerate((fitted.occurrence, fitted.count)):
        chains = hamiltonian(sample, part, laplace, draws, rng)
        mean, deviation = chains.mean(axis=(0, 1)), chains.std(axis=(0, 1))
        error, ratio = abs(laplace.mode - mean) / deviation, np.sqrt(laplace.factor.variances()) / deviation
        found[PARTS[part]] = {
            "worst coefficient error": error[-terms:].max(),
            "median field error": np.median(error[:-terms]),
            "worst field error": error[:-terms].max(),
            "median sd ratio": np.median(ratio),
            "least sd ratio": ratio.min(),
            "rhat": np.max(rhat(chains)),
        }
    return found


def main() -> None:
    sample = read_sample(data_folder(__doc__) / "regions/hurdle-paper/indonesia.csv", Options(), BOX)
    print(f"{len(sample.counts)} cells, {(sample.counts > 0).sum()} with fire")
    for part, figures in discrepancies(sample, 1000, np.random.default_rng(0)).items():
        print(f"{part}: " + ", ".join(f"{name} {value:.3f}" for name, value in figures.items()))


if __name__ == "__main__":
    main()
