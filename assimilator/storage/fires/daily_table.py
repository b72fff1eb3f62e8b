"""`fires/<id>/daily_scores`. A later mapping can change a score, so the last row of each key is the one that stands."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from assimilator.verification.scored_days import Occasion
from assimilator.verification.totals import COUNT_COLUMNS
from state import tables
from state.datasets import Append
from state.store import Store
from state.variable import Variable

Row = dict[str, Any]
Key = tuple[Occasion, str]  # with the model
_TIMES = ("day", "issued", "known")  # in a row, seconds since 1970


def path_of(fire_id: str) -> str:
    return f"fires/{fire_id}/daily_scores"


def read(store: Store, fire_id: str) -> dict[Key, Row]:
    """The rows that stand."""
    columns = store.read(path_of(fire_id))
    lists = [
        (values.astype(np.int64) if name in _TIMES else values).tolist() for name, values in columns.items()
    ]
    return standing(dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True))


def standing(rows: Iterable[Row]) -> dict[Key, Row]:
    last = {(Occasion(row["day"], row["lead_hours"]), row["model"]): row for row in rows}
    return {key: row for key, row in last.items() if not row["withdrawn"]}


def rows_of(fire_id: str, rows: Sequence[Row]) -> Append:
    types = dict.fromkeys(_TIMES, "datetime64[s]") | {"model": "O"}
    columns = {name: np.array([row[name] for row in rows], types.get(name)) for name in rows[0]}
    variables = {
        name: Variable((tables.ROW, "bin") if name in COUNT_COLUMNS else (tables.ROW,), values)
        for name, values in columns.items()
    }
    return Append(path_of(fire_id), tables.ROW, variables, chunk_rows=1024)
