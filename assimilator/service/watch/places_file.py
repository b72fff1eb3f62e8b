"""Watched places that come from a file."""

import hashlib
from pathlib import Path

import numpy as np
import shapely

from assimilator.reading.place_index import PlaceIndex
from feeds.files import ReadOptions
from feeds.files.text import key
from state.errors import InputError

_NAME_FIELDS = ("name", "title", "label", "id")


class ListedPlaces:
    def __init__(self, path: Path, options: ReadOptions, name_field: str | None) -> None:
        from feeds.files.places import read_places

        places = read_places(path, options)
        if len(places.faults) == len(places):
            raise InputError(f"{path}: no row has a usable position")
        if name_field is not None and name_field not in places.columns:
            raise InputError(f"{path}: it has no column {name_field!r}, only {', '.join(places.columns)}")
        by_key = {key(name): name for name in places.columns}
        field = name_field or next((by_key[name] for name in _NAME_FIELDS if name in by_key), None)
        given = places.columns[field] if field is not None else [None] * len(places)
        self.labels = ["" if name is None else str(name) for name in given]
        self.faults = dict(sorted(places.faults.items()))
        self.index = PlaceIndex(places.lon, places.lat, places.shapes)
        # By name and position, so that editing other rows does not make a place alert again.
        shapes = shapely.to_wkb(places.geometries(), hex=True)
        self.keys = np.array(
            [
                hashlib.sha256(ascii(pair).encode()).hexdigest()[:12]
                for pair in zip(self.labels, shapes, strict=True)
            ]
        )

    def name(self, row: int) -> str:
        return self.labels[row] or f"row {row + 1}"
