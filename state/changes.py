"""The log of what is new: numbered entries, each in the same commit as the forecast that it tells of.

An entry rewrites one small file, the newest segment. A full segment is also kept under its number.
"""

import json
from collections.abc import Mapping
from itertools import count
from typing import Any

from state.backend import CHANGES
from state.errors import InputError, StoreError
from state.store import Store
from state.writer import Commit

SEGMENT = 100
NEWEST = f"{CHANGES}/newest.jsonl"


def append(commit: Commit, entry: Mapping[str, Any]) -> None:
    lines = commit.get(NEWEST)
    try:
        last = json.loads((lines or b"").rstrip().rpartition(b"\n")[2])["cursor"]
    except (ValueError, LookupError, TypeError):
        last = _after_the_lost(commit, damaged=lines is not None)
    line = json.dumps({"cursor": last + 1, **entry}, separators=(",", ":")).encode() + b"\n"
    lines = lines + line if lines and last % SEGMENT else line
    if (last + 1) % SEGMENT == 0:
        commit.put(_key(last // SEGMENT), lines)
    commit.put(NEWEST, lines)


def newest_cursor(store: Store) -> int:
    """0 before the first entry."""
    return max((entry["cursor"] for entry in entries_in(store, NEWEST) or ()), default=0)


def after(store: Store, cursor: int, limit: int) -> list[dict[str, Any]]:
    """The next entries, oldest first."""
    newest = entries_in(store, NEWEST) or []
    last = newest[-1]["cursor"] if newest else 0
    if not 0 <= cursor <= last:
        raise InputError(f"{store.location}: the log ends at {last}, so cursor {cursor} is not of this store")
    found: list[dict[str, Any]] = []
    for segment in range(cursor // SEGMENT, (last - 1) // SEGMENT + 1):
        entries = newest if segment == (last - 1) // SEGMENT else entries_in(store, _key(segment))
        if entries is None:  # the commit that holds it is still landing
            break
        found += [entry for entry in entries if entry["cursor"] > cursor]
        if len(found) >= limit:
            break
    return found[:limit]


def _after_the_lost(commit: Commit, damaged: bool) -> int:
    """A damaged log must not stop the forecasts, nor give out a number twice."""
    full = next(segment for segment in count() if commit.get(_key(segment)) is None)
    if not (full or damaged):
        return 0
    commit.put(_key(full), b'{"cursor":%d,"kind":"gap"}\n' % ((full + 1) * SEGMENT))
    return (full + 1) * SEGMENT


def _key(segment: int) -> str:
    return f"{CHANGES}/{segment:09d}.jsonl"


def entries_in(store: Store, key: str) -> list[dict[str, Any]] | None:
    if (lines := store.get(key)) is None:
        return None
    entries = []
    for line in lines.splitlines():
        try:
            entries.append(json.loads(line))
        except ValueError as error:
            raise StoreError(f"{store.location}/{key}: damaged ({error}); restore it from a backup") from None
    return entries
