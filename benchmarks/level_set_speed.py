"""Speed of the paper's form of level-set, as ratios of CPU time: python -m benchmarks.level_set_speed FOLDER"""

import argparse
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from assimilator.cycle.fires.history import scenes
from assimilator.inference.convergence import ess
from assimilator.inference.distance import signed_distance
from assimilator.models.interface import Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.priors import priors_for
from assimilator.models.spread.level_set.sampler import Draws, extend, sample
from assimilator.models.spread.level_set.series import Series, summarise
from assimilator.storage.fires.steps import group_steps
from benchmarks.level_set_gibbs import PaperGibbs
from benchmarks.timing import timed
from validation.level_set_cases import merging_circles, perimeters, series_of

BASIS = 6
FIRES = ("station-ca-2009", "day-ca-2006", "thomas-ca-2017", "mt-spirabo-au-2019")
rng = np.random.default_rng(0)


def collapsed(series: Series, count: int) -> tuple[Draws, float]:
    summary, priors = summarise(series, BASIS), priors_for(series, BASIS, False, 0.0)
    heads = sample(summary, priors, False, 20, rng).heads
    return timed(lambda: extend(summary, priors, False, heads, count, rng))


def against_gibbs(name: str, series: Series) -> None:
    """Burn-in is timed for neither."""
    gibbs = PaperGibbs(series, priors_for(series, BASIS, False, 0.0), False, rng)
    gibbs.run(2000)
    runs = collapsed(series, 5000), timed(lambda: gibbs.run(10_000))
    ours, theirs = (ess(draws.monitored()[None]) / seconds for draws, seconds in runs)
    for label, pick in (("slowest", np.min), ("median", np.median)):
        rates = f"{pick(ours):.0f} against {pick(theirs):.1f}"
        print(
            f"{name}, {label} parameter: {rates} effective samples a second, {pick(ours) / pick(theirs):.0f}×"
        )


def against_size() -> None:
    cases = {size: merging_circles(size) for size in (30, 100, 300)}
    each = {size: min(collapsed(series, 500)[1] for _ in range(4)) / 500 for size, series in cases.items()}
    for size, seconds in each.items():
        print(f"{size}² nodes: {seconds * 1e6:.0f} µs a sweep, {seconds / each[30]:.2f}× that of 30²")


def warm_against_cold(fires: list[list[Scene]], model: LevelSet) -> None:
    """Over every perimeter but a fire's first, changes of lattice included."""
    rows, unmoved = [], []
    for fire in fires:
        state = model.start(fire[0], rng)
        for before, after in pairwise(fire):
            lattice = state.series.lattice
            cold, cold_s = timed(partial(model.start, after, rng))
            state, warm_s = timed(partial(model.update, state, Change("perimeter", before, after), rng))
            rows.append((cold_s, warm_s, cold.posterior.ess, state.posterior.ess))
            if state.series.lattice == lattice:
                unmoved.append((cold_s, warm_s))
    cold_s, warm_s, cold_ess, warm_ess = np.mean(rows, axis=0)
    print(
        f"{model.nodes}² nodes: cold {cold_s * 1e3:.1f} ms (ESS {cold_ess:.0f}), "
        f"warm {warm_s * 1e3:.1f} ms (ESS {warm_ess:.0f}), {cold_s / warm_s:.1f}×; "
        f"{np.divide(*np.sum(unmoved, axis=0)):.1f}× in the {len(unmoved)} of {len(rows)} on one lattice"
    )


def forecast_cost(history: list[Scene]) -> None:
    model = LevelSet(form="paper")
    jobs = [partial(model.forecast, model.start(s, rng), Outlook(s, s.hour), rng) for s in history]
    jobs[0]()
    print(f"forecast: {np.mean([timed(job)[1] for job in jobs]) * 1e3:.0f} ms")


def against_scipy(scene: Scene) -> None:
    """SciPy's nearest of points a tenth of a cell apart along the outline, and GEOS's exact distance."""
    grid, shape = scene.grid, scene.outlines[-1].shape
    nodes = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    edge = shapely.get_coordinates(shape.segmentize(grid.cell / 10))
    ours = timed(lambda: signed_distance(shape, grid.x, grid.y))[1]
    scipy = timed(lambda: (KDTree(edge).query(nodes), grid.mask(shape)))[1]
    geos = timed(lambda: (shapely.distance(shape.boundary, shapely.points(nodes)), grid.mask(shape)))[1]
    print(f"signed distance: {scipy / ours:.1f}× SciPy's k-d tree, {geos / ours:.0f}× GEOS")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Holds the fires' GeoJSON files.")
    folder = parser.parse_args().folder
    fires = [[scene for _, scene in scenes(group_steps(perimeters(folder, name)))] for name in FIRES]
    against_gibbs("merging circles", merging_circles())
    series = LevelSet(history=100).start(fires[0][-1], rng).series
    daily = np.isin(series.times, series.edges)
    shapes = [outline.shape for outline, keep in zip(fires[0][-1].outlines, daily, strict=True) if keep]
    against_gibbs("Station fire", series_of(series.lattice, series.edges, shapes))
    against_size()
    for nodes in (30, 100):
        warm_against_cold(fires, LevelSet(form="paper", nodes=nodes))
    forecast_cost([scene for fire in fires for scene in fire[::3]])
    against_scipy(fires[0][-1])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
