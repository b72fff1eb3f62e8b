"""Scores as CSV: a row for each scored forecast."""

import csv
import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from assimilator.export.options import Choice
from assimilator.reading.regions import datasets_of
from assimilator.storage.fires.record import FireRecord
from state import tables
from state.errors import InputError
from state.observations import iso
from state.store import Store

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def of_fires(store: Store, choice: Choice, path: Path) -> None:
    fires = (
        FireRecord.load_all(store).values()
        if choice.fire is None
        else [FireRecord.require(store, choice.fire)]
    )
    rows = [
        {"fire": fire.id, "name": fire.name, "model": row["model"], "issued": row["issued"]} | row
        for fire in fires
        for row in tables.read_records(store, f"fires/{fire.id}/scores")
        if choice.model in (None, row["model"])
    ]
    _write(store, choice, path, rows)


def of_region(store: Store, choice: Choice, path: Path) -> None:
    rows = [
        {"region": choice.region, "target": target, "model": model} | row
        for target, model in datasets_of(store, choice.region or "", choice.target, choice.model)
        for row in tables.read_records(store, f"regions/{choice.region}/scores/{target}/{model}")
    ]
    _write(store, choice, path, rows)


def _write(store: Store, choice: Choice, path: Path, rows: Sequence[dict[str, Any]]) -> None:
    if not rows:
        whose = "".join(f" of {name}" for name in (choice.model, choice.fire, choice.region) if name)
        raise InputError(
            f"{store.location}: no {'' if choice.region else 'fire '}forecast{whose} has been scored"
        )
    # The byte-order mark tells a spreadsheet that the names are UTF-8.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.DictWriter(
            file, list({key: None for row in rows for key in row}), quoting=csv.QUOTE_NONNUMERIC
        )
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        # A spreadsheet that expects semicolons starts a new cell at each, and at each line.
        pieces = " ".join(value.replace("\0", " ").split()).split(";")
        return ";".join("'" * piece.lstrip(' "').startswith(_FORMULA_STARTS) + piece for piece in pieces)
    return value
