"""The automaton's sampler against the paper's, and the two streaming forms.

python -m benchmarks.automaton_speed DATA
"""

import argparse
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from assimilator.inference.convergence import ess
from assimilator.models.interface import Outlook
from assimilator.models.scene import Change
from assimilator.models.spread.automaton import Automaton
from assimilator.models.spread.automaton.options import Structure
from assimilator.models.spread.automaton.sampler import cold_chain, sample
from assimilator.models.spread.automaton.sequence import fit, sequence_prior, transitions
from benchmarks.automaton_plain import plain_draws
from benchmarks.timing import timed
from state import checkpoint
from validation.automaton_fires import KNOWN, hidden_driver, simulated_fire
from validation.automaton_prior import fire_files, scenes_of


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


def streaming(paths: list[Path]) -> None:
    """Each fire goes through both forms, and ends with a reissue long after its last perimeter."""
    rng, histories = np.random.default_rng(0), [list(scenes_of(path)) for path in paths]
    for latent in ("stretches", "eof"):
        model, steps, reissues = Automaton(latent), [], []
        for history in histories:
            state = model.start(history[0], rng)
            model.forecast(state, Outlook(history[0], history[0].hour), rng)
            for before, scene in pairwise(history):
                state, update = timed(partial(model.update, state, Change("perimeter", before, scene), rng))
                ahead = timed(partial(model.forecast, state, Outlook(scene, scene.hour), rng))[1]
                steps.append([update * 1e3, ahead * 1e3, len(checkpoint.dumps(state)) / 1e3])
            still = replace(scene, hour=scene.hour + 240, unchanged_hour=scene.hour + 240, contained=1.0)
            reissues.append(timed(partial(model.forecast, state, Outlook(still, still.hour), rng))[1] * 1e3)
        update, forecast, size = np.median(steps, axis=0)
        print(
            f"latent={latent}, {len(steps)} perimeters of {len(paths)} fires, medians: update {update:.0f} ms, "
            f"forecast {forecast:.0f} ms, of a still fire {np.median(reissues):.0f} ms, state {size:.0f} kB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="laid out as in docs/data.md")
    data = parser.parse_args().data
    effective_samples("none")
    effective_samples("eof")
    if paths := fire_files(data)[::30]:
        streaming(paths)


if __name__ == "__main__":
    main()
