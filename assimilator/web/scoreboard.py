"""The scores of `assimilator scores`, with what a reliability diagram needs."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
from pydantic import BaseModel, Field

from assimilator import reports
from assimilator.fires.record import FireRecord
from assimilator.fires.scoring import RELIABILITY_EDGES
from assimilator.regions import summary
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


class RegionScore(BaseModel):
    region: str
    target: str
    model: str
    periods: int
    score: str = Field(description="rps or crps")
    value: float | None
    skill: float | None = Field(description="Over climatology")
    brier: float | None
    brier_skill: float | None
    auc: float | None


class Scoreboard(BaseModel):
    fires: list[FireScore]
    regions: list[RegionScore] = []


def scoreboard_of(store: Store) -> Scoreboard:
    regions = [RegionScore(**row) for row in summary.scoreboard(store)]
    return Scoreboard(fires=fire_scores(FireRecord.load_all(store).values()), regions=regions)


def fire_scores(fires: Collection[FireRecord]) -> list[FireScore]:
    return [
        FireScore(**row, reliability=_bins(fires, row["model"])) for row in reports.fire_scoreboard(fires)
    ]


def _bins(fires: Collection[FireRecord], model: str) -> list[ReliabilityBin]:
    sums = np.sum([fire.scores[model]["reliability"] for fire in fires if model in fire.scores], axis=0)
    return [
        ReliabilityBin(low=low, high=high, cells=cells, forecast=chances / cells, observed=burned / cells)
        for (low, high), (cells, chances, burned) in zip(
            pairwise(RELIABILITY_EDGES), sums.T.tolist(), strict=True
        )
        if cells
    ]
