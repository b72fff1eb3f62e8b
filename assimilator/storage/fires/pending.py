"""The forecasts of models that are scored but not kept. They wait for a perimeter in one file an issue.

A file is named after its content, so issues that repeat their maps share it.
"""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from assimilator.storage.fires.product import Product, init_time_of
from assimilator.storage.fires.record import FireRecord
from state import checkpoint
from state.chunks import Packed
from state.store import Store

_NAMING_BYTES = 8  # a checkpoint opens with its checksum


def file_of(fire_id: str, products: Mapping[str, Product]) -> tuple[str, bytes] | None:
    """Its key and content. None if every model is kept."""
    rows = [
        (model, name, row)
        for model, product in products.items()
        for name, row in product.variables.items()
        if isinstance(row, Packed) and not product.is_kept
    ]
    if not rows:
        return None
    about = [[model, name, r.dims, r.attrs, r.dtype, r.row_shape, r.order] for model, name, r in rows]
    header = json.dumps(about, default=lambda value: value.tolist())
    content = checkpoint.dumps((header, *(row.chunks[0] for _, _, row in rows)))
    return f"fires/{fire_id}/pending/{content[:_NAMING_BYTES].hex()}", content


def keys_of(fire: FireRecord) -> set[str]:
    return {entry["pending"] for entry in fire.standing if entry.get("pending")}


def rows_of(store: Store, entry: Mapping[str, Any]) -> dict[str, dict[str, Packed]]:
    """For one of a record's standing issues, by model. A damaged file costs only those scores."""
    if not entry.get("pending"):
        return {}
    try:
        header, *chunks = checkpoint.loads(store.get(entry["pending"]) or b"")
        about = json.loads(header)
    except (checkpoint.CheckpointError, ValueError):
        return {}
    rows: dict[str, dict[str, Packed]] = {}
    for (model, name, dims, attrs, dtype, shape, order), chunk in zip(about, chunks, strict=True):
        rows.setdefault(model, {})[name] = Packed(tuple(dims), attrs, dtype, tuple(shape), (chunk,), order)
    return rows


def newest(store: Store, fire: FireRecord) -> dict[str, Product]:
    """Those of the fire's last issue, fit to be issued again."""
    entry = next((entry for entry in fire.standing if entry["issued"] == fire.issued), {})
    return {
        model: Product(
            {**row, "init_time": init_time_of(datetime.fromisoformat(entry["issued"]))},
            layout="",
            growth_ha=0.0,
            diagnostics=fire.unkept.get(model, {}),
            lacked=(),
            is_kept=False,
        )
        for model, row in rows_of(store, entry).items()
    }
