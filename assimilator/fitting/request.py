"""What `assimilator fit` asks of an analysis, and what it gets back."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from feeds.files import ReadOptions

Model = TypeVar("Model")
Row = Mapping[str, Any]


@dataclass(frozen=True)
class FitRequest:
    paths: tuple[Path, ...]  # files or folders, which exist
    model: str
    region: tuple[float, float, float, float] | None = None  # west, south, east, north
    options: Mapping[str, Any] = field(default_factory=dict)  # from `--set key=value`
    read: "ReadOptions | None" = None
    out: Path | None = None  # an existing folder for maps and figures

    def configure(self, model: type[Model]) -> Model:
        """The options as a dataclass. An unknown key or a bad value is an `InputError`."""
        from assimilator.plugins import configure

        return configure(model, self.options)


@dataclass(frozen=True)
class Report:
    """In JSON, `summary`'s keys are at the top level, beside each table as a list of rows."""

    summary: Row
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)

    def as_json(self) -> str:
        return json.dumps(_plain({**self.summary, **self.tables}), allow_nan=False)

    def as_text(self) -> str:
        summary = [[_label(key), _cell(value)] for key, value in _plain(self.summary).items()]
        blocks = [_aligned(summary)]
        for title, rows in _plain(self.tables).items():
            columns = list(dict.fromkeys(key for row in rows for key in row))
            lines = [[_cell(row.get(key)) for key in columns] for row in rows]
            if lines:
                blocks.append(
                    f"{_label(title).capitalize()}\n{_aligned([list(map(_label, columns)), *lines])}"
                )
        return "\n\n".join(blocks)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, bool | int | float | None) else str(value)


def _label(key: str) -> str:
    return key.replace("_", " ")


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value)) or "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e3 else f"{value:.1f}"
    return "-" if value is None else "".join(filter(str.isprintable, str(value)))


def _aligned(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
