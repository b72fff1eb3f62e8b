"""The forecasts of models that are scored but not kept. They wait for their scores in one file an issue.

The next perimeter needs all of a file, and the daily scores only its later chances. A file is named after its
content, so issues that repeat their maps share it.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from assimilator.models.interface import LEAD_HOURS
from assimilator.storage.fires.product import Product, init_time_of
from assimilator.storage.fires.record import FireRecord
from assimilator.verification.next_perimeter import STANDS_FOR
from assimilator.verification.scored_days import DAY, LEADS, WATCHED
from state import checkpoint, jsons
from state.chunks import DamagedChunkError, Packed
from state.grid import Grid
from state.observations import iso
from state.store import Store
from state.writer import Commit

_NAMING_BYTES = 8  # a checkpoint opens with its checksum
_CHANCE = "burn_probability"

Rows = dict[str, dict[str, Packed]]
"""By model, then variable."""


@dataclass(frozen=True, eq=False)
class File:
    key: str
    content: bytes
    diagnostics: Mapping[str, Mapping[str, float]]  # by model


def file_of(fire_id: str, products: Mapping[str, Product]) -> File | None:
    """None if every model is kept."""
    unkept = {model: product for model, product in products.items() if not product.is_kept}
    if not unkept:
        return None
    content = _encoded(
        {
            model: {name: row for name, row in product.variables.items() if isinstance(row, Packed)}
            for model, product in unkept.items()
        }
    )
    diagnostics = {model: dict(product.diagnostics) for model, product in unkept.items()}
    return File(f"{_folder(fire_id)}/{content[:_NAMING_BYTES].hex()}", content, diagnostics)


def rows_in(content: bytes | None) -> Rows:
    """A file that is lost or damaged costs only its scores."""
    try:
        header, *chunks = checkpoint.loads(content or b"")
        about = jsons.loads(header)
    except (checkpoint.CheckpointError, ValueError):
        return {}
    rows: Rows = {}
    for (model, name, dims, attrs, dtype, shape, order), chunk in zip(about, chunks, strict=True):
        rows.setdefault(model, {})[name] = Packed(tuple(dims), attrs, dtype, tuple(shape), (chunk,), order)
    return rows


def products_in(file: File, issued: datetime) -> dict[str, Product]:
    """Fit to be issued again."""
    return {
        model: Product(
            {**row, "init_time": init_time_of(issued)}, "", 0.0, file.diagnostics.get(model, {}), (), False
        )
        for model, row in rows_in(file.content).items()
    }


def for_daily_scores(content: bytes) -> bytes:
    """The same file without what daily scores never read."""
    rows = {}
    for model, row in rows_in(content).items():
        try:
            chance = row[_CHANCE].unpack()
        except DamagedChunkError:
            continue
        chance.values[:, LEADS[0] > LEAD_HOURS] = 0
        rows[model] = {_CHANCE: Packed.of(chance, "F", tight=True)}
    return _encoded(rows)


def keys_of(fire: FireRecord) -> set[str]:
    return {entry["pending"] for entry in (*fire.standing, *fire.daily_pending) if entry.get("pending")}


@contextmanager
def tracking(fire: FireRecord, commit: Commit) -> Iterator[dict[str, bytes]]:
    """Deletes the files that the record stops naming, and writes those offered that it comes to name."""
    before, offered = keys_of(fire), dict[str, bytes]()
    whole = {entry.get("pending") for entry in fire.standing}
    yield offered
    after = keys_of(fire)
    for key in before - after:
        commit.delete(key)
    for key in (after - whole) & offered.keys():
        commit.put(key, offered[key])


def note_issue(
    fire: FireRecord, issued: datetime, grid: Grid, kept: Collection[str], file: File | None
) -> None:
    """Daily scores read the forecasts that were a model's newest at a midnight, while the fire was watched.

    An entry's `until` has the time of each model's next forecast. One that fails leaves its last standing.
    """
    time, unkept, entries = int(issued.timestamp()), list(file.diagnostics if file else ()), []
    watched_until = datetime.fromisoformat(fire.mapped).timestamp() + WATCHED if fire.mapped else 0
    for entry in fire.daily_pending:
        until = entry["until"]
        until |= {model: until[model] or time for model in (*kept, *unkept) if model in until}
        midnight = -(-entry["issued"] // DAY) * DAY
        # A late perimeter may yet bring a recent day into the watch.
        is_watched = midnight <= watched_until or time - midnight <= STANDS_FOR.total_seconds()
        if any(end is None or (midnight < end and is_watched) for end in until.values()):
            entries.append(entry)
    if file:
        entries.append(
            {"issued": time, "until": dict.fromkeys(unkept), "grid": asdict(grid), "pending": file.key}
        )
    fire.daily_pending = entries
    for model in (*kept, *unkept):
        turns = fire.unkept_turns.get(model, [])
        if len(turns) % 2 != (model in unkept):
            fire.unkept_turns[model] = [*turns, max([time, *turns])]


def adopt(fire: FireRecord, store: Store) -> None:
    """For a record that was made anew. Nothing can be scored from its files, but they are deleted in time."""
    folder = _folder(fire.id)
    fire.daily_pending = [
        {"issued": 0, "until": {}, "pending": f"{folder}/{name}"} for name in store.children(folder)
    ]


def uncut_keys(fire: FireRecord, settled: int) -> set[str]:
    """The files that `settle` will keep, and that are larger than they need be."""
    whole = {entry.get("pending") for entry in fire.standing}
    return {entry["pending"] for entry in _still_open(fire, settled) if not entry.get("is_cut")} - whole


def settle(fire: FireRecord, settled: int, cut: Mapping[str, bytes], commit: Commit) -> None:
    """Once the daily scores of every lead that ends before a time are final."""
    with tracking(fire, commit) as offered:
        fire.daily_pending = [
            entry | {"is_cut": True} if entry["pending"] in cut else entry
            for entry in _still_open(fire, settled)
        ]
        offered |= cut


def expire(fire: FireRecord, now: datetime) -> None:
    """Lets go of the files that are too old to be scored against a perimeter."""
    oldest = iso(now - STANDS_FOR)
    for entry in fire.standing:
        if entry["issued"] < oldest:
            entry.pop("pending", None)


def _still_open(fire: FireRecord, settled: int) -> list[dict[str, Any]]:
    return [
        entry
        for entry in fire.daily_pending
        if any(
            end is None or (end - 1) // DAY * DAY + 3600 * LEADS[-1] >= settled
            for end in entry["until"].values()
        )
    ]


def _folder(fire_id: str) -> str:
    return f"fires/{fire_id}/pending"


def _encoded(rows: Rows) -> bytes:
    flat = [(model, name, row) for model, variables in rows.items() for name, row in variables.items()]
    about = [[model, name, r.dims, r.attrs, r.dtype, r.row_shape, r.order] for model, name, r in flat]
    return checkpoint.dumps((jsons.dumps(about), *(row.chunks[0] for _, _, row in flat)))
