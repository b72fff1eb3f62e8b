"""The automaton's sampler against the paper's, and a warm update against a cold fit.

python -m benchmarks.automaton_speed [SHARED]
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from assimilator.inference.convergence import ess
from assimilator.models.automaton import Automaton
from assimilator.models.automaton.options import Structure
from assimilator.models.automaton.sampler import cold_chain, sample
from assimilator.models.automaton.sequence import fit, sequence_prior, transitions
from assimilator.models.interface import Outlook
from assimilator.models.scene import Change
from benchmarks.automaton_fires import KNOWN, hidden_driver, simulated_fire
from benchmarks.automaton_plain import plain_draws
from benchmarks.automaton_prior import fire_files, scenes_of
from benchmarks.timing import timed
from state import checkpoint


def effective_samples(latent: str) -> None:
    """Both samplers continue one chain that has burned in. The plain one gets no less time."""
    rng = np.random.default_rng(0)
    fire = simulated_fire(rng, None if latent == "none" else hidden_driver(rng))
    fitted = fit(fire, KNOWN, 5, Structure(latent), 4, rng)
    rows = transitions(fitted.known, fitted.schedule, fitted.basis)
    prior = sequence_prior(rows)
    chain, _ = sample("probit", rows.grouped(), prior, cold_chain("probit", rows, prior), 200, 1, rng)
    (_, draws), seconds = timed(lambda: sample("probit", rows.grouped(), prior, chain, 0, 1500, rng))
    ours = ess(np.column_stack([draws.coefficients, draws.cut, draws.latent[:, -1]])[None]) / seconds
    series, plain_seconds = timed(lambda: plain_draws(rows, prior, chain, 10_000, rng))
    plain = ess(series[None]) / plain_seconds
    print(f"latent={latent}: {rows.count.size} cells in {rows.grouped().count.size} groups")
    print(f"  {seconds:.1f} s against {plain_seconds:.1f} s")
    for name, summary in (("worst", np.min), ("median", np.median)):
        fast, slow = summary(ours), summary(plain)
        print(
            f"  {name} parameter: {fast:.1f} effective samples a second against {slow:.2f}: {fast / slow:.0f}×"
        )


def warm_and_cold(paths: list[Path]) -> None:
    """Each fire is streamed. At every tenth perimeter it is also fitted afresh, with as many kept draws."""
    model, rng, steps, pairs = Automaton(), np.random.default_rng(0), [], []
    for path in paths:
        history = list(scenes_of(path))
        state = model.start(history[0], rng)
        model.forecast(state, Outlook(history[0], history[0].hour), rng)
        for age, scene in enumerate(history[1:], start=2):
            state, warm = timed(
                partial(model.update, state, Change("perimeter", history[age - 2], scene), rng)
            )
            forecast, ahead = timed(partial(model.forecast, state, Outlook(scene, scene.hour), rng))
            steps.append(
                [
                    age,
                    warm * 1e3,
                    ahead * 1e3,
                    len(checkpoint.dumps(state)) / 1e3,
                    *forecast.diagnostics.values(),
                ]
            )
            if age % 10 == 0:
                pairs.append([age, warm, timed(partial(model.start, scene, rng))[1]])
    table, pair = np.array(steps), np.array(pairs)
    print(
        f"{len(paths)} real fires, {len(table)} updates; median R-hat and ESS {np.median(table[:, 4:], 0).round(2)}"
    )
    for first, last in ((2, 10), (11, 20), (21, 60)):
        _, update, forecast, size = table[(table[:, 0] >= first) & (table[:, 0] <= last), :4].mean(axis=0)
        _, warm, cold = pair[(pair[:, 0] >= first) & (pair[:, 0] <= last)].sum(axis=0)
        print(
            f"  perimeters {first} to {last}: update {update:.0f} ms, forecast {forecast:.0f} ms, "
            f"state {size:.0f} kB; a cold fit costs {cold / warm:.1f} updates"
        )
    print(f"  all: a cold fit costs {pair[:, 2].sum() / pair[:, 1].sum():.1f} updates")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, nargs="?", default=Path("../shared"))
    shared = parser.parse_args().shared
    effective_samples("none")
    effective_samples("eof")
    if paths := fire_files(shared)[::15]:
        warm_and_cold(paths)


if __name__ == "__main__":
    main()
