"""How well early growth ranks new fires, and whether its chances are true, cross-validated by fire."""

import argparse
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from assimilator.fitting import early_growth
from assimilator.fitting import early_growth_cases as cases
from assimilator.fitting.early_growth_cases import LEADS, Cases
from assimilator.models.spread.early_growth.growth import EDGES_HA, GROWTH_HA, Regression, class_chances
from assimilator.models.spread.early_growth.inputs import REPORT_FEATURES
from state.store import Store

FOLDS, HOURS = 5, 48.0


def held_out(known: Cases, fit: Callable[[Cases, int], Regression]) -> np.ndarray:
    """(case, edge) chances from fits that saw none of the same fire."""
    fold = np.array([zlib.crc32(fire.encode()) % FOLDS for fire in known.fire])
    chances = np.zeros((fold.size, EDGES_HA.size))
    for number, kind in sorted(set(zip(fold.tolist(), known.kind.tolist(), strict=True))):
        model = fit(known[fold != number], kind)
        for case in np.flatnonzero((fold == number) & (known.kind == kind)):
            chances[case] = model.exceedance(known.features[case], np.array([HOURS]))[0]
    return chances


def average_precision(score: np.ndarray, happened: np.ndarray) -> float:
    """Tied cases are taken together."""
    return float(np.mean([happened[score >= value].mean() for value in score[happened]]))


def row(known: Cases, chances: np.ndarray, chosen: np.ndarray, hectares: float) -> dict[str, float]:
    grew, chances = known.growth_ha[chosen, list(LEADS).index(HOURS)] >= hectares, chances[chosen]
    stated = chances[:, np.argmin(abs(EDGES_HA - hectares))]
    return {
        "cases": grew.size,
        f"added {hectares:g} ha": grew.sum(),
        "stated": stated.sum(),
        "AP expected growth": average_precision(class_chances(chances) @ GROWTH_HA, grew),
        "AP size or power": average_precision(known.features[chosen, 0], grew),
        "Brier skill": 1 - np.mean((stated - grew) ** 2) / grew.var(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--listings", type=Path, nargs="+", required=True)
    parser.add_argument("--ics209", type=Path, required=True)
    parser.add_argument("--tracked", type=Path)
    arguments = parser.parse_args()
    parts = [cases.listed_cases(cases.read_listings(path)) for path in arguments.listings]
    known, large = Cases.concatenate(parts), cases.large_cases(arguments.ics209)

    def fit(training: Cases, kind: int) -> Regression:
        return early_growth.fit(Cases.concatenate([training, large]), REPORT_FEATURES, kind=kind)

    chances = held_out(known, fit)
    source = np.repeat(
        [f"{p.parent.name}/{p.name}" for p in arguments.listings], [len(p.fire) for p in parts]
    )
    groups = {name: source == name for name in dict.fromkeys(source.tolist())} | {"all": source != ""}
    for title, occasions in (("At a fire's first report", known.is_first), ("At every report", True)):
        table = {name: row(known, chances, chosen & occasions, 10) for name, chosen in groups.items()}
        print(title, pd.DataFrame(table).T.round(3).to_string(), sep="\n")
    if arguments.tracked:
        tracked, reports = cases.tracked_cases(Store(arguments.tracked)), fit(known, 0)
        chances = held_out(tracked, lambda training, _: early_growth.fit_heat(training, reports))
        table = {
            "first": row(tracked, chances, tracked.is_first, 100),
            "every": row(tracked, chances, tracked.kind == 0, 100),
        }
        print("Provisional fires", pd.DataFrame(table).T.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
