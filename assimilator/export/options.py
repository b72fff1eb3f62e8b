"""What to export. Its fields are the command's flags."""

from dataclasses import dataclass
from datetime import datetime

from assimilator.models.interface import LEAD_HOURS, QUANTILES
from state.errors import InputError

DEFAULT_LEAD_HOURS = 24


@dataclass(frozen=True)
class Choice:
    fire: str | None = None
    region: str | None = None
    target: str | None = None  # of a region
    model: str | None = None
    issued: datetime | None = None
    lead: float | None = None
    arrival: float | None = None  # a quantile: maps show the time of arrival, not the chance
    history: bool | None = None  # an animation runs through the forecasts, not through one's leads
    mosaic: bool | None = None  # all fires together

    def __post_init__(self) -> None:
        if self.lead is not None and not 0 <= self.lead <= LEAD_HOURS[-1]:
            raise InputError(f"--lead {self.lead:g}: expected 0 to {LEAD_HOURS[-1]} hours")
        if self.arrival is not None and self.arrival not in QUANTILES:
            raise InputError(f"--arrival {self.arrival:g}: expected one of {', '.join(map(str, QUANTILES))}")
        if self.lead is not None and self.arrival is not None:
            raise InputError("--lead and --arrival ask for different maps; give one of them")

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]

    @property
    def lead_or_default(self) -> float:
        return DEFAULT_LEAD_HOURS if self.lead is None else self.lead
