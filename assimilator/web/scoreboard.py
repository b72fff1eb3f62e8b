"""The scores of `assimilator scores`, with what a reliability diagram needs."""

from collections.abc import Collection
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from assimilator.reading import region_summary, store_summary
from assimilator.storage.fires.record import FireRecord
from assimilator.verification.reliability import bins_of
from state.store import Store


class ReliabilityBin(BaseModel):
    low: float
    high: float
    cells: int
    forecast: float = Field(description="The mean chance given to these cells")
    observed: float = Field(description="The share of them that burned")


class FireScore(BaseModel):
    model: str
    fires: int
    forecasts: int
    brier_skill: float | None = Field(description="The median fire's, over persistence, on unburnt ground")
    share_positive: float | None = Field(description="Of fires on which the model beats persistence")
    threat: float | None
    growth_threat: float | None
    gilbert: float | None
    rps: float | None
    state_rps: float | None
    reliability: list[ReliabilityBin] = Field(description="Pooled over fires, without empty bins")


class DailyScore(BaseModel):
    perimeters: Literal["mapped", "tracked"] = Field(description="By an agency, or from hot spots alone")
    lead_hours: int
    model: str
    fires: int
    days: int = Field(description="Summed over fires")
    missing: int = Field(description="Days on which no forecast stood, so that all growth was missed")
    still: float = Field(description="The share of days with under a hectare of growth")
    skill: float | None = Field(description="Brier skill over no growth, on unburnt ground")
    burned_over_stated: float | None = Field(description="Over 1, the model understates growth")
    wasted: float | None = Field(description="The share of stated growth that fell on still days")
    reliability_gap: float | None = Field(description="The largest among the bins that are well filled")
    reliability: list[ReliabilityBin]


class RegionScore(BaseModel):
    region: str
    target: str
    model: str
    periods: int
    score: str = Field(description="rps or crps")
    value: float | None
    skill: float | None = Field(description="Over climatology")
    fair_skill: float | None = Field(description="Over a climatology not charged for its short record")
    brier: float | None
    brier_skill: float | None
    auc: float | None


class Scoreboard(BaseModel):
    fires: list[FireScore]
    daily: list[DailyScore] = []
    regions: list[RegionScore] = []


def scoreboard_of(store: Store) -> Scoreboard:
    regions = [RegionScore(**row) for row in region_summary.scoreboard(store)]
    fires = FireRecord.load_all(store).values()
    return Scoreboard(fires=fire_scores(fires), daily=daily_scores(fires), regions=regions)


def daily_scores(fires: Collection[FireRecord]) -> list[DailyScore]:
    return [DailyScore(**row) for row in store_summary.daily_scoreboard(fires)]


def fire_scores(fires: Collection[FireRecord]) -> list[FireScore]:
    return [
        FireScore(**row, reliability=_bins(fires, row["model"]))
        for row in store_summary.fire_scoreboard(fires)
    ]


def _bins(fires: Collection[FireRecord], model: str) -> list[ReliabilityBin]:
    sums = np.sum([fire.scores[model]["reliability"] for fire in fires if model in fire.scores], axis=0)
    return [ReliabilityBin.model_validate(point) for point in bins_of(sums)]
