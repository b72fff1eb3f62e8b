"""The table of records and files that were not used, where an operator can see them."""

import hashlib
import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from state import tables
from state.observations import SetAside
from state.store import Store
from state.writer import Commit

PATH = "observations/set_aside"
_SEEN = "observations/set_aside_seen.json"  # a feed sends the same bad record at every poll
_SEEN_KEPT = 20_000
_MOST_A_BATCH = 5000
_LONGEST_TEXT = 1000


def append(commit: Commit, feed: str, records: Sequence[SetAside], now: datetime) -> None:
    if not records:
        return
    if len(records) > _MOST_A_BATCH:
        last = records[_MOST_A_BATCH]
        records = [
            *records[:_MOST_A_BATCH],
            SetAside(last.where, f"{len(records) - _MOST_A_BATCH} more from here on"),
        ]
    seen = dict.fromkeys(json.loads(commit.get(_SEEN) or b"[]"))
    by_digest = {
        hashlib.sha256(ascii((feed, record)).encode()).hexdigest()[:12]: record for record in records
    }
    rows = [
        {"time": now, "feed": feed} | {name: text[:_LONGEST_TEXT] for name, text in vars(record).items()}
        for digest, record in by_digest.items()
        if digest not in seen
    ]
    if rows:
        commit.append(tables.records(PATH, rows))
        commit.put_json(_SEEN, list(seen | by_digest)[-_SEEN_KEPT:])


def newest(store: Store, count: int) -> list[dict[str, Any]]:
    return tables.read_records(store, PATH, -count)
