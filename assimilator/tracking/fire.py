"""What the tracker remembers of one fire."""

import json
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Geometry

from assimilator.tracking.hot_spots import DAY, ROW, Rows
from assimilator.tracking.identity import Identity, Status
from assimilator.tracking.space import Plane

GROWTH_M2 = 30e4  # two VIIRS pixels: less is the jitter of pixels over the same ground
HANDED_OVER_S = 4 * DAY  # as far back as the models look
NEVER = -(2**62)


@dataclass(eq=False, slots=True)
class Fire:
    """Times are seconds since 1970."""

    id: str
    plane: Plane
    shape: Geometry  # in the plane's metres
    first: int
    active: int  # its last hot spot or mapping
    name: str = ""
    aliases: tuple[str, ...] = ()
    merged_into: str | None = None
    status: Status | None = None  # as last reported
    mapped: int = NEVER  # by a feed
    listed: int = NEVER  # by a feed, if only as unchanged
    outlined: int = NEVER  # its last perimeter of any origin
    finely_seen: int = NEVER
    grown: int = NEVER
    grown_m2: float = 0.0
    still_days: int = 0  # days with hot spots since it last grew
    reported_ha: float = 0.0  # the most that its agency has stated
    recent: Rows = field(default_factory=lambda: np.empty(0, ROW))  # for the agency that may name it

    @property
    def identity(self) -> Identity:
        return Identity(self.id, self.name, self.status or "active", self.merged_into, self.aliases)

    def idle_days(self, time: int) -> float:
        """How far a time lies outside the fire's known life."""
        return max(time - self.active, self.first - time, 0) / DAY

    def note_growth(self, time: int) -> bool:
        grew = self.shape.area > self.grown_m2 + GROWTH_M2
        if grew:
            self.grown, self.grown_m2, self.still_days = max(self.grown, time), self.shape.area, 0
        return grew

    def remember(self, rows: Rows) -> None:
        if not self.aliases:
            recent = np.concatenate([self.recent, rows], dtype=ROW)
            self.recent = recent[recent["time"] > self.active - HANDED_OVER_S]

    def pack(self) -> bytes:
        outline = shapely.to_wkb(self.shape)
        header = [self.plane.origin, len(outline), [getattr(self, name) for name in _PLAIN]]
        return b"".join([json.dumps(header).encode(), b"\n", outline, self.recent.tobytes()])

    @classmethod
    def unpack(cls, packed: bytes) -> "Fire":
        header, _, body = packed.partition(b"\n")
        origin, length, values = json.loads(header)
        plain = dict(zip(_PLAIN, values, strict=False))  # an older snapshot lacks the last ones
        plain["aliases"] = tuple(plain["aliases"])
        shape, recent = shapely.from_wkb(body[:length]), np.frombuffer(body[length:], ROW)
        return cls(plane=Plane(*origin), shape=shape, recent=recent, **plain)


_PLAIN = [name for name in Fire.__dataclass_fields__ if name not in ("plane", "shape", "recent")]
