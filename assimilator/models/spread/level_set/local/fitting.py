"""Fits the prior to many fires: the pooled effects, then the dynamics, then the link."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from numba import njit
from scipy import ndimage, optimize
from scipy.special import log_ndtr

from assimilator.models.scene import Scene, last_known_hour
from assimilator.models.spread.edges import Edge, as_points
from assimilator.models.spread.level_set.local.band import Band, latent
from assimilator.models.spread.level_set.local.maps import weights_at
from assimilator.models.spread.level_set.local.posterior import FilterState
from assimilator.models.spread.level_set.local.prior import Dynamics, Link, Prior
from assimilator.models.spread.level_set.local.stream import SHORTEST_SPAN_HOURS, Advance, Observer
from assimilator.models.spread.level_set.local.terms import TERMS
from state.arrays import Floats

ASSUMED_EFFECTS = {"wind": 0.4, "uphill": 0.2}  # guesses, which fires with these inputs correct
EFFECT_SD = 0.5  # of the pooled effects around those, or around 0
SAMPLED_CELLS = 150
LONGEST_SCORED_HOURS = 72.0
DYNAMICS_ADVANCES = 12  # of each fire, so that long ones do not rule
DYNAMICS_ROUNDS, LEAST_GAIN = 6, 0.5
JOINT_WEIGHT = 0.2  # of an advance's joint log-likelihood, beside the sum of its nodes' own
NODES_WORTH_ONE = 15  # roughly how far that sum overcounts
# Sources map less often when a fire is quiet, so next perimeters alone would show no growth with time.
LATER_WEIGHT = 0.5
LEAST_FIRES = 10


@dataclass(frozen=True, eq=False)
class Cells:
    """A weighted sample of the unburnt ground before an advance."""

    points: Floats  # (cell, 2)
    distance: Floats  # latent
    area: Floats  # ha that each stands for
    burned: Floats


@dataclass(frozen=True, eq=False)
class Step:
    """From one front to the next, and to the last within three days if that is another."""

    advances: list[Advance]
    cells: list[Cells]  # of each


Study = list[Step]
"""All that a fit needs of one fire. Keep it, to fit several sets of fires."""


def study_of(scenes: Iterable[Scene]) -> Study:
    """From a fire's scenes in time order."""
    observer, rng = Observer(), np.random.default_rng(0)
    mapped: list[Scene] = []
    starts: list[float] = []
    for scene in scenes:
        if not mapped or scene.outlines[-1].hour - mapped[-1].outlines[-1].hour >= SHORTEST_SPAN_HOURS:
            mapped.append(scene)
            starts.append(0.0)
        starts[-1] = last_known_hour(scene)
    fronts = [observer.front(scene, scene.outlines) for scene in mapped]
    hours, study = np.array([front.hour for front in fronts]), []
    for i, front in enumerate(fronts[:-1]):
        last = int(np.searchsorted(hours, front.hour + LONGEST_SCORED_HOURS, "right")) - 1
        ends = sorted({i + 1, max(last, i + 1)})
        advances = [
            observer.advance(front, fronts[j], mapped[j].outlines[-1], mapped[j], starts[i]) for j in ends
        ]
        study.append(Step(advances, _sample(front.band, mapped[i], [mapped[j] for j in ends], rng)))
    return study


def fit_studies(studies: Sequence[Study]) -> Prior:
    studies = [study for study in studies if study]
    if len(studies) < LEAST_FIRES:
        raise ValueError(f"a prior needs {LEAST_FIRES} fires that were mapped twice, not {len(studies)}")
    prior = Prior(_fit_effects(studies), fires=len(studies))
    prior = replace(prior, dynamics=_fit_dynamics(studies, prior))
    return replace(prior, link=_fit_link(studies, prior))


def _sample(band: Band, before: Scene, outcomes: Sequence[Scene], rng: np.random.Generator) -> list[Cells]:
    """Cells that burned, and those near the front, are the likeliest to be drawn."""
    grid, unburnt, samples = before.grid, np.flatnonzero(~before.burnt), []
    edge = Edge.of(before.outlines[-1].shape, band.unit)
    nearness = (ndimage.distance_transform_cdt(~before.burnt).flat[unburnt].clip(0) + 2.0) ** -1.5
    for after in outcomes:
        burned = (after.burnt if after.grid == grid else grid.mask(after.outlines[-1].shape)).flat[unburnt]
        odds = nearness / nearness.sum() + 0.5 * burned / max(burned.sum(), 20)
        total = odds.cumsum()
        chosen = np.searchsorted(total, (np.arange(SAMPLED_CELLS) + rng.random()) / SAMPLED_CELLS * total[-1])
        rows, columns = np.unravel_index(unburnt[chosen], grid.shape)
        points = np.column_stack([grid.x[columns], grid.y[rows]])
        distance = edge.distance(as_points(*points.T / band.unit))
        area = grid.cell_ha * total[-1] / odds[chosen] / SAMPLED_CELLS
        samples.append(Cells(points, latent(distance), area, burned[chosen].astype(float)))
    return samples


