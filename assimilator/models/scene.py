"""What a fire model may know. Times are hours since 1970, UTC; lengths are metres in the grid's projection."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from shapely import MultiPolygon

from state.grid import Grid
from state.observations import Control, TimeBasis, Weather


@dataclass(frozen=True, eq=False)
class Outline:
    """All ground that any perimeter up to this hour has covered, so outlines never shrink."""

    hour: float
    shape: MultiPolygon  # simplified to a tenth of a cell
    area_ha: float
    origin: str = ""
    time_basis: TimeBasis = "mapped"


@dataclass(frozen=True, eq=False)
class HotSpots:
    hour: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    x: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    y: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    frp: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))  # MW; NaN if unknown
    pixel_m: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    geostationary: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))

    def __post_init__(self) -> None:
        if self.geostationary.size != self.hour.size:
            object.__setattr__(self, "geostationary", np.zeros(self.hour.size, bool))

    def where(self, rows: NDArray[np.bool_]) -> "HotSpots":
        return HotSpots(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Overpasses:
    """Polar satellites that reported hot spots within `OVERPASS_REACH_KM`, and so probably saw this fire."""

    hour: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    distance_km: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))  # to the nearest of them
    pixel_m: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    def where(self, rows: NDArray[np.bool_]) -> "Overpasses":
        return Overpasses(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Report:
    """What the fire's agency has said since this hour."""

    hour: float
    status: Control = ""
    contained: float | None = None  # 0 to 1
    reported_ha: float | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    """One fire as known at one moment. Its size does not grow with the fire's age."""

    grid: Grid  # the projection is the same for all of a fire's grids
    lon: float  # of the projection's centre
    lat: float
    hour: float  # of the newest observation of any kind
    burnt_hour: NDArray[np.float64]  # (y, x) first perimeter to cover the cell's centre; inf if none has
    outlines: tuple[Outline, ...]  # the newest `OUTLINES_KEPT`, in time order; never empty
    first_hour: float  # of the fire's first perimeter
    unchanged_hour: float  # the last time that a feed showed the newest outline to be current
    contained: float | None = None  # 0 to 1
    burning: MultiPolygon | None = None  # in flames at the newest outline, where the source tells
    hot_spots: HotSpots = field(default_factory=HotSpots)  # recent, or later than the newest outline
    weather: Weather | None = None  # recent hours and the newest forecast issued by `hour`
    layers: Mapping[str, NDArray[np.float32]] = field(
        default_factory=dict
    )  # by `Layer`, (y, x), NaN if unknown
    reports: tuple[Report, ...] = ()  # the newest `REPORTS_KEPT` that differ from the one before
    overpasses: Overpasses = field(default_factory=Overpasses)  # of the last `HOT_SPOT_HOURS`

    @property
    def burnt(self) -> NDArray[np.bool_]:
        """May be all False, for a fire that is smaller than a cell."""
        return np.isfinite(self.burnt_hour)


def last_known_hour(scene: Scene) -> float:
    """When the fire was last known to lie within its newest outline."""
    return max(scene.outlines[-1].hour, scene.unchanged_hour - MAPPING_LAG_HOURS)


MAPPING_LAG_HOURS = 24.0  # a feed may show an old outline for this long while the fire grows
OUTLINES_KEPT = 32
REPORTS_KEPT = 16
OVERPASS_REACH_KM = 1000.0
HOT_SPOT_HOURS = 96.0
UNMAPPED_HOT_SPOT_HOURS = 720.0  # for those since the newest outline, whose ground has burned all the same

ChangeKind = Literal["perimeter", "revision", "unchanged", "hot_spots", "inputs"]
"""`perimeter`: one more outline, perhaps with no growth, perhaps with hot spots of the same time.
`revision`: a late or corrected perimeter has amended the outlines, and says nothing of the time since.
`unchanged`: the feed still shows the newest outline. `inputs`: only weather or layers are new."""


@dataclass(frozen=True, eq=False)
class Change:
    """One observation, as the scenes before and after it. Their grids differ if the fire has outgrown one."""

    kind: ChangeKind
    before: Scene
    after: Scene
    errors: Mapping[str, float] = field(default_factory=dict)
    """By model: squared error on unburnt ground, in ha, of the newest forecast that this perimeter verified."""
    growth_ha: float = 0.0
    """The same error for a forecast of no growth."""
