"""A first poll of the world is a week of hot spots. In one commit it would take gigabytes, and many minutes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from assimilator.tracking.sphere import on_sphere
from state.observations import Batch, Detections

HOT_SPOTS_A_PART = 10_000
_CELL_M = 4000.0  # hot spots that are nearer than this stay together, and so does each fire's history


def parts_of(batch: Batch) -> list[Batch]:
    """Its hot spots from west to east. The last part has all the rest, such as what the reply covers."""
    spots = batch.detections
    # Other reports of fires must be tracked in their order among the hot spots.
    if len(spots) < 2 * HOT_SPOTS_A_PART or batch.perimeters or batch.incidents or batch.scans:
        return [batch]
    group = _groups(spots)
    sizes = np.bincount(group)
    order = np.argsort(np.bincount(group, np.nan_to_num(spots.lon)) / sizes, kind="stable")
    part = np.empty_like(sizes)
    part[order] = (sizes[order].cumsum() - sizes[order]) // HOT_SPOTS_A_PART
    *first, last = (spots[part[group] == number] for number in np.unique(part))
    return [*(Batch(detections=each) for each in first), replace(batch, detections=last)]


def _groups(spots: Detections) -> NDArray[np.int32]:
    """Numbers the sets of touching cells."""
    with np.errstate(invalid="ignore"):  # the tracker sets aside a row with no place
        points = np.nan_to_num(on_sphere(spots.lon, spots.lat))
    cells, cell = np.unique(points // _CELL_M, axis=0, return_inverse=True)
    a, b = KDTree(cells).query_pairs(1, p=np.inf, output_type="ndarray").T
    links = coo_array((np.ones(len(a), bool), (a, b)), shape=(len(cells), len(cells)))
    return connected_components(links, directed=False)[1][cell]
