"""The spatial hurdle against SuperLU with Nelder-Mead on Australia, then time and memory by size."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from assimilator.fitting.hurdle import fit_spatial
from assimilator.fitting.hurdle_sample import Options, Sample, read_sample
from assimilator.models.regional.fire_days.fitted import Fitted
from benchmarks.hurdle_plain import fit_part
from validation.hurdle_data import data_folder
from validation.hurdle_simulation import draw_counts, simulate

SIDES = (23, 45, 71, 141, 224)


def timed(work: Callable, *arguments: object) -> tuple:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def redrawn(sample: Sample, fitted: Fitted, rng: np.random.Generator) -> Sample:
    """Another month like this one, with every count drawn anew."""
    return replace(sample, counts=draw_counts(fitted.probability, fitted.rate, rng))


def plain(sample: Sample, warm: tuple = (None, None)) -> tuple:
    return tuple(fit_part(sample, part, start) for part, start in enumerate(warm))


def compare(sample: Sample, rng: np.random.Generator) -> None:
    (parts, fitted), cold = timed(fit_spatial, sample)
    plain_parts, plain_cold = timed(plain, sample)
    ahead = sum(
        ours.search.value - other["log_marginal"] for ours, other in zip(parts, plain_parts, strict=True)
    )
    print(f"cold: {cold:.3f} s against {plain_cold:.2f} s, {plain_cold / cold:.0f} times faster")
    print(f"log marginal likelihood, ours less SciPy's: {ahead:+.4f}")
    following = redrawn(sample, fitted, rng)
    warm, plain_warm = timed(fit_spatial, following, parts)[1], timed(plain, following, plain_parts)[1]
    print(f"warm, every count redrawn: {warm:.3f} s, {plain_cold / warm:.0f} times faster than SciPy cold")
    print(f"  and {plain_warm / warm:.0f} times faster than SciPy started warm, {plain_warm:.2f} s")


def scale(rng: np.random.Generator) -> None:
    print("\n cells  cold s  warm s  process peak MB")
    for side in SIDES:
        sample = simulate(np.ones((side, side), dtype=bool), rng)
        (parts, fitted), cold = timed(fit_spatial, sample)
        sample = redrawn(sample, fitted, rng)
        del fitted
        warm = timed(fit_spatial, sample, parts)[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        print(f"{side**2:6}  {cold:6.2f}  {warm:6.2f}  {peak:15.0f}")


def main() -> None:
    rng = np.random.default_rng(0)
    fit_spatial(simulate(np.ones((8, 8), dtype=bool), rng))  # loads the compiled kernels
    compare(read_sample(data_folder(__doc__) / "regions/hurdle-paper/australia.csv", Options()), rng)
    scale(rng)


if __name__ == "__main__":
    main()
