"""One variable of a gridded file, on its way from the file's conventions to ours."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Period = Literal["hour", "day", "month", "year"]


class GridError(Exception):
    """The cause alone; the reader adds the file's name."""


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    values: NDArray[np.float32]  # (time, lat, lon), with one record if there is no time
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    time: NDArray[np.datetime64] | None = None
    period: Period | None = None  # what one record stands for, once known
    units: str = ""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    stamped_at_end: bool = False  # a mean over a span carries the time at which the span ends

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).lower()
