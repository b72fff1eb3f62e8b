"""Refits the prior of `hurdle-dynamic` on years that are never scored, and writes it into the package."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from assimilator.models.regional import History, fire_days
from assimilator.models.regional.fire_days.counts import days_in
from assimilator.models.regional.fire_days.prior import Coefficients, Prior
from assimilator.models.regional.fire_days.regression import Design, Evidence, FilterState, Slopes
from assimilator.models.regional.fire_days.seasons import Memory, regressors
from validation.hurdle_data import data_folder, load_history, stand_ins

SPREAD_TERMS = (
    *("intercept", "activity", "level", "month_after", "month_far", "novelty", "unseen"),
    *("season_ahead", "dispersion_near", "dispersion_far"),
)
RESTART_MONTHS = 13  # restarts in every season show how far to trust a young region's history
RESTART_LENGTH = 26
RIDGE = 30.0
WEIGHTS = {"Colombia": 1.0, "Nepal": 4.0}  # a guess: Nepal has a fiftieth of the rows
STAND_IN_WEIGHT = 0.15
SOURCE = (
    "python -m validation.hurdle_prior, on NASA FIRMS MODIS detections in Colombia to 2017 and Nepal to 2013,"
    " and on FireCCI51 burned area to 2012"
)


def months_of(history: History) -> Iterator[tuple[dict, np.ndarray, int]]:
    """Each month's regressors, known at its start, with its counts and its length."""
    memory = Memory.empty(history.values.shape[1:])
    for index, (month, counts) in enumerate(zip(history.periods, history.values, strict=True)):
        usual, terms = regressors(memory, month)
        yield {name: term[memory.cells] for name, term in terms.items()}, counts[memory.cells], days_in(month)
        memory = memory.after(month, counts, usual, None if history.late is None else history.late[index])


def evidence_of(history: History) -> tuple[list[str], list[Evidence], list[Evidence]]:
    """The mean's terms, and the evidence on occurrence and on the count."""
    starts = range(RESTART_MONTHS, len(history.periods) - 12, RESTART_MONTHS)
    runs = [
        history,
        *(history.between(first, min(first + RESTART_LENGTH, len(history.periods))) for first in starts),
    ]
    months = [month for run in runs for month in months_of(run)]
    names, occurrence, count = list(months[0][0]), [], []
    for length in {days for _, _, days in months}:
        alike = [(terms, counts) for terms, counts, days in months if days == length]
        mean, spread = (
            np.concatenate([np.stack([terms[name] for name in chosen], axis=1) for terms, _ in alike])
            for chosen in (names, SPREAD_TERMS)
        )
        counts = np.concatenate([counts for _, counts in alike])
        design = Design(mean, spread, np.zeros((len(counts), 2)), length)
        occurrence.append(design.occurrence_evidence(counts))
        count.append(design.count_evidence(counts))
    return names, occurrence, count


def most_likely(start: np.ndarray, weighted: list[tuple[float, Evidence]]) -> np.ndarray:
    def evidence(coefficients: np.ndarray) -> Slopes:
        parts = ([weight * term for term in part(coefficients)[:3]] for weight, part in weighted)
        value, gradient, information = map(sum, zip(*parts, strict=True))
        return Slopes(value, gradient, information, np.zeros(0), np.zeros(0))

    return FilterState(start, RIDGE * np.eye(len(start))).given(evidence).mode


def fit_prior(histories: Mapping[str, History]) -> Prior:
    """All regions together, and then each alone, shrunk towards that."""
    found = {region: evidence_of(history) for region, history in histories.items()}
    names = next(iter(found.values()))[0]

    def fit(starts: list[np.ndarray], weights: Mapping[str, float]) -> list[np.ndarray]:
        return [
            most_likely(
                start, [(weight, one) for region, weight in weights.items() for one in found[region][part]]
            )
            for part, start in enumerate(starts, 1)
        ]

    def named(occurrence: np.ndarray, count: np.ndarray) -> Coefficients:
        return {
            "occurrence": dict(zip(names, occurrence.round(4).tolist(), strict=True)),
            "count": dict(zip(names, count[: len(names)].round(4).tolist(), strict=True)),
            "concentration": dict(zip(SPREAD_TERMS, count[len(names) :].round(4).tolist(), strict=True)),
        }

    plain = np.array([name == "usual" for name in names], dtype=float)
    starts = [plain, np.r_[plain, 3.0, np.zeros(len(SPREAD_TERMS) - 1)]]
    together = fit(starts, {region: WEIGHTS.get(region, STAND_IN_WEIGHT) for region in found})
    return Prior(named(*together), {region: named(*fit(together, {region: 1.0})) for region in found})


def main() -> None:
    data = data_folder(__doc__)
    real = {"Colombia": load_history(data, "colombia", 2017), "Nepal": load_history(data, "nepal", 2013)}
    prior, path = fit_prior(real | stand_ins(data, 2012)), Path(fire_days.__file__).with_name("prior.json")
    path.write_text(json.dumps({"source": SOURCE, **vars(prior)}, indent=1) + "\n")
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