def _fit_effects(studies: Sequence[Study]) -> dict[str, float]:
    """Censored regression. An advance counts as one observation, or less in a long fire."""
    advances = [
        (advance, min(1, math.sqrt(12 / len(study))) * share)
        for study in studies
        for step in study
        for advance, share in zip(step.advances, (1, LATER_WEIGHT), strict=False)
    ]
    low, high = np.concatenate([advance.bounds for advance, _ in advances], axis=1)
    weight = np.concatenate([np.full(len(a.design.terms), w / len(a.design.terms)) for a, w in advances])
    side, exact = np.where(np.isinf(low), -1.0, 1.0), low == high
    # In Olsen's (1978) parameters, β / σ and 1 / σ, the likelihood is concave.
    terms = np.concatenate([advance.design.terms for advance, _ in advances])
    rows = side[:, None] * np.column_stack([terms, -np.where(np.isinf(low), high, low)])
    assumed = np.array([ASSUMED_EFFECTS.get(name, 0.0) for name in TERMS])
    departure = np.column_stack([np.eye(len(TERMS)), -assumed]) / EFFECT_SD
    values, measured = np.r_[assumed, 1.0], weight[exact].sum()
    for _ in range(30):
        score = rows @ values
        slope = np.where(exact, -score, np.exp(-(score**2) / 2 - log_ndtr(score)) / math.sqrt(2 * math.pi))
        curve = np.where(exact, 1, slope * (slope + score))
        gradient = rows.T @ (weight * slope) - departure.T @ departure @ values
        hessian = rows.T @ (rows * (weight * curve)[:, None]) + departure.T @ departure
        gradient[-1] += (measured + 1) / values[-1]
        hessian[-1, -1] += (measured + 1) / values[-1] ** 2
        step = np.linalg.solve(hessian, gradient)
        values += step * min(1, 0.5 * values[-1] / max(-step[-1], 1e-12))
        if np.abs(step).max() < 1e-5:
            break
    return dict(zip(TERMS, (values[:-1] / values[-1]).tolist(), strict=True))


def _fit_dynamics(studies: Sequence[Study], prior: Prior) -> Dynamics:
    """Climbs the composite likelihood in the directions of Berndt, Hall, Hall and Hausman (1974)."""
    fires = [[step.advances[0] for step in study[:DYNAMICS_ADVANCES]] for study in studies]
    start = np.log(astuple(Dynamics()))

    def terms(logs: Floats) -> Floats:
        """One for each advance, and a weak normal prior around the start."""
        trial = replace(prior, dynamics=Dynamics(*np.exp(logs)))
        return np.concatenate([*(_filter(fire, trial)[1] for fire in fires), -((logs - start) ** 2) / 2])

    logs, here, length = start, terms(start), 0.5
    for _ in range(DYNAMICS_ROUNDS):
        scores = np.array([terms(logs + 1e-4 * axis) - here for axis in np.eye(logs.size)]) / 1e-4
        direction = np.linalg.solve(scores @ scores.T + np.eye(logs.size), scores.sum(axis=1))
        direction /= max(np.abs(direction).max(), 1e-12)
        # The top of the parabola through the slope here and one point along the direction.
        slope = scores.sum(axis=1) @ direction
        bend = (slope * length - (terms(logs + length * direction) - here).sum()) / length**2
        length = min(slope / max(2 * bend, 1e-9), 1.0)
        there = terms(logs + length * direction)
        if (gain := (there - here).sum()) > 0:
            logs, here = logs + length * direction, there
        if not gain > LEAST_GAIN:
            break
    return Dynamics(*np.exp(logs).tolist())


def _filter(advances: Sequence[Advance], prior: Prior) -> tuple[list[FilterState], Floats]:
    """The posterior before each advance, and its composite log-likelihood, with λ at 1.

    Moments are matched node by node in place of MCMC, so that the result is smooth in the dynamics. The
    joint likelihood alone would fit the contrasts between neighbours, at the cost of each node's forecast.
    """
    dynamics, posteriors, likelihoods = prior.dynamics, [], []
    posterior = FilterState.initial(dynamics, len(advances[0].transport))
    for advance in advances:
        design, size = advance.design, posterior.mean.size
        shared = design.loading @ posterior.covariance
        mean = np.concatenate([design.mean(posterior, prior), posterior.mean])
        joint = np.empty((mean.size, mean.size))
        joint[:-size, :-size] = shared @ design.loading.T + design.error_covariance(dynamics)
        joint[:-size, -size:], joint[-size:, -size:] = shared, posterior.covariance
        posteriors.append(posterior)
        alone = _marginal(mean, joint, advance.bounds)
        likelihoods.append((alone + JOINT_WEIGHT * _absorb(mean, joint, advance.bounds)) / NODES_WORTH_ONE)
        posterior = FilterState(mean[-size:], joint[-size:, -size:]).carried(
            dynamics, advance.transport, advance.hours
        )
    return posteriors, np.array(likelihoods)


