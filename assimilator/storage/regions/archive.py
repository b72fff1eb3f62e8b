"""A region's observations in the store. Revisions are appended, and the last one counts."""

from collections.abc import Iterator

import numpy as np

from assimilator.storage.regions.aggregation import Region
from assimilator.storage.regions.cells import Cells
from assimilator.storage.regions.coverage import Coverage
from assimilator.storage.regions.layers import Layer, Record
from assimilator.storage.regions.record import RegionRecord
from assimilator.storage.regions.series import BurnedFraction, Series
from state import projection, tables
from state.chunks import Packed
from state.datasets import Append
from state.store import Store
from state.variable import Variable
from state.writer import Commit

_RECORD = "record"


def save(region: Region, record: RegionRecord, commit: Commit) -> None:
    """Stores what is new, and notes the rest in the record."""
    root, days = f"regions/{record.id}/observations", region.fire_days
    record.watched, record.heard = days.coverage.watched, days.coverage.heard
    if days.unsaved:
        day, row, column = np.concatenate(days.unsaved, axis=1)
        columns = {
            "time": day.astype("datetime64[D]"),
            "lat": days.cells.lat[row],
            "lon": days.cells.wrapped_lon[column],
        }
        commit.append(tables.table(f"{root}/fire_days", columns, chunk_rows=16_384))
        days.unsaved = []
    if region.indices.unsaved:
        names, releases = zip(*region.indices.unsaved, strict=True)
        known, month, value = map(np.array, zip(*releases, strict=True))
        columns = {
            "name": np.array(names, object),
            "published": known.astype("datetime64[s]"),
            "month": month.astype("datetime64[M]"),
            "value": value,
        }
        commit.append(tables.table(f"{root}/indices", columns, chunk_rows=4096))
        region.indices.unsaved = []
    if burned := region.burned_fraction:
        cells = burned.cells
        record.cells = {"lat": cells.lat.tolist(), "lon": cells.lon.tolist(), "step": cells.step}
        _append(commit, f"{root}/burned_fraction", burned.burned, cells)
    for folder, series in _covariate_folders(region, root):
        for name, layer in series.covariates.items():
            _append(commit, f"{folder}/{name}", layer, series.cells)


def load(store: Store, record: RegionRecord) -> Region:
    root, (west, south, east, north) = f"regions/{record.id}/observations", record.box
    region = Region.empty((west, south, east, north))
    days = region.fire_days
    days.coverage = Coverage(record.watched, record.heard)
    if table := store.read(f"{root}/fire_days"):
        row, column, _ = days.cells.locate(table["lon"], table["lat"])
        days.add(table["time"].astype("datetime64[D]").astype(np.int64), row, column)
        days.unsaved = []
    if table := store.read(f"{root}/indices"):
        known, month = table["published"].astype("datetime64[s]"), table["month"].astype("datetime64[M]")
        releases = zip(
            known.astype(int).tolist(), month.astype(int).tolist(), table["value"].tolist(), strict=True
        )
        for name, release in zip(table["name"], releases, strict=True):
            region.indices.releases.setdefault(name, []).append(release)
    if record.cells:
        cells = Cells(np.array(record.cells["lat"]), np.array(record.cells["lon"]), record.cells["step"])
        burned = _read(store, f"{root}/burned_fraction", cells)
        region.burned_fraction = BurnedFraction(cells, indices=region.indices, burned=burned)
    for folder, series in _covariate_folders(region, root):
        series.covariates = {
            name: _read(store, f"{folder}/{name}", series.cells) for name in store.children(folder)
        }
    return region


def _covariate_folders(region: Region, root: str) -> Iterator[tuple[str, Series]]:
    yield f"{root}/covariates/fire_days", region.fire_days
    if region.burned_fraction:
        yield f"{root}/covariates/burned_fraction", region.burned_fraction


def _append(commit: Commit, path: str, layer: Layer, cells: Cells) -> None:
    if not layer.unsaved:
        return
    keys = sorted(layer.unsaved)
    first, months = np.array(keys).T
    values = cells.to_stored(np.array([layer.records[key].values for key in keys]))
    days = np.array([layer.records[key].days for key in keys])
    variables: dict[str, Variable | Packed] = {
        "time": Variable((_RECORD,), first.astype("datetime64[M]"), {"long_name": "start of the period"}),
        "months": Variable((_RECORD,), months, {"long_name": "length of the period; 0 for all time"}),
        "day_bits": Variable((_RECORD,), days, {"long_name": "a bit for each day of the month in the mean"}),
        "value": Packed.of(
            Variable((_RECORD, "lat", "lon"), values, projection.located({"coordinates": "time"}))
        ),
    }
    commit.append(Append(path, _RECORD, variables | cells.coordinates()))
    layer.unsaved = set()


def _read(store: Store, path: str, cells: Cells) -> Layer:
    layer, table = Layer(), store.read(path)
    for row in range(len(table.get("time", ()))):
        key = int(table["time"][row].astype("datetime64[M]").astype(int)), int(table["months"][row])
        layer.records[key] = Record(cells.from_stored(table["value"][row]), int(table["day_bits"][row]))
    return layer
