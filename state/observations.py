"""What feeds deliver. Scalar times are aware UTC datetimes; time columns are UTC `datetime64[s]`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from shapely import MultiPolygon

from state.geometry import Box
from state.geostationary import Scan
from state.indices import ClimateIndex
from state.satellites import is_geostationary

if TYPE_CHECKING:
    import xarray as xr

TimeBasis = Literal["mapped", "day", "edited", "polled", "unchanged"]
"""How a perimeter was dated. `day`: only the date is known. `edited` and `polled` are upper bounds.
`unchanged`: nobody mapped the fire anew, but the feed still showed the same shape at this time."""


def to_datetime64(time: datetime) -> np.datetime64:
    return np.datetime64(round(time.timestamp()), "s")


def to_datetime(time: np.datetime64) -> datetime:
    return datetime.fromtimestamp(int(time.astype("datetime64[s]").astype(np.int64)), UTC)


def iso(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True, eq=False)
class Perimeter:
    """One mapping of one fire."""

    source_id: str  # the source's identifier of the fire, not of the row
    time: datetime
    geometry: MultiPolygon  # longitude and latitude, from `state.geometry.repair`; never empty
    name: str = ""
    origin: str = ""  # who mapped it and how, such as "wfigs" or "tracked"
    time_basis: TimeBasis = "mapped"
    contained: float | None = None  # 0 to 1
    prescribed: bool = False
    burning: MultiPolygon | None = None  # the part in flames, where the source tells
    first_seen: datetime | None = None  # when it became known, if that was later than `time`
    feed: str = ""  # only when a store is replayed: the feed that brought it


Control = Literal["", "active", "held", "controlled", "out"]
"""An agency's stage of control. `active`: spreading freely, or not said to be otherwise. Empty is unknown."""


@dataclass(frozen=True)
class Incident:
    """What an agency listed for one fire at one time, with or without a perimeter."""

    source_id: str  # as in the same source's perimeters
    time: datetime
    lon: float
    lat: float
    name: str = ""
    origin: str = ""
    status: Control = ""
    contained: float | None = None  # 0 to 1
    reported_ha: float | None = None
    prescribed: bool = False
    first_seen: datetime | None = None  # as of a perimeter
    feed: str = ""


@dataclass(frozen=True, eq=False)
class Detections:
    """Satellite hot spots, as columns of equal length. Build them with `Detections.of`."""

    time: NDArray[np.datetime64]
    lon: NDArray[np.float64]
    lat: NDArray[np.float64]
    frp: NDArray[np.float32]  # MW; NaN if unknown
    pixel_m: NDArray[np.float32]  # side of a square of the pixel's area
    satellite: NDArray[np.bytes_]  # b"snpp", b"noaa20", b"noaa21", b"terra", b"aqua", or other ASCII
    confidence: NDArray[np.int8]  # 0 low, 1 nominal, 2 high, -1 unknown
    source_type: NDArray[np.int8]  # 0 vegetation, 1 volcano, 2 other fixed, 3 offshore, -1 unknown
    first_seen: NDArray[np.datetime64] = field(default_factory=lambda: np.empty(0, "datetime64[s]"))
    """When each became known; NaT if that is not stated."""

    def __post_init__(self) -> None:
        if not self.first_seen.size:
            object.__setattr__(self, "first_seen", np.full(np.shape(self.lon), "NaT", "datetime64[s]"))

    @classmethod
    def of(
        cls,
        time: ArrayLike,
        lon: ArrayLike,
        lat: ArrayLike,
        frp: ArrayLike = np.nan,
        pixel_m: ArrayLike = 375.0,
        satellite: ArrayLike = b"",
        confidence: ArrayLike = -1,
        source_type: ArrayLike = -1,
        first_seen: ArrayLike = "NaT",
    ) -> "Detections":
        """Columns in their stored types; a scalar stands for every row."""
        given = (time, lon, lat, frp, pixel_m, satellite, confidence, source_type, first_seen)
        types = ("datetime64[s]", "f8", "f8", "f4", "f4", "S12", "i1", "i1", "datetime64[s]")
        columns: list[Any] = [
            np.broadcast_to(np.asarray(values, dtype=kind), np.shape(lon)).copy()
            for values, kind in zip(given, types, strict=True)
        ]
        return cls(*columns)

    @classmethod
    @cache
    def empty(cls) -> "Detections":
        return cls.of([], [], [])

    @classmethod
    def concatenate(cls, parts: Iterable["Detections"]) -> "Detections":
        tables = [part.columns() for part in parts if len(part)]
        if not tables:
            return cls.empty()
        return cls(**{name: np.concatenate([table[name] for table in tables]) for name in tables[0]})

    def columns(self) -> dict[str, Any]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    @property
    def geostationary(self) -> NDArray[np.bool_]:
        names, index = np.unique(self.satellite, return_inverse=True)
        return np.array([is_geostationary(name.decode("ascii", "ignore")) for name in names], dtype=bool)[
            index
        ]

    def __len__(self) -> int:
        return self.lon.size

    def __getitem__(self, rows: slice | NDArray) -> "Detections":
        return Detections(**{name: values[rows] for name, values in self.columns().items()})


