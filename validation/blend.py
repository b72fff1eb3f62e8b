"""Replays a set of fires through all five models, with priors cross-validated by fire, and prints the scores.

    python -m validation.blend DATA SET [--workers N]

It needs the priors of each fold in the work folder (see docs/skill.md), and leaves the store there.
"""

import os
import time

import numpy as np
import pandas as pd

from assimilator.cycle import replay
from assimilator.cycle.cluster import DaskOptions
from assimilator.reading import store_summary
from state import geometry, tables
from state.store import Store
from validation.fire_sets import MAPPED, NAMES, TRACKED, FireSets, parser_of
from validation.fold_models import cross_validated_lineup
from validation.front import show
from validation.front_cases import cases_of


def by_perimeter(store: Store, fires: set[str]) -> dict[str, dict[str, float]]:
    """Of the forecasts issued with a perimeter, against the next one 3 to 72 hours later."""
    rows = []
    for fire in sorted(fires & set(store.fire_ids())):
        mapped = {p.time for p in tables.read_perimeters(store, f"fires/{fire}/observations/perimeters")}
        scores = tables.read_records(store, f"fires/{fire}/scores")
        rows += [r | {"fire": fire} for r in scores if r["issued"] in mapped and 3 <= r["lead_hours"] <= 72]
    sums = (
        pd.DataFrame(rows).groupby(["model", "fire"])[["error_ha", "growth_ha"]].sum().query("growth_ha > 0")
    )
    return {
        model: {
            "fires": len(s),
            "median skill": s.median(),
            "mean skill": s.mean(),
            "above 0": np.mean(s > 1e-3),
        }
        for model, s in (1 - sums["error_ha"] / sums["growth_ha"]).groupby("model")
    }


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("set", choices=NAMES)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    sets, work, name = FireSets(arguments.data), arguments.work.resolve(), arguments.set
    batch = sets.batch(name)
    if name in TRACKED:
        places = {fire: (case.lon, case.lat) for fire, case in cases_of(sets, name, work).items()}
    else:
        first = sorted(batch.perimeters, key=lambda perimeter: perimeter.time, reverse=True)
        places = {p.source_id: geometry.box_centre(geometry.box_of(p.geometry)) for p in first}
    model_set = cross_validated_lineup(
        work, tuple((*at, sets.fold(fire)) for fire, at in places.items()), ["blend"]
    )
    plan = replay.Plan(model_set, dask=DaskOptions(workers=arguments.workers), reissue=name not in MAPPED)
    began = time.monotonic()
    replay.replay(batch, work / name, plan)
    print(f"{(time.monotonic() - began) / 60:.1f} minutes, and {sum(os.times()[:4]) / 60:.1f} of CPU\n")
    store = Store(work / name)
    if name in MAPPED:
        show(by_perimeter(store, set(places)))
    else:
        print(
            pd.DataFrame(store_summary.scores(store)["daily"])
            .drop(columns="reliability", errors="ignore")
            .round(3)
            .to_string()
        )


if __name__ == "__main__":
    main()
