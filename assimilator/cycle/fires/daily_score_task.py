"""Scores some days of one fire. It is a pure dask task, which reads and writes nothing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from shapely import MultiPolygon

from assimilator.storage.fires import pending
from assimilator.storage.fires.daily_table import Row
from assimilator.verification.daily import DailyScore, History, Truth, Verifier
from assimilator.verification.next_perimeter import chance_at
from assimilator.verification.scored_days import Occasion, outcome
from assimilator.verification.totals import COUNT_COLUMNS
from state.chunks import DamagedChunkError, Packed
from state.grid import Grid

Mappings = tuple[Sequence[int], Sequence[MultiPolygon]]  # times in order, and shapes in degrees


@dataclass(frozen=True, eq=False)
class Forecast:
    issued: int
    grid: Grid
    burn_probability: Packed | None  # None if it was thinned away


@dataclass(frozen=True, eq=False)
class Question:
    """One model on one day."""

    model: str
    forecast: Forecast | None  # None if none had been issued
    earlier: Mapping[Occasion, Row | None]  # the occasions to score, each with the row that stands


@dataclass(frozen=True, eq=False)
class Outcome:
    rows: Sequence[Row] = ()
    pending: Mapping[str, bytes] = field(default_factory=dict)  # by key: files cut to what later days need


def run(
    crs: str,
    own: Mappings,
    nearby: Sequence[Mappings],
    days: Mapping[int, Sequence[Question]],
    to_cut: Mapping[str, bytes],
) -> Outcome:
    cut = {key: pending.for_daily_scores(content) for key, content in to_cut.items()}
    return Outcome(score(crs, own, nearby, days), cut)


def score(
    crs: str, own: Mappings, nearby: Sequence[Mappings], days: Mapping[int, Sequence[Question]]
) -> list[Row]:
    judge, rows = Verifier(History(*own, crs), [History(*other, crs) for other in nearby]), []
    for day, questions in days.items():
        truths: dict[tuple[Occasion, Grid], Truth] = {}
        for question in questions:
            forecast, cube = question.forecast, _cube(question.forecast)
            for occasion, earlier in question.earlier.items():
                if forecast and cube is not None:
                    if (occasion, forecast.grid) not in truths:
                        truths[occasion, forecast.grid] = judge.truth(occasion, forecast.grid)
                    truth = truths[occasion, forecast.grid]
                    result = truth.score(
                        chance_at(cube, (occasion.until - forecast.issued) / 3600)[truth.unburnt]
                    )
                else:
                    result = _without_map(judge.without_forecast(occasion), earlier)
                mappings = max(outcome(own[0], occasion.until))
                facts = {"model": question.model, "day": day, "lead_hours": occasion.lead_hours}
                facts |= {"issued": forecast.issued if forecast else day, "mappings": mappings}
                facts |= {"known": max(occasion.until, own[0][mappings - 1]), "withdrawn": False}
                facts |= {"missing": cube is None and (earlier is None or earlier["missing"])}
                rows.append(facts | {"area_ha": judge.burnt(day).area / 1e4} | _columns(result))
    return rows


def _cube(forecast: Forecast | None) -> NDArray[np.uint16] | None:
    with suppress(DamagedChunkError):  # for `verify` to report
        if forecast and forecast.burn_probability:
            return forecast.burn_probability.unpack().values[0]
    return None


def _without_map(missed: DailyScore, earlier: Row | None) -> DailyScore:
    """Growth that is mapped after the forecast was thinned counts as missed, so that thinning flatters no score."""
    if earlier is None or earlier["missing"]:
        return missed
    return replace(
        missed,
        stated_ha=earlier["stated_ha"],
        error_ha=earlier["error_ha"] + max(missed.growth_ha - earlier["growth_ha"], 0),
        off_grid_ha=earlier["off_grid_ha"],
        reliability=np.array([earlier[name] for name in COUNT_COLUMNS]),
    )


def _columns(result: DailyScore) -> Row:
    areas = {name: value for name, value in vars(result).items() if name != "reliability"}
    return areas | dict(zip(COUNT_COLUMNS, result.reliability.tolist(), strict=True))