@dataclass(frozen=True, eq=False)
class Weather:
    """Weather at a point, forecast or observed, hourly or sparser. NaN is missing."""

    issued: datetime  # when it became known; nothing issued earlier may use it
    lon: float
    lat: float
    time: NDArray[np.datetime64]
    wind_speed: NDArray[np.float32]  # m/s at 10 m
    wind_from: NDArray[np.float32]  # degrees clockwise from north that the wind comes from
    temperature: NDArray[np.float32]  # °C
    humidity: NDArray[np.float32]  # relative, 0 to 1
    fire_id: str | None = None  # without one it goes to every fire nearby
    # mm since the previous time that has a value, or in the last 24 hours if that is longer ago
    rain: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))

    def __post_init__(self) -> None:
        """Rain is unknown for a caller that builds or cuts the other columns alone."""
        if np.shape(self.rain) != np.shape(self.time):
            object.__setattr__(self, "rain", np.full(np.shape(self.time), np.nan, np.float32))


WEATHER_COLUMNS = ("time", "wind_speed", "wind_from", "temperature", "humidity", "rain")

Layer = Literal["elevation", "canopy", "burnable", "vegetation"]
"""`elevation` in metres; `canopy` cover from 0 to 1; `burnable` from 0 (water, rock) to 1 (carries fire
freely), made from land cover or fuel models; `vegetation` is any continuous index."""


@dataclass(frozen=True, eq=False)
class Raster:
    """A layer of the landscape. NaN is missing."""

    layer: Layer
    values: NDArray[np.float32]  # (row, column)
    transform: tuple[float, float, float, float, float, float]  # affine a, b, c, d, e, f
    crs: str
    fire_id: str | None = None  # without one it serves every fire that it covers


@dataclass(frozen=True, eq=False)
class Gridded:
    """Regional fields on longitude and latitude, in the names and units of docs/gridded-inputs.md."""

    kind: Literal["weather", "burned_area", "frp", "static"]
    data: "xr.Dataset"  # variables on (time, lat, lon) or (lat, lon), coordinates ascending


@dataclass(frozen=True)
class SetAside:
    """A record or file that was not used, and why."""

    where: str  # such as "fires.csv, line 12"
    reason: str
    record: str = ""  # its text, cut short if long


@dataclass(frozen=True, eq=False)
class Batch:
    """Everything from one poll or one file."""

    perimeters: tuple[Perimeter, ...] = ()
    detections: Detections = field(default_factory=Detections.empty)
    weather: tuple[Weather, ...] = ()
    rasters: tuple[Raster, ...] = ()
    grids: tuple[Gridded, ...] = ()
    set_aside: tuple[SetAside, ...] = ()
    covered: tuple[tuple[datetime, datetime], ...] = ()  # spans in which no hot spot means none was seen
    covered_area: Box | None = None  # where `covered` holds; None is everywhere
    degraded: str = ""  # why a part is missing, if one is
    cursor: Mapping[str, Any] | None = None  # JSON; comes back in the next poll once this batch is committed
    incidents: tuple[Incident, ...] = ()
    unused_columns: tuple[str, ...] = ()  # of a table, whose names resemble one that is used
    indices: tuple[ClimateIndex, ...] = ()
    scans: tuple[Scan, ...] = ()  # where geostationary images were clear, and where cloudy

    @classmethod
    def concatenate(cls, batches: Iterable["Batch"]) -> "Batch":
        """The observations of several batches, with no cursor."""
        parts = list(batches)
        return cls(
            perimeters=tuple(item for part in parts for item in part.perimeters),
            detections=Detections.concatenate(part.detections for part in parts),
            weather=tuple(item for part in parts for item in part.weather),
            rasters=tuple(item for part in parts for item in part.rasters),
            grids=tuple(item for part in parts for item in part.grids),
            indices=tuple(item for part in parts for item in part.indices),
            set_aside=tuple(item for part in parts for item in part.set_aside),
            covered=tuple(item for part in parts for item in part.covered),
            degraded="; ".join(part.degraded for part in parts if part.degraded),
            incidents=tuple(item for part in parts for item in part.incidents),
            scans=tuple(item for part in parts for item in part.scans),
            unused_columns=tuple(dict.fromkeys(name for part in parts for name in part.unused_columns)),
        )
