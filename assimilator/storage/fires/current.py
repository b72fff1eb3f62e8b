"""The list of the fires that the writer keeps in memory, which spares readers the ones that have ended."""

import json
from collections import Counter

from state.store import Store

CURRENT = "tracker/current.json"  # their ids; absent until some fire has been left out


def current_ids(store: Store) -> list[str]:
    """They include every fire that has not ended."""
    ids, _ = listed_ids(store)
    return store.fire_ids() if ids is None else ids


def listed_ids(store: Store) -> tuple[list[str] | None, Counter[str]]:
    """And how many fires of each status are left out. Without a sound list, none is."""
    try:
        listed = json.loads(store.get(CURRENT) or b"")
        return list(listed["ids"]), Counter(listed["left_out"])
    except (ValueError, KeyError, TypeError):
        return None, Counter()
