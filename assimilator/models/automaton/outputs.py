"""What a streamed forecast stores beside `burn_probability`, and its score."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from assimilator.models.automaton.frames import Frame
from assimilator.models.automaton.lattice import BURNING, BURNT, CALM, STATE_NAMES, UNBURNT
from assimilator.models.automaton.links import Link, distribution
from assimilator.models.automaton.sampler import Draws
from assimilator.models.automaton.summaries import hpd
from assimilator.models.automaton.tiers import NEAR, STEP_HOURS, Fields
from assimilator.models.interface import LEAD_HOURS
from assimilator.scores import rps
from state.variable import Variable

TRANSITIONS = "ignition_beside_burning ignition_beside_burnt burning_out"


def state_variables(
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


def transition_variables(link: Link, frame: Frame, draws: Draws) -> dict[str, Variable]:
    """A day's chance of three kinds of transition, as the mean over the cells that face each, with Y at 0."""
    around = frame.surroundings(CALM)
    near, states = around.near().reshape(len(NEAR), -1), frame.states.ravel()
    beside_burning, beside_any = near[:2] > 0
    kinds = (states == UNBURNT) & beside_burning, (states == UNBURNT) & beside_any & ~beside_burning
    summary = np.full((3, 3), np.nan, np.float32)
    for kind, facing in enumerate((*kinds, states == BURNING)):
        cells = np.flatnonzero(facing)
        cells = cells[:: cells.size // 200 + 1]
        if cells.size:
            predictor = around.covariates(near[:, cells], states[cells], STEP_HOURS) @ draws.coefficients.T
            chance = distribution(link, predictor - draws.cut * (kind == BURNT)).mean(axis=0)
            summary[:, kind] = chance.mean(), *hpd(chance)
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