@njit(cache=True, error_model="numpy")
def _node(mean: float, sd: float, low: float, high: float) -> tuple[float, float, float]:
    """A node's log-likelihood, with its slope and its negative curvature in mean / sd."""
    side = -1.0 if low == -np.inf else 1.0
    score = side * (mean - (high if side < 0 else low)) / sd
    if low == high:
        return -(score**2) / 2 - math.log(sd), -score, 1.0
    score = max(score, -30.0)
    chance = math.erfc(-score / math.sqrt(2)) / 2
    slope = math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi) / chance
    return math.log(chance), side * slope, slope * (slope + score)


@njit(cache=True, error_model="numpy")
def _marginal(mean: Floats, joint: Floats, bounds: Floats) -> float:
    likelihood = 0.0
    for i in range(bounds.shape[1]):
        likelihood += _node(mean[i], math.sqrt(joint[i, i]), bounds[0, i], bounds[1, i])[0]
    return likelihood


@njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _absorb(mean: Floats, joint: Floats, bounds: Floats) -> float:
    """Conditions a normal vector on bounds on its first entries, in place, reading the upper triangle."""
    likelihood, nodes = 0.0, bounds.shape[1]
    for i in range(nodes):
        sd = math.sqrt(joint[i, i])
        own, slope, curve = _node(mean[i], sd, bounds[0, i], bounds[1, i])
        likelihood += own
        for j in range(i + 1, mean.size):
            mean[j] += slope * joint[i, j] / sd
            first, factor = min(j, nodes), curve * joint[i, j] / joint[i, i]
            source, target = joint[i, first:], joint[j, first:]
            for k in range(source.size):
                target[k] -= factor * source[k]
    return likelihood


def _cell_forecasts(study: Study, prior: Prior) -> Floats:
    """(column, cell) for advances within three days: mean, sd, log(days), distance, weight and outcome.

    The weights of the cells that burned sum to 1 over a fire's next advances, and to less over its later ones.
    """
    parts: tuple[list[Floats], list[Floats]] = [np.empty((6, 0))], [np.empty((6, 0))]
    for step, posterior in zip(study, _filter([step.advances[0] for step in study], prior)[0], strict=True):
        for part, advance, cells in zip(parts, step.advances, step.cells, strict=False):
            if advance.hours <= LONGEST_SCORED_HOURS:
                design = advance.whole
                sd = np.sqrt(design.variance(posterior, prior.dynamics))
                nodes = np.array([design.mean(posterior, prior), sd, design.terms[:, TERMS.index("hours")]])
                spread = nodes @ weights_at(design.band, cells.points).T
                part.append(np.vstack([spread, cells.distance, cells.area, cells.burned]))
    tables = [np.concatenate(part, axis=1) for part in parts]
    for table, share in zip(tables, (1, LATER_WEIGHT), strict=True):
        table[4] *= share / max(table[4] @ table[5], 20 * table[4].min(initial=1e9))
    return np.concatenate(tables, axis=1)


def _fit_link(studies: Sequence[Study], prior: Prior) -> Link:
    """Log loss on the cells, with each fire's divided by its growth."""
    table = np.concatenate([_cell_forecasts(study, prior) for study in studies], axis=1)
    mean, sd, days, distance, weight, burned = table
    rows = np.array([mean, np.ones(mean.size), -distance, days]) * (2 * burned - 1) / sd

    def loss(values: Floats) -> tuple[float, Floats]:
        score = values @ rows
        log_chance = log_ndtr(score)
        slope = np.exp(-(score**2) / 2 - log_chance) / math.sqrt(2 * math.pi)
        return -weight @ log_chance, -rows @ (weight * slope)

    limits = [(0.2, 5), (None, None), (0.2, 5), (0, None)]
    best = optimize.minimize(loss, [1, 0, 1, 0], jac=True, method="L-BFGS-B", bounds=limits, tol=1e-6)
    gain, shift, slope, pace = best.x.tolist()
    return Link(shift / gain, slope / gain, 1 / gain, pace / gain)
