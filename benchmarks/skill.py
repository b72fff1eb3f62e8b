"""Replays the real fires through every model, with priors cross-validated by fire, and scores the store.

    python -m benchmarks.skill [SHARED] [--work DIR] [--workers N] [--diagram FILE]

The scores are the referee's, by its own functions. `python SHARED/referee/fires.py DIR/store SHARED/data/fires`
gives the same table more slowly, since it works out the reference anew for each model.
"""

import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from assimilator.fires.lineup import DEFAULT as MODELS
from assimilator.models.automaton import prior as automaton_prior
from assimilator.models.interface import LEAD_HOURS
from benchmarks.skill_fires import Fires, parser_of, referee_in, show


def replay(fires: Fires, workers: int) -> None:
    """Each fold goes into the one store, under priors that were fitted to the other folds."""
    transitions, wall, cpu = {}, 0.0, -sum(os.times()[2:4])
    for label, fold in fires.folds.items():
        if not (automaton := fires.work / f"automaton-{label}.json").exists():
            transitions = transitions or {
                fire: automaton_prior.fire_transitions(
                    (scene for _, scene in fires.scenes(fire)), np.random.default_rng(0)
                )
                for fire in fires.files
            }
            automaton.write_text(
                automaton_prior.fit([t for fire, t in transitions.items() if fire not in fold])
            )
        priors = f"front.prior={fires.front_prior(label, fold)}", f"automaton.prior={automaton}"
        command = [sys.executable, "-m", "assimilator", "replay", *(fires.files[fire] for fire in fold)]
        command += [
            "--store",
            fires.work / "store",
            "--workers",
            str(workers),
            "--set",
            priors[0],
            "--set",
            priors[1],
        ]
        began = time.monotonic()
        with (fires.work / f"replay-{label}.txt").open("w") as log:
            subprocess.run(command, check=True, stdout=log)
        wall += time.monotonic() - began
    print(f"Replay: {wall / 60:.1f} min, {(cpu + sum(os.times()[2:4])) / 60:.1f} min of CPU\n", flush=True)


class Truth:
    """Stands in for a tally, to keep the cells that the referee scores a step on."""

    cells, coarse = None, 0

    def add(self, chance, *cells) -> None:
        self.cells = cells

    def add_missing(self, growth: float) -> None:
        raise SystemExit("the store lacks a forecast of persistence")


def score_fire(referee, store: Path, file: Path, covered: dict) -> dict:
    """A tally for each model and for the reference. All models of a fire share its grids."""
    tallies = {name: referee.Tally() for name in (*MODELS, "reference")}
    forecasts = {
        name: referee.open_forecasts(store / "fires" / file.stem / "forecast" / name) for name in MODELS
    }
    for step in referee.read_steps(file):
        truth, issued = Truth(), step.time.round("s")
        referee.score_step(step, forecasts["persistence"].get(issued), truth, tallies["reference"])
        growth_m2 = None
        for name in MODELS:
            if (forecast := forecasts[name].get(issued)) is None:
                referee.score_step(step, None, tallies[name], tallies["reference"])
                continue
            chance, grid = referee.chance_after(forecast, step.hours)
            tallies[name].add(chance, *truth.cells)
            tallies[name].coarse += truth.coarse
            if growth_m2 is None:
                growth_m2 = grid.project(step.outcome.difference(step.burnt)).area
            areas = forecast.area_quantile.transpose("quantile", "lead_time")
            low, high = areas.values[np.isin(areas["quantile"].values, [0.1, 0.9])]
            low, high = (np.interp(step.hours, LEAD_HOURS, bound - bound[0]) for bound in (low, high))
            covered[name].append((growth_m2 / 1e4 < low, growth_m2 / 1e4 > high + 1e-6))
    return tallies


def draw(bins: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.6, 4.3), layout="constrained")
    axes = figure.subplots()
    axes.fill_between([0, 1], [-0.1, 0.9], [0.1, 1.1], color="0.92", label="within 0.10")
    axes.plot([0, 1], [0, 1], color="0.6", linewidth=0.8)
    for name, marker in zip(("front", "blend", "automaton", "level-set", "reference"), "ox^sd", strict=True):
        cells, said, seen = bins[name][:, bins[name][0] >= 2000]
        axes.plot(said / cells, seen / cells, marker=marker, markersize=4, linewidth=1.1, label=name)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Stated probability", ylabel="Share of the cells that burned")
    axes.legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--diagram", type=Path)
    arguments = parser.parse_args()
    fires, referee = Fires(arguments.shared, arguments.work), referee_in(arguments.shared)
    replay(fires, arguments.workers)
    covered = defaultdict(list)
    scored = [score_fire(referee, fires.work / "store", file, covered) for file in fires.files.values()]
    tallies = {name: [fire[name] for fire in scored] for name in scored[0]}
    table = {name: referee.summarise(each) for name, each in tallies.items()}
    for name, each in tallies.items():
        table[name]["mean_skill"] = np.mean([1 - t.error / t.growth for t in each if t.growth])
        table[name]["pooled_skill"] = 1 - sum(t.error for t in each) / sum(t.growth for t in each)
    for name, outside in covered.items():
        table[name]["below_80"], table[name]["above_80"] = np.mean(outside, axis=0)
    show(table)
    bins = {name: np.sum([tally.bins for tally in each], axis=0) for name, each in tallies.items()}
    cells, said, seen = bins["front"]
    show(
        {
            f"front, from {edge}": {"cells": n, "stated": a / n, "burned": b / n}
            for edge, n, a, b in zip(referee.BIN_EDGES, cells, said, seen, strict=False)
            if n
        }
    )
    if arguments.diagram:
        draw(bins, arguments.diagram)


if __name__ == "__main__":
    main()
