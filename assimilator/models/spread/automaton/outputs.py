"""What a streamed forecast stores, and its score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS, NEVER, FireForecast
from assimilator.models.spread.automaton.frames import overlap
from assimilator.models.spread.automaton.lattice import BURNT, STATE_NAMES, UNBURNT
from assimilator.models.spread.automaton.links import Link, distribution
from assimilator.models.spread.automaton.stream_covariates import Fields
from assimilator.models.spread.automaton.summaries import hpd
from assimilator.verification.scores import rps
from state.arrays import Floats
from state.grid import Grid
from state.variable import Variable

INTERVAL_DRAWS = 400
AVERAGED_CELLS = 40
TRANSITIONS = "ignition_beside_burning ignition_beside_burnt burning_out"


@dataclass(frozen=True, eq=False)
class Spread:
    """A forecast on a lattice around the fire."""

    lattice: Grid
    ignited: Fields  # (lead, y, x) chance of being burning or burnt
    burnt: Fields
    arrival: NDArray[np.uint8]  # (member, y, x)
    transitions: Fields  # from `transition_intervals`
    diagnostics: dict[str, float]

    def forecast(self, grid: Grid, lacked: tuple[str, ...]) -> FireForecast:
        in_grid, in_lattice = overlap(grid, self.lattice)
        probability = np.zeros((LEAD_HOURS.size, *grid.shape), np.float32)
        arrival = np.full((len(self.arrival), *grid.shape), NEVER, np.uint8)
        ignited, burnt = self.ignited[:, *in_lattice], self.burnt[:, *in_lattice]
        probability[:, *in_grid], arrival[:, *in_grid] = ignited, self.arrival[:, *in_lattice]
        extra = _state_variables(ignited, burnt, grid.shape, in_grid) | _transition_variables(
            self.transitions
        )
        return FireForecast(probability, arrival, extra=extra, diagnostics=self.diagnostics, lacked=lacked)


def few_of(cells: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Evenly spaced indices, enough for a mean over them."""
    index = np.flatnonzero(cells)
    return index[:: index.size // AVERAGED_CELLS + 1]


def transition_intervals(
    link: Link, facing: Sequence[NDArray], mean: Floats, covariance: Floats, rng: Generator
) -> Fields:
    """(mean and HPD ends, transition), from the covariates of the cells that face each, and a normal β and λ."""
    noise = rng.standard_normal((INTERVAL_DRAWS, mean.size)) @ np.linalg.cholesky(covariance).T
    return summarise_transitions(link, facing, mean + noise)


def summarise_transitions(link: Link, facing: Sequence[NDArray], draws: Floats) -> Fields:
    summary = np.full((3, 3), np.nan, np.float32)
    for kind, covariates in enumerate(facing):
        if len(covariates):
            predictor = covariates @ draws[:, :-1].T - draws[:, -1] * (kind == BURNT)
            chance = distribution(link, predictor).mean(axis=0)
            summary[:, kind] = chance.mean(), *hpd(chance)
    return summary


def _state_variables(
    ignited: Fields, burnt: Fields, shape: tuple[int, int], where: tuple
) -> dict[str, Variable]:
    """Whole percentages that sum to 100, from the (lead, y, x) chances of a part of the grid."""
    percent = np.zeros((LEAD_HOURS.size, len(STATE_NAMES), *shape), np.uint8)
    percent[:, UNBURNT] = 100
    upper, lower = ((100 * chance + 0.5).astype(np.uint8) for chance in (ignited, np.minimum(burnt, ignited)))
    percent[..., *where] = np.stack([100 - upper, upper - lower, lower], axis=1)
    return {
        "state": _flags("state", "state of a cell", " ".join(STATE_NAMES)),
        "state_probability": Variable(
            ("lead_time", "state", "y", "x"),
            percent,
            {"long_name": "chance of each state", "units": "percent"},
        ),
    }


def _transition_variables(summary: Fields) -> dict[str, Variable]:
    names = {"": "posterior mean", "_lower": "95% HPD lower end", "_upper": "95% HPD upper end"}
    return {"transition": _flags("transition", "kind of transition", TRANSITIONS)} | {
        f"transition_probability{suffix}": Variable(
            ("transition",),
            values,
            {"long_name": f"chance of a transition in 24 hours, {name}", "units": "1"},
        )
        for (suffix, name), values in zip(names.items(), summary, strict=True)
    }


def three_state_rps(extra: Mapping[str, Variable], lead_hours: float, observed: NDArray[np.uint8]) -> float:
    """The mean over the grid, with the forecast interpolated linearly between leads."""
    percent = extra["state_probability"].values
    position = float(np.interp(lead_hours, LEAD_HOURS, np.arange(LEAD_HOURS.size)))
    earlier = min(int(position), LEAD_HOURS.size - 2)
    open_cells = (percent[earlier + 1, UNBURNT] < 100) | (observed != UNBURNT)  # the others score 0
    first, second = percent[earlier : earlier + 2, :, open_cells] / 100
    chance = first + (position - earlier) * (second - first)
    return float(rps(chance, observed[open_cells]).sum() / observed.size)


def _flags(name: str, long_name: str, meanings: str) -> Variable:
    codes = list(range(len(meanings.split())))
    attrs = {"long_name": long_name, "flag_values": codes, "flag_meanings": meanings}
    return Variable((name,), np.array(codes, np.int8), attrs)
