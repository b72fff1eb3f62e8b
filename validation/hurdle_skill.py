"""Skill of the fire-day models on real fires, against climatology and against a fair climatology."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from assimilator.models.regional import History, RegionModel
from assimilator.models.regional.fire_days import Climatology, Hurdle, HurdleDynamic
from assimilator.verification.scores import rps
from validation.hurdle_data import data_folder, load_history, stand_ins
from validation.hurdle_prior import fit_prior

WEATHER = {"temperature": "T2M", "relative_humidity": "RH2M", "precipitation": "PRECTOT"}
BINS = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.01)


def forecasts(model: RegionModel, history: History, first: int) -> np.ndarray:
    """(fire days, month, cell), for the cells that burned before month `first`."""
    rng, found, cells = np.random.default_rng(0), [], (history.values[:first] > 0).any(axis=0)
    state = model.start(history.between(0, first), rng)
    for month in range(first, len(history.periods)):
        known = history.between(0, month)
        state = model.update(state, known, rng) if found else state
        found.append(model.forecast(state, known, rng).variables["fire_days_probability"].values[:, cells])
    return np.stack(found, axis=1)


def report(title: str, history: History, first: int, models: dict[str, RegionModel]) -> None:
    """A climatology of n years loses F (1 - F) / (n - 1) to sampling alone; the fair one does not."""
    observed = history.values[first:, (history.values[:first] > 0).any(axis=0)]
    climatology = forecasts(Climatology(), history, first)
    years, cumulative = np.arange(first, len(history.periods)) // 12, climatology.cumsum(axis=0)
    reference = rps(climatology, observed).sum(axis=1)
    fair = reference - (cumulative * (1 - cumulative)).sum(axis=(0, 2)) / 31 / (years - 1)
    print(title)
    for name, model in models.items():
        chances = forecasts(model, history, first)
        loss = rps(chances, observed).sum(axis=1)
        yearly = 1 - loss.reshape(-1, 12).sum(axis=1) / reference.reshape(-1, 12).sum(axis=1)
        said, group = 1 - chances[0].ravel(), np.digitize(1 - chances[0].ravel(), BINS) - 1
        gap = np.bincount(group, said - (observed.ravel() > 0)) / np.maximum(np.bincount(group), 1)
        print(
            f"  {name:15} skill {1 - loss.sum() / reference.sum():.3f}, fair {1 - loss.sum() / fair.sum():.3f},"
            f" by year {yearly.round(2)}, worst reliability bin {abs(gap).max():.3f}"
        )


def with_district_weather(history: History, data: Path) -> History:
    """Last month's weather in the nearest district."""
    table = pd.read_csv(data / "regions/nepal/district_weather_monthly.csv.gz")
    table["DATE"] = pd.to_datetime(table["DATE"], format="mixed")
    wide = table.pivot_table(list(WEATHER.values()), "DATE", ["LAT", "LON"])
    rows = np.isin(wide.index.values.astype("datetime64[M]"), np.r_[history.periods[:1] - 1, history.periods])
    lat, lon = np.transpose(wide["T2M"].columns.tolist())
    nearest = np.hypot(history.lat[:, None, None] - lat, history.lon[:, None] - lon).argmin(axis=2)
    return replace(
        history, covariates={name: wide[key].values[rows][:, nearest] for name, key in WEATHER.items()}
    )


def main() -> None:
    data, models = data_folder(__doc__), {"hurdle": Hurdle(), "hurdle-dynamic": HurdleDynamic()}
    colombia, nepal = load_history(data, "colombia", 2022), load_history(data, "nepal", 2017)
    early = HurdleDynamic()
    vars(early)["prior"] = fit_prior({"Colombia": colombia.between(0, 84)} | stand_ins(data, 2006))
    cases = {
        "Colombia 2010-2017, prior from before 2010": (colombia.between(0, 180), 84, early),
        "Colombia 2018-2022": (colombia, 180, HurdleDynamic()),
        "Nepal 2014-2017": (nepal, 24, HurdleDynamic()),
    }
    for title, (history, first, dynamic) in cases.items():
        report(title, replace(history, indices={}), first, models | {"hurdle-dynamic": dynamic})
        report(f"{title}, with ONI", history, first, {"hurdle-dynamic": dynamic})
    with_weather = with_district_weather(replace(nepal, indices={}), data)
    report("Nepal 2014-2017, with weather", with_weather, 24, models)


if __name__ == "__main__":
    main()
