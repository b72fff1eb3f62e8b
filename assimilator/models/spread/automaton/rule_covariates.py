"""The default rule's covariates. Each is a product of things that `setting` measures, or of one and the gap."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.automaton.heat import HEAT_FIELDS
from assimilator.models.spread.automaton.hidden import Process
from assimilator.models.spread.automaton.neighbourhood import Cells
from assimilator.models.spread.automaton.stream_covariates import NEAR, STEP_HOURS, Fields
from state.arrays import Floats

_STATES = """
    one gap cell cells burning_share new_fire span drawn_by_satellite
    distance distance*distance further_burning depth depth_near depth_wide
"""
_REPORTS = """
    stale stale*gap stale*distance stale*depth_wide listed listed*distance listed*depth_wide listed*cell
    listed*gap reported_excess reported_growth
"""
_HEAT = """
    observed observed*distance observed*depth_wide observed*drawn_by_satellite observed*gap scan_hours
    heat_for_size heat_for_size*distance heat_latest_outside heat_reach nearer_heat
    front_latest_near front_latest_near*drawn_by_satellite latest_mid*gap latest_mid*distance
    unmapped_near*gap unmapped_near*unmapped_near unmapped_mid*distance
    nearer_heat*drawn_by_satellite unmapped_under*drawn_by_satellite unmapped_near*drawn_by_satellite
"""
TERMS = (*_STATES.split(), *NEAR, *_REPORTS.split(), *_HEAT.split(), *HEAT_FIELDS)
HIDDEN_TERMS = ("level", "stretch")
"""Of the Y that the filter expects. A forecast adds them to the others."""


def log_gap(hours: NDArray) -> Fields:
    return np.log(np.maximum(hours, 0.25) / STEP_HOURS).astype(np.float32)


def design(cells: Cells, gap_hours: NDArray, terms: Sequence[str] = TERMS) -> Fields:
    """(cell, term)"""
    values: dict[str, Any] = {**cells.local, **cells.whole_fire, "gap": log_gap(gap_hours), "one": 1.0}
    columns = np.ones((len(terms), len(cells.anchors)), np.float32)
    for column, term in zip(columns, terms, strict=True):
        for factor in term.split("*"):
            column *= values.get(factor, 0.0)
    return columns.T


@dataclass(frozen=True, eq=False)
class Rule:
    """The chance of ignition across fires, on the probit scale and with Y averaged out.

    Real days depart from the expected Y by more than a normal law allows. So a forecast does not integrate over
    Y: the weight of the expected Y, and what it takes from the other terms, are fitted as `loadings`.
    """

    terms: tuple[str, ...]
    mean: Floats
    covariance: Floats  # of one fire's coefficients about the mean
    process: Process | None
    loadings: Floats  # added to the coefficients of `forecast_terms`

    @property
    def forecast_terms(self) -> tuple[str, ...]:
        return self.terms + (HIDDEN_TERMS if self.process else ())

    @property
    def sharpness(self) -> float:
        """What the coefficients are multiplied by once Y is known."""
        return self.process.sharpness if self.process else 1.0

    def design(self, cells: Cells, gap_hours: NDArray) -> Fields:
        return design(cells, gap_hours, self.terms)

    def by_gap(self, cells: Cells, coefficients: Floats) -> Fields:
        """(2, cell) the predictor for a gap of a day, and its slope in `log_gap`."""
        values: dict[str, Any] = {**cells.local, **cells.whole_fire, "one": 1.0}
        sums: dict[tuple, float] = {}
        for term, coefficient in zip(self.forecast_terms, coefficients.tolist(), strict=True):
            factors = [name for name in term.split("*") if name != "gap"]
            if all(name in values for name in factors):
                key = "gap" in term.split("*"), *(name for name in factors if name in cells.local)
                weight = math.prod(values[name] for name in factors if name not in cells.local)
                sums[key] = sums.get(key, 0.0) + coefficient * weight
        result = np.zeros((2, len(cells.anchors)), np.float32)
        for (by_gap, *names), total in sums.items():
            result[int(by_gap)] += math.prod((cells.local[name] for name in names), start=np.float32(total))
        return result

    def to_dict(self) -> dict:
        return {
            "terms": self.terms,
            "mean": self.mean.round(5).tolist(),
            "loadings": self.loadings.round(5).tolist(),
            "root": [
                row[: i + 1] for i, row in enumerate(np.linalg.cholesky(self.covariance).round(5).tolist())
            ],
            "process": self.process
            and {name: round(value, 4) for name, value in asdict(self.process).items()},
        }

    @classmethod
    def from_dict(cls, content: dict) -> "Rule":
        terms, mean = tuple(content["terms"]), np.array(content["mean"], float)
        root = np.zeros((len(terms), len(terms)))
        root[np.tril_indices(len(terms))] = np.concatenate(content["root"])
        if not set(terms) <= set(TERMS) or mean.shape != (len(terms),):
            raise ValueError("it has other covariates")
        if not (np.isfinite(mean + root).all() and root.diagonal().min() > 0):
            raise ValueError("it is not a normal distribution")
        process = Process(**content["process"]) if content["process"] else None
        rule = cls(terms, mean, root @ root.T, process, np.array(content["loadings"], float))
        if rule.loadings.shape != (len(rule.forecast_terms),) or not np.isfinite(rule.loadings).all():
            raise ValueError("its loadings do not fit its covariates")
        return rule
