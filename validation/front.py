"""Cross-validates the prior of `front` on sampled cells, without a fire's own updates.

    python -m validation.front DATA [--by source] [--ship]

It leaves each fold's prior in the work folder. `--ship` fits the shipped prior to every fire instead.
"""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from assimilator.fitting.front_prior import fit_studies
from assimilator.models.spread.front.fitting import Study, chances_for
from assimilator.models.spread.front.prior import SHIPPED, Prior
from assimilator.models.spread.front.training_data import DAY, SHORT, THREE_DAYS, TWO_DAYS, Example
from assimilator.verification import reliability
from validation.fire_sets import FOLDS, MAPPED, NAMES, SOURCES, FireSets, parser_of
from validation.front_cases import Case, Occasion, cases_of

Forecasts = list[tuple[Occasion, np.ndarray]]  # of one fire, each with its (span, cell) chances


def fitted(cases: Iterable[Case]) -> str:
    studies = [Study(record, 0, None) for case in cases for record in case.records]
    return fit_studies(studies, True, "the sets").to_json()


def forecasts_of(case: Case, prior: Prior) -> Forecasts:
    def chances(example: Example) -> np.ndarray:
        return chances_for(prior.network, example) / (1 + np.exp(-prior.stopping.heads(example.signs)[0, 0]))

    return [(occasion, chances(occasion.example)) for occasion in case.occasions]


def tally(
    forecasts: Forecasts, span: int, chosen: Callable[[Example], bool]
) -> tuple[np.ndarray, np.ndarray]:
    """Error, growth, stated growth and growth off the grid; and the cells, stated and burned of each bin."""
    sums, bins = np.zeros(4), np.zeros((3, reliability.BINS))
    for (example, off_grid), chances in forecasts:
        if example.truth.known[span] and chosen(example):
            p, y, cells = chances[span], example.truth.burned[span], example.truth.cells * example.weight
            bins += reliability.counts_of(p, y, cells)
            areas = np.array([p * p - 2 * p * y + y, y, p, 0 * p]) @ cells * example.cell_ha
            areas += np.array([1, 1, 0, 1]) * off_grid[span] * example.weight
            sums += areas / (1 if span == SHORT else max(example.area_ha, 100) ** 0.5)
    return sums, bins


def tallies(
    fires: Iterable[Forecasts], span: int, chosen: Callable[[Example], bool] = bool
) -> list[np.ndarray]:
    return [np.array(part) for part in zip(*(tally(fire, span, chosen) for fire in fires), strict=True)]


def to_next_perimeter(example: Example) -> bool:
    return example.truth.to_next_perimeter and 3 <= example.truth.spans.hours[SHORT] <= 72


def by_perimeter(fires: list[Forecasts]) -> dict[str, float]:
    sums, bins = tallies(fires, SHORT, to_next_perimeter)
    error, growth = sums[sums[:, 1] > 0, :2].T
    _, stated, burned = tallies(fires, THREE_DAYS)[1].sum(axis=(0, 2))
    return {
        "fires": error.size,
        "median skill": np.median(1 - error / growth),
        "mean skill": np.mean(1 - error / growth),
        "worst bin": reliability.signed_worst_gap(bins),
        "burned/stated": bins[:, 2].sum() / bins[:, 1].sum(),
        "at 72 h": burned / stated,
    }


def by_day(fires: list[Forecasts], span: int) -> dict[str, float]:
    sums, bins = tallies(fires, span)
    error, growth, stated, off_grid = sums.sum(axis=0)
    return {
        "fires": len(fires),
        "skill": 1 - error / growth,
        "burned/stated": growth / stated,
        "worst bin": reliability.signed_worst_gap(bins),
        "off the grid": off_grid / growth,
    }


def show(rows: dict[str, dict[str, float]]) -> None:
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string(), end="\n\n", flush=True)


def prior_path(work: Path, group: int | str) -> Path:
    return work / f"front-without-{group}.json"


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--by", choices=("fire", "source"), default="fire")
    parser.add_argument("--ship", action="store_true")
    arguments = parser.parse_args()
    sets, work = FireSets(arguments.data), arguments.work
    work.mkdir(parents=True, exist_ok=True)
    cases = {(name, fire): case for name in NAMES for fire, case in cases_of(sets, name, work).items()}
    if arguments.ship:
        SHIPPED.write_text(fitted(cases.values()))
        return
    groups = {
        (name, fire): sets.fold(fire) if arguments.by == "fire" else sets.source(name, fire)
        for name, fire in cases
    }
    forecasts: dict[str, dict[str, Forecasts]] = {name: {} for name in NAMES}
    for group in range(FOLDS) if arguments.by == "fire" else SOURCES:
        if not (path := prior_path(work, group)).exists():
            path.write_text(fitted(case for key, case in cases.items() if groups[key] != group))
        prior = Prior.load(path)
        for name, fire in (key for key in cases if groups[key] == group):
            forecasts[name][fire] = forecasts_of(cases[name, fire], prior)

    mapped = {name: list(forecasts[name].values()) for name in MAPPED}
    mapped["the same, without"] = [forecasts["fires"][fire] for fire in forecasts["with-hot-spots"]]
    for source in SOURCES:
        mapped[source] = [
            v for f, v in forecasts["fires"].items() if cases["fires", f].records[0].origin == source
        ]
    show({name: by_perimeter(fires) for name, fires in mapped.items()})
    spans = {"24 h": DAY, "48 h": TWO_DAYS}
    daily = [(name, lead) for name in NAMES if name not in MAPPED for lead in spans]
    show({f"{name}, {lead}": by_day(list(forecasts[name].values()), spans[lead]) for name, lead in daily})


if __name__ == "__main__":
    main()
