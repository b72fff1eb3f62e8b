"""`front` against pyretechnics from the same outlines, and what each input does to either, on Tubbs and Maria."""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from assimilator.cycle.fires.history import scenes
from assimilator.models.interface import LEAD_HOURS, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.front import Front
from assimilator.storage.fires.steps import group_steps
from state.grid import Grid
from state.observations import Raster
from validation.simulator_fires import MPH_AT_20_FT, TUBBS_WIND_START, Fire, maria, on_grid, tubbs

PACES = 0.5 ** np.arange(10)  # a member at such a pace has gone as far as it had by that share of the step
SECTORS = 4
FIRES = {"tubbs": tubbs, "maria": maria}
NO_FUEL, GRASS_AND_SHRUB = 99, 122  # Scott and Burgan's codes


@dataclass(frozen=True, eq=False)
class Steps:
    """From each outline to the next, on the simulator's grid."""

    grid: Grid
    hour: NDArray  # (outline,)
    burnt: NDArray  # (outline, y, x)
    covered: NDArray  # (y, x) by the rasters

    @classmethod
    def of(cls, fire: Fire) -> "Steps":
        mapped = [scene for kind, scene in scenes(group_steps(fire.perimeters)) if kind == "perimeter"]
        grid, outlines = fire.grid(mapped[0].grid.crs), [scene.outlines[-1] for scene in mapped]
        burnt = np.logical_or.accumulate([grid.mask(outline.shape) for outline in outlines])
        return cls(
            grid, np.array([o.hour for o in outlines]), burnt, np.isfinite(on_grid(fire.fuel, grid)[0])
        )

    def errors(self, chance: NDArray | float) -> NDArray:
        """(step,) squared errors on unburnt ground, of chances by (step, y, x)."""
        return self.total((chance - self.burnt[1:].astype("f4")) ** 2)

    def total(self, values: NDArray) -> NDArray:
        return (values * (self.covered & ~self.burnt[:-1])).sum(axis=(1, 2)) * self.grid.cell_ha

    def show(self, name: str, errors: NDArray, stated: NDArray) -> None:
        grown = self.errors(0.0)
        print(
            f"  {name:48} skill {1 - errors.sum() / grown.sum():7.3f}"
            f"  median step {np.median(1 - errors[grown > 0] / grown[grown > 0]):7.3f}"
            f"  stated / burned {stated.sum() / grown.sum():6.2f}"
        )


def front_chances(model: Front, fire: Fire, inputs: list, steps: Steps) -> NDArray:
    """(step, y, x) from the last forecast that is issued at each outline's time."""
    observations = [*fire.perimeters, *(item for item in inputs if not isinstance(item, Raster))]
    rasters, rng = [item for item in inputs if isinstance(item, Raster)], np.random.default_rng(0)
    state, issued = None, {}
    before: Scene | None = None
    for kind, scene in scenes(group_steps(observations), rasters):
        state = model.update(state, Change(kind, before, scene), rng) if before else model.start(scene, rng)
        issued[scene.hour] = state, (before := scene)
    chances = []
    for start, end in pairwise(steps.hour):
        state, scene = issued[max(hour for hour in issued if hour < start + 1e-6)]
        cube = model.forecast(state, Outlook(scene, start), rng).burn_probability * ~scene.burnt
        weights = [np.interp(end - start, LEAD_HOURS, row) for row in np.eye(len(cube))]
        # Burnt by `front`'s own cells, but not by these: such ground takes the chance of its neighbours.
        chance = np.tensordot(weights, cube, 1)
        chance = np.where(scene.burnt, ndimage.maximum_filter(chance, 3), chance)
        chances.append(steps.grid.resample(chance, scene.grid, 0))
    return np.array(chances)


def simulate(python: Path, fire: Fire, steps: Steps, landscape: dict, members: int) -> NDArray:
    """(step, member, y, x) time of arrival, as a share of the step."""
    speed = source = np.empty((0, *steps.grid.shape))
    if fire.wind:
        speed, source = (np.nan_to_num(on_grid(path, steps.grid)) for path in fire.wind)
    first = TUBBS_WIND_START.timestamp() / 3600 if fire.wind else 0
    given = landscape | {
        "fuel_model": np.nan_to_num(landscape["fuel_model"], nan=NO_FUEL),
        "wind_kmh": speed * MPH_AT_20_FT * 3.6,
        "wind_from": source,
        "start": steps.hour[:-1] - first,
        "hours": np.diff(steps.hour),
    }
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "given.npz"), Path(folder, "arrival.npy")
        np.savez(files[0], **given, burnt=steps.burnt, cell=steps.grid.cell, members=members)
        subprocess.run([python, "-P", Path(__file__).with_name("simulator_runs.py"), *files], check=True)
        return np.load(files[1]).astype("f4")


