"""Hot spots as rows: counting each once, and grouping those of one overpass that lie together."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from assimilator.tracking.sphere import Point, on_sphere
from state.observations import Detections, to_datetime, to_datetime64
from state.satellites import is_geostationary

DAY = 86_400  # times are seconds since 1970
VIIRS_PIXEL_M = 375.0
COARSE_PIXEL_M = 900.0  # VIIRS pixels reach 800 m at the edge of the swath; those of MODIS start at 1,000 m
LARGEST_PIXEL_M = 4000.0
REPROCESSED_WITHIN_S = 360  # a granule: some products time a pixel by its scan, others by its granule
SAME_SCAN_WITHIN_S = 180  # a geostationary satellite sees the pixel anew after five minutes
FINE_LINK_M, COARSE_LINK_M = 1500.0, 3000.0  # between centres: three or two dark pixels may lie between
_ROWS_AT_ONCE = 20_000

_COLUMNS = {
    name: values.dtype for name, values in Detections.empty().columns().items() if name != "first_seen"
} | {"time": "i8"}
ROW = np.dtype(list(_COLUMNS.items()))
Rows = NDArray[np.void]


@dataclass(frozen=True, eq=False, slots=True)
class Cluster:
    """Neighbouring hot spots of one overpass, within `radius` of `centre`."""

    rows: Rows
    points: NDArray[np.float64]
    centre: Point
    radius: float


def to_rows(detections: Detections) -> Rows:
    rows = np.empty(len(detections), ROW)
    for name in _COLUMNS:
        rows[name] = getattr(detections, name)
    return rows


def to_detections(rows: Rows, first_seen: datetime | None = None) -> Detections:
    columns = {name: rows[name].copy() for name in _COLUMNS}
    if first_seen:
        columns["first_seen"] = np.full(len(rows), to_datetime64(first_seen))
    return Detections(**columns | {"time": columns["time"].view("datetime64[s]")})


def points_of(rows: Rows) -> NDArray[np.float64]:
    return on_sphere(rows["lon"], rows["lat"])


def pixel_sizes(rows: Rows) -> NDArray[np.float64]:
    """Within the range of real sensors, whatever the source said."""
    return np.fmin(np.fmax(rows["pixel_m"], VIIRS_PIXEL_M, dtype=float), LARGEST_PIXEL_M)


def minute_of(rows: Rows) -> NDArray[np.int64]:
    """An overpass is what was seen in one minute. A longer one could not be closed without looking ahead."""
    return -(-rows["time"] // 60)


def split_overpasses(rows: Rows) -> list[Rows]:
    rows = rows[np.argsort(rows["time"], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(minute_of(rows))) + 1) if len(rows) else []


def seen_span(detections: Detections) -> tuple[datetime, datetime]:
    """The times, inclusive, of the archived hot spots that these could repeat."""
    margin = timedelta(seconds=REPROCESSED_WITHIN_S)
    return to_datetime(detections.time.min()) - margin, to_datetime(detections.time.max()) + margin


def distinct_by_release(
    rows: Rows, first_seen: NDArray[np.datetime64], seen: Rows
) -> dict[datetime | None, Rows]:
    """What each release adds to those before it. Rows with no `first_seen` come first, under None."""
    earlier = len(seen)
    stamps, release = np.unique(first_seen.astype(np.int64), return_inverse=True)
    order = np.argsort(release, kind="stable")
    edges = np.searchsorted(release[order], np.arange(stamps.size + 1))
    kept = np.concatenate([seen, rows], dtype=ROW)
    latest = np.empty(stamps.size, np.int64)  # of all rows that are kept by the end of each release
    starts, found = [0], {}
    newest = int(seen["time"].max(initial=-DAY))
    for number, stamp in enumerate(stamps.view("datetime64[s]")):
        new = rows[order[edges[number] : edges[number + 1]]]
        low, high = new["time"].min() - REPROCESSED_WITHIN_S, new["time"].max() + REPROCESSED_WITHIN_S
        recent = kept[starts[np.searchsorted(latest[:number], low)] : earlier]
        new = distinct(new, recent[(recent["time"] >= low) & (recent["time"] <= high)])
        kept[earlier : earlier + len(new)] = new
        earlier += len(new)
        latest[number] = newest = int(new["time"].max(initial=newest))
        starts.append(earlier)
        if len(new):
            found[None if np.isnat(stamp) else to_datetime(stamp)] = new
    return found


def distinct(new: Rows, seen: Rows) -> Rows:
    """The rows that repeat neither a seen row nor each other, in an order that ignores the given one."""
    if not len(new):
        return new
    rows = np.concatenate([seen, new])
    is_new = np.arange(len(rows)) >= len(seen)
    # Of copies, a seen one is kept, else one that tells the type of its source.
    keys = (rows["time"], rows["satellite"], rows["lat"], rows["lon"])
    order = np.lexsort((-rows["source_type"], is_new, *keys[::-1]))
    first = np.r_[True, np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)]
    rows, is_new = rows[order[first]], is_new[order[first]]
    keep = is_new.copy()
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        if keep[start : start + _ROWS_AT_ONCE].any():
            last = rows["time"][min(start + _ROWS_AT_ONCE, len(rows)) - 1]
            stop = np.searchsorted(rows["time"], last + REPROCESSED_WITHIN_S, side="right")
            _drop_reprocessed(rows[start:stop], is_new[start:stop], keep[start:stop])
    return rows[keep]


def _drop_reprocessed(rows: Rows, is_new: NDArray[np.bool_], keep: NDArray[np.bool_]) -> None:
    """Clears `keep` where the same satellite has an earlier row within half a pixel and a few minutes."""
    points, pixel, time = points_of(rows), pixel_sizes(rows), rows["time"]
    names, satellite = np.unique(rows["satellite"], return_inverse=True)
    widest = np.zeros(satellite.max() + 1)
    np.maximum.at(widest, satellite, pixel)
    scaled = np.c_[points / (widest[satellite, None] / 2), time / (REPROCESSED_WITHIN_S + 0.5), 2 * satellite]
    a, b = KDTree(scaled, balanced_tree=False).query_pairs(1, p=np.inf, output_type="ndarray").T
    # Scans overlap at the edge of the swath, so pixels delivered together must all but coincide.
    share = np.where((time[a] == time[b]) & is_new[a] & is_new[b], 0.1, 0.5)
    same = np.linalg.norm(points[a] - points[b], axis=1) < share * np.minimum(pixel[a], pixel[b])
    scans = np.array([is_geostationary(name.decode()) for name in names])[satellite]
    same &= ~scans[a] | (np.abs(time[a] - time[b]) <= SAME_SCAN_WITHIN_S)
    a, b = a[same], b[same]
    keep[a[~is_new[b]]] = keep[b[~is_new[a]]] = False
    for earlier, later in sorted(zip(a.tolist(), b.tolist(), strict=True)):
        if keep[earlier]:
            keep[later] = False


def overpasses(rows: Rows) -> Iterator[tuple[int, list[Cluster]]]:
    """Each minute's end, and its clusters from the largest down. The rows are in time order."""
    minute = minute_of(rows)
    cuts = np.unique(np.searchsorted(minute, minute[::_ROWS_AT_ONCE])).tolist()
    for start, stop in pairwise([*cuts, len(rows)]):
        yield from _cluster(rows[start:stop], minute[start:stop])


