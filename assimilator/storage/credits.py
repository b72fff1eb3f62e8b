"""`credits.json`: whom the map, the API and exports must credit for a store's data."""

import json
from collections.abc import Iterable, Iterator
from importlib.metadata import entry_points

from state.observations import Batch
from state.store import Store
from state.writer import Commit

KEY = "credits.json"
TOWNS = "Towns: GeoNames, CC BY 4.0 (https://www.geonames.org/)"
COASTS = "Coasts and borders: GSHHG, Wessel and Smith 1996"


def of_store(store: Store) -> list[str]:
    """Of all its data, whether or not one forecast used each source."""
    return sorted({*store.json(KEY, {}).values()})


def tags(store: Store) -> dict[str, str]:
    """For a GeoTIFF."""
    return {"TIFFTAG_COPYRIGHT": text} if (text := in_one_line(store)) else {}


def in_one_line(store: Store) -> str:
    return "; ".join(of_store(store))


def record_feed(commit: Commit, feed: str, credit: str, batch: Batch) -> None:
    """A feed's new credit replaces its old one. A feed that is removed keeps its own, as its data stays."""
    _record(commit, {f"feed {feed}": credit} if credit else dict(_of_agencies(batch)))


def record_replay(commit: Commit, given: Iterable[str], batch: Batch) -> None:
    _record(commit, {f"replay {credit}": credit for credit in given} | dict(_of_agencies(batch)))


def _record(commit: Commit, by_source: dict[str, str]) -> None:
    if not by_source:
        return
    try:
        known = json.loads(commit.get(KEY) or "{}")
    except ValueError:  # a damaged list must not cost a feed its data, and the next polls fill it again
        known = {}
    lines = {source: " ".join(credit.split()) for source, credit in by_source.items() if credit.strip()}
    if known | lines != known:
        commit.put_json(KEY, known | lines)


def _of_agencies(batch: Batch) -> Iterator[tuple[str, str]]:
    """A file from an agency that also has a feed gets that feed's credit."""
    origins = {perimeter.origin for perimeter in batch.perimeters} - {""}
    for kind in entry_points(group="wildfire_assimilator.feeds") if origins else ():
        if any(f"{origin}-".startswith(f"{kind.name}-") for origin in origins):
            yield f"agency {kind.name}", getattr(kind.load(), "default_credit", "")
