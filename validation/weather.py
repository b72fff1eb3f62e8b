"""What the fitted effects of weather add, cross-validated by fire, with every parameter refitted in each fold.

python -m validation.weather FOLDER, which holds ics209-gridmet*.csv.gz and pt-firesprd-era5*.csv.gz
"""

import argparse
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.inference.logistic import fit_logistic
from assimilator.models.spread.covariates.weather import fitting, tables
from assimilator.models.spread.covariates.weather.parameters import Parameters, Weights
from assimilator.verification.roc import auc

FOLDS = 5


def folds_of(fires: NDArray) -> NDArray[np.int64]:
    return np.array([zlib.crc32(fire.encode()) % FOLDS for fire in fires])


def shift(weights: Weights, terms: NDArray, past_known: float) -> NDArray[np.float64]:
    coming, past = np.hsplit(terms, 2)
    return weights.parts(coming, past, np.array(past_known)).sum(axis=1)


def r_squared(outcome: NDArray, predicted: NDArray) -> float:
    return float(1 - np.mean((outcome - predicted) ** 2) / outcome.var())


def held_out_days(days: tables.Days, fits: list[Parameters], features: NDArray) -> dict[str, NDArray]:
    """(2, case): log growth and the log-odds of a stop.

    As in a forecast, the weather only shifts a model that was fitted without it.
    """
    known, fold = fitting.by_lead(days, features), folds_of(days.fire)
    grew, outcome = days.growth > 0, np.log1p(days.growth)
    predicted = {name: np.zeros((2, fold.size)) for name in ("none", "past unknown", "weather")}
    for number, fitted in enumerate(fits):
        seen, held = fold != number, fold == number
        pace = known[held] @ np.linalg.lstsq(known[seen & grew], outcome[seen & grew])[0]
        stop = known[held] @ fit_logistic(known[seen], ~grew[seen])
        terms = fitting.day_terms(days[held], fitted.usual, fitted.shape, fitted.report_lag)
        predicted["none"][:, held] = pace, stop
        for name, past_known in (("past unknown", 0), ("weather", 1)):
            shifts = [shift(weights, terms, past_known) for weights in (fitted.growth, fitted.stop)]
            predicted[name][:, held] = pace + shifts[0], stop + shifts[1]
    return predicted


def report_days(days: tables.Days, fits: list[Parameters]) -> None:
    outcome = np.log1p(days.growth)
    print("known          weather       day  cases  R²     AUC")
    for known, features in (
        ("history", days.history),
        ("+containment", np.c_[days.history, days.containment]),
    ):
        for name, (pace, stop) in held_out_days(days, fits, features).items():
            for lead in tables.LEAD_DAYS:
                rows = days.lead == lead
                fit = r_squared(outcome[rows], (pace * expit(-stop))[rows])
                area = auc(stop[rows], outcome[rows] == 0)
                print(f"{known:14} {name:13} {lead:3}  {rows.sum():5}  {fit:.3f}  {area:.3f}")


def report_steps(steps: tables.Steps, fits: list[Parameters]) -> None:
    peak = fitting.peak_hour(steps)
    steps = steps[np.isfinite(steps.history).all(axis=1)]
    fold, outcome = folds_of(steps.fire), np.log(steps.growth)
    plain, effect = np.zeros((2, fold.size))
    for number, fitted in enumerate(fits):
        seen, held = fold != number, fold == number
        known, terms = fitting.step_design(steps, fitted.usual, fitted.shape, peak)
        plain[held] = known[held] @ np.linalg.lstsq(known[seen], outcome[seen])[0]
        effect[held] = shift(fitted.growth, terms[held], 1)
    without, with_weather = r_squared(outcome, plain), r_squared(outcome, plain + effect)
    print(f"Portugal, {fold.size} steps: R² {without:.3f} without weather, {with_weather:.3f} with it")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    found = [
        min(folder.glob(f"{name}*.csv.gz"), default=None) for name in ("ics209-gridmet", "pt-firesprd-era5")
    ]
    if found[0] is None or found[1] is None:
        parser.error(f"{folder} lacks one of the two tables")
    days, steps = tables.read_days(found[0]), tables.read_steps(found[1])
    fits = [
        fitting.fit(days[folds_of(days.fire) != number], steps[folds_of(steps.fire) != number])
        for number in range(FOLDS)
    ]
    report_days(days, fits)
    report_steps(steps, fits)


if __name__ == "__main__":
    main()