def tunings(arrival: NDArray, outcome: NDArray) -> Iterator[tuple[float, float]]:
    """Squared error and stated growth of one step, in cells: untuned, then by pace and half of the wind's bearings.

    `arrival` is (member, cell). Errors are less the part that is due to having few members.
    """
    count = len(arrival)
    halves = [(np.arange(count // 2) + n * count // SECTORS) % count for n in range(SECTORS)]
    for paces in (PACES[:1], *(PACES[n : n + 3] for n in range(PACES.size - 2))):
        burned = np.mean([arrival <= pace for pace in paces], axis=0)
        for members in (burned, *(burned[half] for half in halves)):
            chance, noise = members.mean(axis=0), members.var(axis=0, ddof=1) / len(members)
            yield ((chance - outcome) ** 2 - noise).sum(), chance.sum()


def show_simulator(name: str, arrival: NDArray, steps: Steps) -> None:
    scored = steps.covered & ~steps.burnt[:-1] & (steps.burnt[1:] | np.isfinite(arrival).any(axis=1))
    by_step = [
        list(tunings(members[:, cells], outcome[cells]))
        for members, outcome, cells in zip(arrival, steps.burnt[1:], scored, strict=True)
    ]
    errors, stated = np.transpose(by_step) * steps.grid.cell_ha  # (tuning, step)
    grown = steps.errors(0.0)
    relative = errors / (grown + np.cumsum(grown) / np.arange(1, grown.size + 1) + 1)  # no step rules alone
    past = np.cumsum(relative, axis=1) - relative  # all 0 at the first step, which so runs untuned
    learnt, best = (past.argmin(axis=0), np.arange(errors.shape[1])), errors.sum(axis=1).argmin()
    steps.show(f"{name}, untuned", errors[0], stated[0])
    steps.show(f"{name}, tuned on earlier steps", errors[learnt], stated[learnt])
    steps.show(f"{name}, tuned in hindsight", errors[best], stated[best])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="A folder with tubbs/, maria/ and maria-ca-2019.geojson")
    parser.add_argument("--prior", type=Path, required=True, help="From fit-prior, without these two fires")
    parser.add_argument("--pyretechnics", type=Path, help="A Python 3.11 or later that has it")
    parser.add_argument("--members", type=int, default=12)
    parser.add_argument("--ablate", action="store_true", help="Also simulate flat ground, and a single fuel")
    parser.add_argument("--fires", nargs="+", choices=FIRES, default=list(FIRES))
    options = parser.parse_args()
    model = Front(options.prior, members=2)
    for fire in (FIRES[name](options.data) for name in options.fires):
        steps = Steps.of(fire)
        grown = steps.errors(0.0)
        print(f"{fire.name}: {grown.size} steps, {grown.sum():.0f} ha, {grown.max():.0f} in the largest")
        shared = [item for name, items in fire.inputs.items() if name != "hot spots" for item in items]
        for name, inputs in {"outlines alone": [], **fire.inputs, "the simulator's inputs": shared}.items():
            chance = front_chances(model, fire, inputs, steps)
            steps.show(f"front, {name}", steps.errors(chance), steps.total(chance))
        if options.pyretechnics is None:
            continue
        whole = fire.landscape(steps.grid)
        landscapes = {"simulator": whole}
        if options.ablate:
            one_fuel = np.where(whole["fuel_model"] > NO_FUEL, GRASS_AND_SHRUB, NO_FUEL)
            landscapes["on flat ground"] = whole | {"slope": 0 * whole["slope"]}
            landscapes["with one fuel"] = whole | {"fuel_model": one_fuel}
        for name, landscape in landscapes.items():
            show_simulator(
                name, simulate(options.pyretechnics, fire, steps, landscape, options.members), steps
            )


if __name__ == "__main__":
    main()
