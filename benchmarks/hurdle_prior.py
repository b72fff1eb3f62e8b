"""Refits the prior of `hurdle-dynamic` on Colombia before 2018, and writes it into the package."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from assimilator.models import fire_days
from assimilator.models.fire_days.counts import days_in
from assimilator.models.fire_days.dynamic import SPREAD_TERMS, Coefficients
from assimilator.models.fire_days.regression import Belief, Design, Evidence, Slopes
from assimilator.models.fire_days.seasons import Memory, regressors
from assimilator.models.regional import History
from benchmarks.hurdle_data import between, load_history, shared_folder

RESTART_MONTHS = 13  # restarts in every season show how far to trust a young region's history
RESTART_LENGTH = 26
RIDGE = 30.0
SOURCE = "python -m benchmarks.hurdle_prior, on NASA FIRMS MODIS detections in Colombia, 2003 to 2017"


def months_of(history: History) -> Iterator[tuple[dict, np.ndarray, int]]:
    """Each month's regressors, known at its start, with its counts and its length."""
    memory = Memory.empty(history.values.shape[1:])
    for month, counts in zip(history.periods, history.values, strict=True):
        usual, terms = regressors(memory, month)
        yield {name: term[memory.cells] for name, term in terms.items()}, counts[memory.cells], days_in(month)
        memory = memory.after(month, counts, usual)


def most_likely(months: list[Evidence], start: np.ndarray) -> list[float]:
    def evidence(coefficients: np.ndarray) -> Slopes:
        value, gradient, information = map(
            sum, zip(*(month(coefficients)[:3] for month in months), strict=True)
        )
        return Slopes(value, gradient, information, np.zeros(0), np.zeros(0))

    return Belief(start, RIDGE * np.eye(len(start))).given(evidence).mode.round(4).tolist()


def fit_prior(history: History) -> Coefficients:
    starts = range(RESTART_MONTHS, len(history.periods) - 12, RESTART_MONTHS)
    occurrence, count = [], []
    for run in [history, *(between(history, first, first + RESTART_LENGTH) for first in starts)]:
        for terms, counts, days in months_of(run):
            mean = np.stack(list(terms.values()), axis=1)
            spread = np.stack([terms[name] for name in SPREAD_TERMS], axis=1)
            design = Design(mean, spread, np.zeros((len(counts), 2)), days)
            occurrence.append(design.occurrence_evidence(counts))
            count.append(design.count_evidence(counts))
    plain = np.array([name == "usual" for name in terms], dtype=float)
    both = most_likely(count, np.r_[plain, 3.0, np.zeros(len(SPREAD_TERMS) - 1)])
    return {
        "occurrence": dict(zip(terms, most_likely(occurrence, plain), strict=True)),
        "count": dict(zip(terms, both[: len(terms)], strict=True)),
        "concentration": dict(zip(SPREAD_TERMS, both[len(terms) :], strict=True)),
    }


def main() -> None:
    coefficients = fit_prior(load_history(shared_folder(__doc__), "colombia", 2017))
    path = Path(fire_days.__file__).with_name("prior.json")
    path.write_text(json.dumps({"source": SOURCE, "coefficients": coefficients}, indent=1) + "\n")
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
