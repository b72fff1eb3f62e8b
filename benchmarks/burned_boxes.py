"""Each burned-fraction model fitted alone to eight continent-sized boxes, on the years used for tuning.

python -m benchmarks.burned_boxes [SHARED]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from assimilator.analysis.burned_fraction import MODELS
from assimilator.models.burned_fraction import Climatology
from assimilator.models.regional import History, RegionModel
from assimilator.regions.intake import history_from
from assimilator.regions.product import scored_fields
from assimilator.regions.targets import KINDS, scores
from feeds.files import read

BOXES = {
    "Australia": (112, -44, 154, -10),
    "Southern Africa": (10, -35, 52, 0),
    "Northern Africa": (-18, 0, 52, 20),
    "South America": (-80, -35, -35, 10),
    "North America": (-130, 15, -85, 60),
    "Central Asia": (30, 40, 90, 60),
    "South Asia": (70, 5, 125, 30),
    "Siberia": (90, 45, 145, 70),
}
YEARS_SEEN = range(6, 12)  # to forecast 2007 to 2012


def total_crps(model: RegionModel, whole: History) -> float:
    total, state, rng = 0.0, None, np.random.default_rng(0)
    for years in YEARS_SEEN:
        history = replace(whole, periods=whole.periods[:years], values=whole.values[:years])
        state = model.start(history, rng) if state is None else model.update(state, history, rng)
        fields, cells = scored_fields(model.forecast(state, history, rng)), (history.values > 0).any(axis=0)
        total += cells.sum() * scores(KINDS["burned_fraction"], fields, whole.values[years], cells)["crps"]
    return total


def main(shared: Path) -> None:
    batch, skills = read(shared / "data/regions/burned_area_2001_2020.nc"), {}
    for place, box in BOXES.items():
        history = history_from(batch, box, "burned_fraction")
        usual = total_crps(Climatology(), history)
        skills[place] = {name: 1 - total_crps(kind(), history) / usual for name, kind in MODELS.items()}
    table = pd.DataFrame(skills)
    print(table.assign(Mean=table.mean(axis=1)).T.round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared"))
