"""The speed of `front`, as ratios of CPU time.

    python -m benchmarks.front_speed [--pyretechnics PYTHON]

The kernel's comparison needs scikit-fmm. PYTHON is the interpreter of an environment with pyretechnics.
"""

import argparse
import json
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from assimilator.cycle.fires.history import scenes
from assimilator.models.interface import NEVER, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.front import Front
from assimilator.models.spread.front.marching import arrival_time
from assimilator.storage.fires.steps import group_steps
from benchmarks.timing import fastest, timed
from state import checkpoint, geometry
from state.grid import Grid
from state.observations import Perimeter

CRS = geometry.local_crs(-120, 39)


def kernel(side: int) -> None:
    """From a circle, at a speed that rises linearly with the radius: T = log(v(r) / v(r₀)) / v′."""
    import skfmm

    radius, start, rise = np.hypot(*(np.indices((side, side)) - side / 2 + 0.3)), side / 20, 4 / side
    speed = 1 + rise * radius
    exact = np.log(speed / (1 + rise * start)) / rise
    outside, known = (
        radius > start,
        np.where(np.abs(radius - start - 0.5) <= 0.5, (radius - start) / speed, np.inf),
    )
    slowness = np.where(outside, 1 / speed, np.inf)
    solvers = {
        "front": lambda: arrival_time(known, slowness),
        "scikit-fmm, first order": lambda: skfmm.travel_time(radius - start, speed, order=1),
        "scikit-fmm, second order": lambda: skfmm.travel_time(radius - start, speed, order=2),
    }
    costs = np.median([[timed(solve)[1] for solve in solvers.values()] for _ in range(9)], axis=0)
    for (name, solve), cost in zip(solvers.items(), costs, strict=True):
        error = np.abs(solve() - exact)[outside].mean() / exact[outside].mean()
        print(f"{side}², {name}: {cost * 1e3:.1f} ms, {cost / costs[0]:.2f} times front's; error {error:.2%}")


def round_fire(radii: np.ndarray, every_hours: float) -> list[Scene]:
    first = datetime(2024, 6, 1, tzinfo=UTC)
    perimeters = [
        Perimeter(
            "round",
            first + timedelta(hours=every_hours * n),
            geometry.to_degrees(shapely.Point(0, 0).buffer(r), CRS),
        )
        for n, r in enumerate(radii)
    ]
    return [scene for _, scene in scenes(group_steps(perimeters))]


def ensemble(python: str | None) -> None:
    model, rng, cell = Front(members=100), np.random.default_rng(0), 100.0
    for name, radii in (("slow", [2100, 2200, 2300]), ("fast", [700, 1400, 2300])):
        scene = round_fire(np.array(radii), 24)[-1]
        grid = Grid(scene.grid.crs, -128 * cell, 128 * cell, cell, 256, 256)
        scene = replace(scene, grid=grid, burnt_hour=grid.resample(scene.burnt_hour, scene.grid, np.inf))
        occasion = model.start(scene, rng), Outlook(scene, scene.hour), rng
        growth = float((model.forecast(*occasion).arrival_hour[:, ~scene.burnt] != NEVER).sum() / 100)
        ours = fastest(partial(model.forecast, *occasion), 9)
        print(f"{name} fire, 100 members at 256²: {ours * 1e3:.0f} ms, and a member adds {growth:.0f} cells")
        if python:
            command = [
                python,
                Path(__file__).with_name("front_pyretechnics.py"),
                json.dumps([256, cell, 23, growth]),
            ]
            theirs, cells = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            print(
                f"  {ours / theirs:.2f} runs of pyretechnics, which adds {cells} cells in {theirs * 1e3:.0f} ms"
            )


def ageing() -> None:
    """The fire grows by 1% each half day, so that its grids are alike at every age."""
    history, model, rng = round_fire(3000 * 1.005 ** np.arange(205), 12), Front(), np.random.default_rng(0)
    state, costs, sizes = model.start(history[0], rng), {}, {}
    for number in range(1, len(history)):
        change = Change("perimeter", history[number - 1], history[number])
        if min(abs(number - 20), abs(number - 200)) <= 2:
            costs[number] = fastest(partial(model.update, state, change, rng), 9)
        state = model.update(state, change, rng)
        sizes[number] = len(checkpoint.dumps(state))
    early, late = (np.median([costs[n + k] for k in range(-2, 3)]) for n in (20, 200))
    print(f"The 200th update costs {late / early:.2f} times the 20th ({early * 1e3:.1f} ms)")
    print(f"The state has {sizes[20]} bytes, then {sizes[200]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pyretechnics", metavar="PYTHON")
    arguments = parser.parse_args()
    for side in (256, 1024):
        kernel(side)
    ensemble(arguments.pyretechnics)
    ageing()


if __name__ == "__main__":
    main()
