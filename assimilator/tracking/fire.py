"""What the tracker remembers of one fire."""

import json
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from assimilator.tracking.hot_spots import DAY, ROW, Rows
from assimilator.tracking.identity import Identity, Status
from assimilator.tracking.sphere import Plane, Point, on_sphere
from state.observations import iso

GROWTH_M2 = 30e4  # two VIIRS pixels: less is the jitter of pixels over the same ground
HANDED_OVER_S = 4 * DAY  # as far back as the models look
NEVER = -(2**62)


@dataclass(eq=False, slots=True)
class Fire:
    """Times are seconds since 1970."""

    id: str
    plane: Plane
    shape: Geometry  # in the plane's metres; empty for a point fire, which lies at the plane's origin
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
    confirmed: bool = True
    on_trial: int = NEVER  # since when it may be withdrawn
    expires: int = NEVER  # when it is withdrawn if not confirmed, or when a point fire was reported out
    peak_mw: float = 0.0  # of a point fire, as are the next three
    pixel_m: float = 0.0  # the finest that has seen it
    clear_s: int = 0  # for how long scans have shown no fire since its last hot spot
    looked_at: int = NEVER  # the last of those scans
    updated: int = NEVER  # when hot spots were last passed on
    power_mw: float = 0.0  # of the strongest overpass among them
    held: Rows = field(default_factory=lambda: np.empty(0, ROW))  # scans that are not passed on yet
    recent: Rows = field(default_factory=lambda: np.empty(0, ROW))  # for the agency that may name it

    @property
    def identity(self) -> Identity:
        status = self.status or "active"
        withdrawn = iso(datetime.fromtimestamp(self.expires, UTC)) if status == "withdrawn" else None
        return Identity(self.id, self.name, status, self.merged_into, self.aliases, self.confirmed, withdrawn)

    @property
    def is_point(self) -> bool:
        return self.outlined == NEVER and self.shape.is_empty

    @property
    def is_mapped(self) -> bool:
        return self.mapped > NEVER

    @property
    def is_out(self) -> bool:
        return self.confirmed and self.expires > NEVER and self.is_point

    def is_withdrawn(self, time: int) -> bool:
        return not self.confirmed and time >= self.expires

    @property
    def ball(self) -> tuple[Point, float]:
        """The centre and radius of one that holds it."""
        if not self.shape.is_empty:
            return self.plane.ball(self.shape)
        x, y, z = on_sphere(*self.plane.origin).tolist()
        return (x, y, z), math.sqrt(self.reported_ha * 1e4) or (0 if self.aliases else self.pixel_m)

    def distances(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.shape.is_empty:
            centre, radius = self.ball
            return np.maximum(np.linalg.norm(points - centre, axis=1) - radius, 0)
        return shapely.distance(self.shape, shapely.points(self.plane.flatten(points)))

    def idle_days(self, time: int) -> float:
        """How far a time lies outside the fire's known life."""
        return max(time - self.active, self.first - time, 0) / DAY

    def note_growth(self, time: int) -> bool:
        grew = self.shape.area > self.grown_m2 + GROWTH_M2
        if grew:
            self.grown, self.grown_m2, self.still_days = max(self.grown, time), self.shape.area, 0
        return grew

    def remember(self, rows: Rows) -> None:
        if not self.is_mapped:
            recent = np.concatenate([self.recent, rows], dtype=ROW)
            self.recent = recent[recent["time"] > self.active - HANDED_OVER_S]

    def unseen(self, rows: Rows) -> Rows:
        """Without those that it remembers."""
        known = {row.tobytes() for row in self.recent}
        return rows[np.array([row.tobytes() not in known for row in rows], bool)]

    def pack(self) -> bytes:
        outline = shapely.to_wkb(self.shape)
        header = [self.plane.origin, len(outline), [getattr(self, name) for name in _PLAIN], len(self.held)]
        return b"".join(
            [json.dumps(header).encode(), b"\n", outline, self.held.tobytes(), self.recent.tobytes()]
        )

    @classmethod
    def unpack(cls, packed: bytes) -> "Fire":
        header, _, body = packed.partition(b"\n")
        origin, length, values, *more = json.loads(header)
        held = more[0] if more else 0
        plain = dict(zip(_PLAIN, values, strict=False))  # an older snapshot lacks the last ones
        plain["aliases"] = tuple(plain["aliases"])
        shape, rows = shapely.from_wkb(body[:length]), np.frombuffer(body[length:], ROW)
        return cls(plane=Plane(*origin), shape=shape, held=rows[:held], recent=rows[held:], **plain)


_PLAIN = [name for name in Fire.__dataclass_fields__ if name not in ("plane", "shape", "held", "recent")]
