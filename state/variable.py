"""An array with named axes: how models hand over results without knowing the store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Variable:
    """One whose name is its only dimension is that dimension's coordinate."""

    dims: tuple[str, ...]
    values: NDArray
    attrs: Mapping[str, Any] = field(default_factory=dict)  # CF attributes: `long_name`, `units`
