"""From a table to the counts, covariates and neighbours that the hurdle is fitted to."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from assimilator.fitting.cell_table import CellTable, column_name, on_grid, read_cell_table
from assimilator.inference.gmrf import laplacian
from state.arrays import Floats
from state.errors import InputError
from state.geometry import Box

_LABELS = {
    "lon",
    "lat",
    "month",
    "year",
    "date",
    "time",
    "id",
    "cell",
    "index",
}  # never covariates by default


@dataclass(frozen=True)
class Options:
    response: str = "fire_days"
    covariates: tuple[str, ...] = ()  # `a:b` is a product, `none` is none; by default every numeric column
    month: str = ""  # by default, months are replicates that share the fields
    level: float = 0.95

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise ValueError("level must be between 0 and 1")


@dataclass(frozen=True, eq=False)
class Sample:
    lon: Floats  # (row,)
    lat: Floats
    counts: Floats
    terms: tuple[str, ...]
    covariates: Floats  # (row, term)
    cells: NDArray[np.int64]  # each row's node of the graph
    graph: sparse.csr_array
    incomplete: int  # rows left out for a missing value


def read_sample(path: Path, options: Options, box: Box | None = None, encoding: str | None = None) -> Sample:
    table, response = read_cell_table(path, encoding), column_name(options.response)
    if "acq_date" in table.columns and response not in table.columns:
        raise InputError("it lists hot spots, not counts by cell; forecast from it with `replay --region`")
    lon, lat, counts = map(table.numbers, ("lon", "lat", response))
    _refuse(table, (abs(lat) > 90) | (abs(lon) > 360), "the place is not in degrees")
    _refuse(
        table, (counts < 0) | (counts > np.floor(counts)), f"{response} must be a whole number, 0 or more"
    )
    terms = _terms(table, options, response)
    covariates = np.stack(list(terms.values()), axis=1)
    month = np.array([text.strip() for text in table.columns.get("month", [""] * len(lon))], dtype=str)
    wanted = _inside(lon, lat, box) & ((month == options.month) | (not options.month))
    used = wanted & np.isfinite(np.c_[lon, lat, counts, covariates]).all(axis=1)
    _check_estimable(counts[used], covariates[used], tuple(terms))
    mask, cells = on_grid(lon[used], lat[used])
    repeated = used.copy()
    repeated[
        np.flatnonzero(used)[np.unique(np.rec.fromarrays([cells, month[used]]), return_index=True)[1]]
    ] = False
    _refuse(table, repeated, "the same cell and month have come before")
    if not (graph := laplacian(mask)).diagonal().any():
        raise InputError("no two places are neighbours on a regular grid")
    incomplete = int((wanted & ~used).sum())
    return Sample(
        lon[used], lat[used], counts[used], tuple(terms), covariates[used], cells, graph, incomplete
    )


def _terms(table: CellTable, options: Options, response: str) -> dict[str, Floats]:
    chosen = [name for name in options.covariates if name != "none"]
    if not options.covariates:
        chosen = [
            name for name in table.columns if name not in {*_LABELS, response} and table.is_numeric(name)
        ]
        if {"temperature", "relative_humidity"} <= set(chosen):
            chosen.append("temperature:relative_humidity")
    terms = {"intercept": np.ones(len(table.lines))}
    for term in chosen:
        factors = list(map(column_name, term.split(":")))
        terms[":".join(factors)] = np.prod(list(map(table.numbers, factors)), axis=0)
    return terms


def _inside(lon: Floats, lat: Floats, box: Box | None) -> NDArray[np.bool_]:
    if box is None:
        return np.ones(len(lon), dtype=bool)
    west, south, east, north = box
    return (lat >= south) & (lat <= north) & ((lon - west) % 360 <= east - west + 360 * (east < west))


def _check_estimable(counts: Floats, covariates: Floats, terms: tuple[str, ...]) -> None:
    if not len(counts):
        raise InputError("it has no complete row in the region and month asked for")
    if counts.min() > 0 or counts.max() < 2:
        raise InputError("a hurdle needs both cells with no fire and cells with a count above 1")
    burned = covariates[counts > 0]
    scaled = burned / np.maximum(abs(burned).max(axis=0), 1e-300)
    for count, term in enumerate(terms, 1):
        if np.linalg.matrix_rank(scaled[:, :count], rtol=1e-9) < count:
            raise InputError(
                f"where there is fire, {term} is constant or follows from the other covariates; "
                "choose them with --set covariates=A,B"
            )


def _refuse(table: CellTable, faulty: NDArray[np.bool_], complaint: str) -> None:
    if faulty.any():
        raise InputError(f"line {table.lines[faulty.argmax()]}: {complaint}")
