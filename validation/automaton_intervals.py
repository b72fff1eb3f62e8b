"""The stored intervals of the automaton against a long chain on the exact posterior of a fire's history.

    python -m validation.automaton_intervals DATA [--fires N]

The filter makes a normal approximation at every perimeter. The chain makes none, and sees all frames at once.
"""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import linalg

from assimilator.inference.convergence import ess
from assimilator.models.spread.automaton import prior
from assimilator.models.spread.automaton.filtered import FilteredForm, states_within
from assimilator.models.spread.automaton.links import likelihood
from assimilator.models.spread.automaton.neighbourhood import Setting, as_mapped
from assimilator.models.spread.automaton.outputs import (
    TRANSITIONS,
    summarise_transitions,
    transition_intervals,
)
from validation.automaton_prior import fire_files, scenes_of

PERIMETERS, ITERATIONS = 6, 1500
LEAPS, LEAP = 5, 0.3


def compare(history, rng, iterations=ITERATIONS):
    """(mean and ends, transition) by the filter and by the chain, and the chain's least effective sample size."""
    form = FilteredForm.of("probit", prior.load(prior.PACKAGED, "probit"), "stretches")
    posterior, unconditioned, steps, frames = form.pooled, form.pooled, [], []
    for before, after in pairwise(history):
        cells, rows = form.evidence(as_mapped(before, len(before.outlines)), after, rng)
        middle = (before.hour + after.hour) / 2
        posterior = form.expect(posterior, cells).given(form.link, rows, middle)
        steps.append(form.expect(unconditioned, cells))
        unconditioned = replace(steps[-1].belief, hour=middle)
        frames.append(rows)
    setting = Setting.of(scene := history[-1], scene.hour)
    steps.append(form.expect(unconditioned, setting.cells))
    facing = form.facing(setting, states_within(setting, scene, scene.hour))
    stored = transition_intervals(
        form.link, facing, *form.coefficients(form.expect(posterior, setting.cells)), rng
    )
    last = chain(form.link, steps, frames, iterations, rng)
    draws = form.stated(last)
    return stored, summarise_transitions(form.link, facing, draws), ess(draws[None]).min()


def chain(link, steps, frames, iterations, rng):
    """Draws of the last step's unknowns, by Hamiltonian Monte Carlo over those of all steps."""
    ends = np.cumsum([0, *(step.passing.size for step in steps)])
    blocks = [slice(*pair) for pair in pairwise(ends)]
    covariance = linalg.block_diag(*(step.belief.covariance for step in steps))
    for step, (earlier, block) in zip(steps[1:], pairwise(blocks), strict=True):
        covariance[block, : block.start] = step.propagator @ covariance[earlier, : block.start]
        covariance[: block.start, block] = covariance[block, : block.start].T
    root = np.linalg.cholesky(covariance + np.diag(np.concatenate([step.passing for step in steps])))
    mean = np.concatenate([step.belief.mean for step in steps])

    def density(white, curvature=False):
        vector, pull = mean + root @ white, np.zeros(mean.size)
        data = [likelihood(link, rows, vector[block]) for rows, block in zip(frames, blocks, strict=False)]
        pull[: ends[-2]] = np.concatenate([each.gradient() for each in data])
        value, gradient = sum(each.value for each in data) - white @ white / 2, pull @ root - white
        if not curvature:
            return value, gradient
        seen, information = root[: ends[-2]], linalg.block_diag(*(each.information() for each in data))
        return gradient, seen.T @ information @ seen + np.eye(mean.size)

    white = np.zeros(mean.size)
    for _ in range(6):
        gradient, information = density(white, curvature=True)
        white = white + np.linalg.solve(information, gradient)
    scale = np.linalg.inv(np.linalg.cholesky(information)).T
    white, draws = white + scale @ rng.standard_normal(mean.size), []
    value, gradient = density(white)
    for _ in range(iterations + 100):
        momentum, point, slope = rng.standard_normal(mean.size), white, gradient
        energy, leap = momentum @ momentum / 2 - value, LEAP * rng.uniform(0.6, 1.1)
        for share in [0.5] + [1] * (LEAPS - 1):
            momentum = momentum + share * leap * (slope @ scale)
            point = point + leap * (scale @ momentum)
            height, slope = density(point)
        momentum = momentum + 0.5 * leap * (slope @ scale)
        if np.log(rng.random()) < energy + height - momentum @ momentum / 2:
            white, value, gradient = point, height, slope
        draws.append(mean[blocks[-1]] + root[blocks[-1]] @ white)
    return np.array(draws[100:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="laid out as in docs/data.md")
    parser.add_argument("--fires", type=int, default=4)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    for path in rng.permutation(fire_files(arguments.data))[: arguments.fires]:
        history = [scene for _, scene in zip(range(PERIMETERS), scenes_of(path), strict=False)]
        stored, exact, effective = compare(history, rng)
        print(f"{path.stem}: the chain has {effective:.0f} effective draws or more")
        for name, ours, its in zip(TRANSITIONS.split(), stored.T, exact.T, strict=True):
            off = abs(ours[1:] - its[1:]).max() / (its[2] - its[1])
            print(f"  {name}: stored {ours[1:].round(3)}, chain {its[1:].round(3)}, off by {off:.2f} widths")


if __name__ == "__main__":
    main()
