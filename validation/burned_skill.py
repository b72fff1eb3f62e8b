"""Plain and fair skill of the burned-fraction models, each year forecast from the years before it."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from assimilator.fitting.burned_fraction import MODELS
from assimilator.models.regional import History, RegionModel
from assimilator.models.regional.burned_fraction import Climatology
from assimilator.storage.regions.aggregation import history_from
from assimilator.storage.regions.product import scored_fields
from assimilator.verification.regional import KINDS, fair_loss, scores
from feeds.files import read
from state.observations import Batch
from validation.burned_recovery import TWO_WAY
from validation.burned_signals import WORLD
from validation.hurdle_data import CONTINENTS

KIND = KINDS["burned_fraction"]


def yearly_scores(model: RegionModel, whole: History, years: range) -> Iterator[dict[str, float]]:
    """On the cells that had burned before the first year. An index changes the forecast, but not the fit."""
    state, rng, cells = None, np.random.default_rng(0), (whole.values[: years[0]] > 0).any(axis=0)
    for year in years:
        history, seen = whole.between(0, year), whole.values[year]
        state = model.start(history, rng) if state is None else model.update(state, history, rng)
        given = {
            "": replace(history, indices={}),
            "_indices": history,
            "_yearly": replace(history, indices={}, late=None),
        }
        row = {"fair": fair_loss(KIND, history.values, seen, cells)}
        for suffix, known in given.items():
            found = scores(KIND, scored_fields(model.forecast(state, known, rng)), seen, cells)
            row |= {f"{name}{suffix}": value for name, value in found.items()}
        yield row


def skills(model: RegionModel, whole: History, years: range) -> dict[str, float]:
    own, usual = (pd.DataFrame(yearly_scores(one, whole, years)) for one in (model, Climatology()))
    by_year = 1 - own.crps / own.fair
    return {
        "skill": 1 - own.crps.sum() / usual.crps.sum(),
        "fair": 1 - own.crps.sum() / own.fair.sum(),
        "its_error": by_year.sem(),
        "fair_with_indices": 1 - own.crps_indices.sum() / own.fair.sum(),
        "fair_from_yearly_totals": 1 - own.crps_yearly.sum() / own.fair.sum(),
        "brier_skill": 1 - own.brier.sum() / usual.brier.sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="monthly burned area, and any climate indices")
    parser.add_argument("--years", type=int, nargs=2, default=[2013, 2020], metavar=("FIRST", "LAST"))
    parser.add_argument("--conditioning", help="runs only the models that have this option")
    parser.add_argument(
        "--continents", action="store_true", help="fits eight boxes, each alone, not the world"
    )
    parser.add_argument("--models", nargs="+", choices=MODELS)
    args = parser.parse_args()
    batch, rows = Batch.concatenate(map(read, args.files)), {}
    names = TWO_WAY if args.conditioning else [name for name in MODELS if name != "areal-kernel"]
    options = {"conditioning": args.conditioning} if args.conditioning else {}
    for place, box in (CONTINENTS if args.continents else {"World": WORLD}).items():
        whole = history_from(batch, box, "burned_fraction")
        first, last = (year - 1970 - int(whole.periods[0].astype(int)) for year in args.years)
        for name in args.models or names:
            rows[place, name] = skills(MODELS[name](**options), whole, range(first, last + 1))
    table = pd.DataFrame(rows).T
    print(table.round(4).to_string())
    if args.continents:
        print(table.groupby(level=1).mean().round(4).to_string())


if __name__ == "__main__":
    main()
