"""Hot spots that belong to no fire yet, and the evidence that it takes to start one."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from assimilator.tracking.hot_spots import DAY, ROW, Cluster, Rows, minute_of, pixel_sizes, points_of
from assimilator.tracking.sphere import BallIndex, Point

WAITS_S = 5 * DAY
PIXELS_AT_ONCE = 5  # a point source lights at most the four pixels that meet over it
PIXELS_IN_ALL = 4
SPREAD_PIXELS = 2.5  # and from pass to pass, their centres stay about this close together
FIXED_AFTER_DAYS = 5
LEAST_POWER_MW = (
    20.0  # in one overpass: furnaces and coal fields light many pixels by night, at 1 or 2 MW each
)
PIXELS_HOWEVER_FAINT = 20

Key = tuple[int, bytes]  # a hot spot's time and its row


class Candidates:
    def __init__(self, rows: Rows | None = None) -> None:
        self._places: BallIndex[Key] = BallIndex(8000)
        if rows is not None:
            self.add(rows, points_of(rows))

    def add(self, rows: Rows, points: NDArray[np.float64]) -> None:
        packed, size = rows.tobytes(), ROW.itemsize
        for i, (time, point) in enumerate(zip(rows["time"].tolist(), points.tolist(), strict=True)):
            self._places.put((time, packed[i * size : (i + 1) * size]), point, 0)

    def near(self, centre: Point, radius: float, time: int) -> Rows:
        keys = self._places.near(centre, radius)
        return np.frombuffer(b"".join([row for seen, row in keys if abs(time - seen) <= WAITS_S]), ROW)

    def remove(self, rows: Rows) -> None:
        for row in rows:
            self._places.discard((int(row["time"]), row.tobytes()))

    def prune(self, time: int) -> None:
        for key in [key for key in self._places.balls if key[0] < time - WAITS_S]:
            self._places.discard(key)

    def rows(self) -> Rows:
        return np.frombuffer(b"".join([row for _, row in self._places.balls]), ROW)


def is_fire(cluster: Cluster, earlier: Rows) -> bool:
    """Whether the heat covers more ground than a point source could. Doubtful pixels are no evidence."""
    if len(cluster.rows) + len(earlier) < PIXELS_IN_ALL:
        return False
    sure = cluster.rows[cluster.rows["confidence"] != 0]
    rows = np.concatenate([earlier[earlier["confidence"] != 0], sure], dtype=ROW)
    if not len(sure) or (len(sure) < PIXELS_HOWEVER_FAINT and _is_faint(rows)):
        return False
    if len(sure) >= PIXELS_AT_ONCE:
        return True
    if len(rows) < PIXELS_IN_ALL or len(np.unique(minute_of(rows))) < 2:
        return False
    rows = rows[np.unique(rows["lon"] + 1j * rows["lat"], return_index=True)[1]]  # scans repeat their pixels
    points, pixel = points_of(rows), pixel_sizes(rows)
    return bool((cdist(points, points) > SPREAD_PIXELS * (pixel[:, None] + pixel) / 2).any())


def _is_faint(rows: Rows) -> bool:
    """In every overpass. A pixel whose power is not given may be strong."""
    overpass = np.unique(minute_of(rows), return_inverse=True)[1]
    power = np.where(rows["frp"] > 0, rows["frp"], LEAST_POWER_MW)
    return bool(np.bincount(overpass, power).max() < LEAST_POWER_MW)


def is_fixed(earlier: Rows, time: int) -> bool:
    """Whether heat that is no fire has come back day after day."""
    return len({time // DAY, *(earlier["time"] // DAY).tolist()}) >= FIXED_AFTER_DAYS
