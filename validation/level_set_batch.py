"""Compares the level-set model's streamed posterior with a batch fit of the whole history.

    python -m validation.level_set_batch FIRE.geojson...

The batch fit is a Gibbs sampler over every period's state and latent advances at once, with no approximation.
"""

import argparse
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

from assimilator.inference.convergence import ess
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.local.chain import run_chain
from assimilator.models.spread.level_set.local.posterior import SPELL, FilterState, transition
from assimilator.models.spread.level_set.local.stream import SHORTEST_SPAN_HOURS, Advance, Stream
from benchmarks.timing import timed
from validation.level_set_prior import scenes_of

BURN_IN, INNER_SWEEPS = 100, 4


def advances_of(stream: Stream, scenes: list[Scene]) -> list[Advance]:
    observer, advances = stream.observer, []
    front = observer.front(scenes[0], scenes[0].outlines)
    for scene in scenes[1:]:
        if scene.outlines[-1].hour - front.hour >= SHORTEST_SPAN_HOURS:
            later = observer.front(scene, scene.outlines)
            advances.append(observer.advance(front, later, scene.outlines[-1], scene, -np.inf))
            front = later
    return advances


def batch_fit(stream: Stream, advances: list[Advance], draws: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, state) after the last advance. The unknowns are the lasting coefficients, then each period's rest."""
    dynamics, periods = stream.prior.dynamics, len(advances)
    first = FilterState.initial(dynamics, stream.observer.knots)
    moving = first.mean.size - SPELL
    every = sparse.eye_array(SPELL + moving * (periods + 1), format="csr")
    states = [every[np.r_[:SPELL, SPELL + moving * t + np.arange(moving)]] for t in range(periods + 1)]
    innovations = [sparse.diags_array(first.covariance.diagonal() ** -0.5) @ states[0]]
    for advance, (now, then) in zip(advances, pairwise(states), strict=True):
        matrix, variance = transition(dynamics, advance.transport, advance.hours)
        step = (then - sparse.csr_array(matrix) @ now)[SPELL:]
        innovations.append(sparse.diags_array(variance[SPELL:] ** -0.5) @ step)
    whiten = sparse.vstack(innovations)
    loading = sparse.vstack(
        [sparse.csr_array(a.design.loading) @ s for a, s in zip(advances, states, strict=False)]
    )
    precisions = np.linalg.inv(
        [a.design.error_covariance(dynamics) + a.design.response_covariance for a in advances]
    )
    weighted = loading.T @ sparse.block_diag(precisions, "csr")
    root = linalg.cholesky((whiten.T @ whiten + weighted @ loading).toarray())

    low, high = np.stack([a.bounds - a.design.terms @ stream.prior.coefficients for a in advances], axis=1)
    latent = np.where(np.isinf(low), high - 1, np.where(np.isinf(high), low + 1, low))
    shape, scale, kept = first.shape + (latent.size + len(root)) / 2, 1.0, []
    for _ in range(BURN_IN + draws):
        pull = linalg.solve_triangular(root, weighted @ latent.ravel(), "T", check_finite=False)
        state = linalg.solve_triangular(
            root, pull + rng.normal(0, scale**-0.5, pull.size), check_finite=False
        )
        mean = (loading @ state).reshape(latent.shape)
        errors = latent - mean
        squares = np.einsum("ti,tij,tj->t", errors, precisions, errors)
        rate = first.rate + ((whiten @ state) ** 2).sum() / 2
        for t, precision in enumerate(precisions):
            others = shape - len(precision) / 2, rate + (squares.sum() - squares[t]) / 2
            bounds = low[t] - mean[t], high[t] - mean[t]
            squares[t] = run_chain(precision, *bounds, *others, errors[t], INNER_SWEEPS, rng)[-1, -1]
        latent, scale = mean + errors, rng.gamma(shape) / (rate + squares.sum() / 2)
        kept.append(states[-1] @ state)
    return np.array(kept[BURN_IN:])


@dataclass(frozen=True)
class Agreement:
    shifts: np.ndarray  # of the streamed means, in the batch fit's standard deviations
    ratios: np.ndarray  # of the streamed standard deviations to those

    @classmethod
    def of(cls, posterior: FilterState, draws: np.ndarray, advances: list[Advance]) -> "Agreement":
        """Leaves out coefficients whose input was missing, which would agree for nothing."""
        used = np.any([advance.design.loading.any(axis=0) for advance in advances], axis=0)
        sd = np.sqrt(posterior.covariance.diagonal() * posterior.rate / (posterior.shape - 1))
        return cls(
            ((posterior.mean - draws.mean(axis=0)) / draws.std(axis=0))[used], (sd / draws.std(axis=0))[used]
        )


def compare(model: LevelSet, scenes: list[Scene], draws: int) -> dict[str, float]:
    rng, seconds = np.random.default_rng(0), []
    state = model.start(scenes[0], rng)
    for before, after in pairwise(scenes):
        state, spent = timed(partial(model.update, state, Change("perimeter", before, after), rng))
        seconds.append(spent)
    advances, reading = timed(advances_of, model.stream, scenes)
    sample, sampling = timed(batch_fit, model.stream, advances, draws, rng)
    agreement, effective = Agreement.of(state.current.belief, sample, advances), ess(sample[None]).min()
    # As if the batch fit had stopped at the effective size that an update asks for.
    batch = reading + sampling * min((BURN_IN + draws * model.ess / effective) / (BURN_IN + draws), 1)
    update = np.mean(seconds[-5:])
    return {
        "perimeters": len(scenes),
        "rms shift": np.sqrt(np.mean(agreement.shifts**2)),
        "worst shift": np.abs(agreement.shifts).max(),
        "least ratio": agreement.ratios.min(),
        "most ratio": agreement.ratios.max(),
        "batch ESS": effective,
        "update s": update,
        "batch s": batch,
        "update/batch": update / batch,
        "update/stream": update / sum(seconds),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fires", type=Path, nargs="+")
    parser.add_argument("--draws", type=int, default=1200)
    arguments, model = parser.parse_args(), LevelSet()
    fires = {fire.stem: scenes_of(fire) for fire in arguments.fires}
    compare(model, next(iter(fires.values()))[:4], 20)  # loads the compiled code
    rows = {name: compare(model, scenes, arguments.draws) for name, scenes in fires.items()}
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
