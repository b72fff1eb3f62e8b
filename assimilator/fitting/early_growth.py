"""Refits the early growth of fires, and prints `models/spread/early_growth/parameters.json`."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from assimilator.fitting import early_growth_cases as cases
from assimilator.fitting.early_growth_cases import KINDS, LEADS, MOVED_M, Cases
from assimilator.inference.logistic import fit_logistic
from assimilator.models.spread.early_growth.growth import FIRST_LEAD, STEPS_HA, Parameters, Regression
from assimilator.models.spread.early_growth.inputs import HEAT_FEATURES, REPORT_FEATURES
from state.errors import InputError
from state.store import Store

LEAST_TRACKED_HA = 100.0  # hot spots do not measure less
_RAYLEIGH_MEDIAN = np.sqrt(2 * np.log(2))


def fit(known: Cases, names: Sequence[str], least_ha: float = 0.0, kind: int = 0) -> Regression:
    """For one kind of fire. Each kind has its own level, since its table holds it for its own reason."""
    steps = np.flatnonzero(least_ha <= STEPS_HA)
    case, lead, step = (axis.ravel() for axis in np.indices((len(known.fire), LEADS.size, steps.size)))
    features, area = known.features[case], STEPS_HA[steps[step]]
    design = np.column_stack(
        [
            10 * np.eye(steps.size)[step],  # so that the prior hardly touches the levels
            features,
            np.log(LEADS[lead] / FIRST_LEAD),
            features[:, 0] * np.log10(area),
            *(known.kind[case] == other for other in range(len(KINDS)) if other != kind),
        ]
    )
    fitted = fit_logistic(design, known.growth_ha[case, lead] >= area, ridge=1.0)
    weights = fitted[steps.size :].round(3).tolist()
    levels = (10 * fitted[: steps.size]).round(3).tolist()
    return Regression(levels, dict(zip(names, weights, strict=False)), *weights[len(names) : len(names) + 2])


def fit_heat(known: Cases, reports: Regression) -> Regression:
    """Below what hot spots can measure, the levels keep the spacing that reported sizes have."""
    heat = fit(known, HEAT_FEATURES, LEAST_TRACKED_HA)
    first, decades = STEPS_HA.size - len(heat.levels), np.log10(STEPS_HA)
    tilt = heat.tail * known.features[:, 0].mean() * (decades[first] - decades[:first])
    lower = np.array(reports.levels[:first]) - reports.levels[first] + heat.levels[0] + tilt
    return replace(heat, levels=[*lower.round(3).tolist(), *heat.levels])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m assimilator.fitting.early_growth", description=__doc__)
    parser.add_argument(
        "--listings", type=Path, nargs="+", required=True, help="seasons of an agency's polls"
    )
    parser.add_argument("--ics209", type=Path, required=True, help="daily reports of large fires")
    parser.add_argument(
        "--tracked", type=Path, required=True, help="a store that has replayed hot spots alone"
    )
    arguments = parser.parse_args()
    try:
        tables = [cases.read_listings(path) for path in arguments.listings]
        if not (points := [table for table in tables if "area_ha" not in table]):
            raise InputError("one of --listings must be of points, with no column area_ha")
        known = Cases.concatenate([*map(cases.listed_cases, tables), cases.large_cases(arguments.ics209)])
        reports = fit(known, REPORT_FEATURES)
        heat = fit_heat(cases.tracked_cases(Store(arguments.tracked)), reports)
    except InputError as error:
        parser.error(str(error))
    moves = np.concatenate([cases.corrections_m(table) for table in points])
    share, metres = np.mean(moves > MOVED_M), np.median(moves[moves > MOVED_M]) / _RAYLEIGH_MEDIAN
    print(json.dumps(asdict(Parameters(reports, heat, round(float(share), 2), round(metres))), indent=2))


if __name__ == "__main__":
    main()
