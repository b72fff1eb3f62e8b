"""The forecasts of models that are scored but not kept. They wait for a perimeter in one file an issue.

A file is named after its content, so issues that repeat their maps share it.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from assimilator.fires.product import Product, init_time_of
from assimilator.fires.record import FireRecord
from state import checkpoint
from state.chunks import Packed
from state.store import Store

_NAMING_BYTES = 8  # a checkpoint opens with its checksum


def file_of(fire_id: str, products: Mapping[str, Product]) -> tuple[str, bytes] | None:
    """Its key and content. None if every model is kept."""
    rows = {
        model: {name: vars(row) for name, row in product.variables.items() if isinstance(row, Packed)}
        for model, product in products.items()
        if not product.is_kept
    }
    if not rows:
        return None
    content = checkpoint.dumps(rows)
    return f"fires/{fire_id}/pending/{content[:_NAMING_BYTES].hex()}", content


def keys_of(fire: FireRecord) -> set[str]:
    return {entry["pending"] for entry in fire.standing if entry.get("pending")}


def rows_of(store: Store, entry: Mapping[str, Any]) -> dict[str, dict[str, Packed]]:
    """For one of a record's standing issues, by model. A damaged file costs only those scores."""
    try:
        rows = checkpoint.loads(store.get(entry["pending"]) or b"") if entry.get("pending") else {}
    except checkpoint.CheckpointError:
        return {}
    return {model: {name: Packed(**fields) for name, fields in row.items()} for model, row in rows.items()}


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