def _cluster(rows: Rows, minute: NDArray[np.int64]) -> Iterator[tuple[int, list[Cluster]]]:
    points, coarse = points_of(rows), pixel_sizes(rows) > COARSE_PIXEL_M
    scaled = np.c_[points / np.where(coarse, COARSE_LINK_M, FINE_LINK_M)[:, None], 2 * minute, 2 * coarse]
    a, b = KDTree(scaled, balanced_tree=False).query_pairs(1, output_type="ndarray").T
    links = coo_array((np.ones(len(a), bool), (a, b)), shape=(len(rows), len(rows)))
    label = connected_components(links, directed=False)[1]
    _, first, size = np.unique(label, return_index=True, return_counts=True)
    order = np.lexsort((first[label], -size[label], minute))
    rows, points = rows[order], points[order]
    starts = np.flatnonzero(np.diff(label[order], prepend=-1))
    low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    centres, radii = ((low + high) / 2).tolist(), (np.linalg.norm(high - low, axis=1) / 2).tolist()
    edges, minutes = [*starts.tolist(), len(rows)], minute[order][starts]
    for begin, end in pairwise([*np.flatnonzero(np.diff(minutes, prepend=minutes[0] - 1)), len(starts)]):
        spans = [(i, slice(edges[i], edges[i + 1])) for i in range(begin, end)]
        yield int(minutes[begin]) * 60, [Cluster(rows[s], points[s], centres[i], radii[i]) for i, s in spans]
