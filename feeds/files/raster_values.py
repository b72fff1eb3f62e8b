"""Turns the numbers in a raster into a layer: metres, fractions, or how freely the ground carries fire."""

import numpy as np
from numpy.typing import NDArray

from state.errors import InputError
from state.observations import Layer

Values = NDArray[np.float32]

LAYER_OF: dict[str, Layer] = {
    "elevation": "elevation",
    "canopy": "canopy",
    "fuel": "burnable",
    "land-cover": "burnable",
    "burnable": "burnable",
    "vegetation": "vegetation",
}
"""What a raster may hold, and the layer that it becomes."""

# Judgements, not fits. Real fires cross towns and fields, so those are slow and not barriers.
_TOWN, _FIELD, _WET, _BARE = 0.3, 0.5, 0.5, 0.1
_SCOTT_AND_BURGAN = ((101, 109), (121, 124), (141, 149), (161, 165), (181, 189), (201, 204))
_BURNABLE_BY_CODE: dict[str, dict[str, dict[int, float]]] = {
    "fuel": {
        "LANDFIRE FBFM13 or FBFM40": {
            **{code: 1.0 for first, last in ((1, 13), *_SCOTT_AND_BURGAN) for code in range(first, last + 1)},
            **{91: _TOWN, 92: 0.0, 93: _FIELD, 98: 0.0, 99: _BARE},
        }
    },
    "land-cover": {
        "ESA WorldCover": {
            **dict.fromkeys((10, 20, 30), 1.0),
            **{40: _FIELD, 50: _TOWN, 60: _BARE, 70: 0.0, 80: 0.0, 90: _WET, 95: _BARE, 100: _WET},
        },
        "NLCD": {
            **dict.fromkeys((41, 42, 43, 51, 52, 71, 72, 81), 1.0),
            **dict.fromkeys((73, 74, 90, 95), _WET),
            **{11: 0.0, 12: 0.0, 21: _FIELD, 22: _TOWN, 23: _TOWN, 24: _BARE, 31: _BARE, 82: _FIELD},
        },
    },
}
_MISSING_MARKS = (-9999, -32767, -32768, 32767, 65535)
_METRES_IN = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 0.3048006, "km": 1000.0}


def layer_values(values: Values, content: str, unit: str = "", whole_numbers: bool = False) -> Values:
    """`values` has NaN where the file declares no data. Raises `InputError` if they can't be `content`."""
    values = np.where(np.isin(values, _MISSING_MARKS) | ~(np.abs(values) < 1e30), np.float32("nan"), values)
    if content in _BURNABLE_BY_CODE:
        return _burnable(values, content)
    if content == "elevation":
        metres = _within(values * np.float32(_METRES_IN.get(unit.lower(), 1.0)), -11_500, 9000, "metres")
        return np.where(metres < -450, np.float32(0), metres)  # the sea's floor is not the ground
    if content == "canopy":
        if whole_numbers:  # tree-cover products mark water and cloud with codes from 200
            values = np.where((values >= 200) & (values <= 255), np.float32("nan"), values)
        percent = whole_numbers or unit.lower() in ("%", "percent") or (values > 1).any()
        return _within(values, 0, 100, "percent") / np.float32(100 if percent else 1)
    return _within(values, 0, 1, "a fraction") if content == "burnable" else values


def is_land_cover(values: Values) -> bool:
    codes = set(np.unique(values[values > 0]).tolist())
    return any(codes <= table.keys() for table in _BURNABLE_BY_CODE["land-cover"].values())


def _within(values: Values, least: float, most: float, unit: str) -> Values:
    outside = values[(values < least) | (values > most)]
    if outside.size:
        raise InputError(f"it holds {outside[0]:g}, outside {least:g} to {most:g} ({unit})")
    return values


def _burnable(values: Values, content: str) -> Values:
    known = values > 0
    codes, which = np.unique(values[known], return_inverse=True)
    schemes = _BURNABLE_BY_CODE[content]
    table = max(schemes.values(), key=lambda table: sum(code in table for code in codes.tolist()))
    if unknown := [code for code in codes.tolist() if code not in table]:
        raise InputError(
            f"it holds {unknown[0]:g}, which is not a code of {' or '.join(schemes)}; "
            "for other codes, give values from 0 to 1 as the layer `burnable`"
        )
    burnable = np.full(values.shape, np.nan, dtype=np.float32)
    burnable[known] = np.array([table[code] for code in codes.tolist()], dtype=np.float32)[which]
    return burnable
