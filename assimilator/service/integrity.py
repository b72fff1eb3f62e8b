"""Checks a store: every chunk against its checksum, and every record against its datasets."""

from collections.abc import Iterator
from functools import lru_cache

from assimilator.cycle.fires.intake import TRACKER
from assimilator.cycle.fires.task_output import updates_path
from assimilator.reading import mosaic
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from state import changes, checkpoint, text
from state.backend import CONSOLIDATED
from state.chunks import DamagedChunkError, decode
from state.datasets import Layout
from state.errors import StoreError
from state.store import CATALOG, Store
from state.tiled import TiledArray
from state.writer import JOURNAL


def problems(store: Store) -> Iterator[str]:
    """A line for each. It only reads, and may run beside the daemon: datasets never trail their records."""
    for name in store.children(JOURNAL):
        if not _is_intact_or_absent(store, f"{JOURNAL}/{name}"):
            yield f"{JOURNAL}/{name}: damaged"
    yield from _walk(store, "")
    if not _is_intact_or_absent(store, TRACKER):
        yield f"{TRACKER}: damaged; it is rebuilt from the observations at the next start"
    for fire_id in store.fire_ids():
        try:
            record = FireRecord.load(store, fire_id)
            yield from _fire_problems(store, record) if record else [f"fires/{fire_id}/fire.json: missing"]
        except (StoreError, ValueError, TypeError) as error:
            yield f"fires/{fire_id}: cannot be checked: {error}"
    if store.get(CATALOG) is None:
        yield f"{CATALOG}: missing; it is written anew at the next start"


def _walk(store: Store, folder: str) -> Iterator[str]:
    names = store.backend.children(folder)
    if CONSOLIDATED in names:
        yield from _dataset_problems(store, folder)
        return
    if folder and ".zattrs" in names:
        yield f"{folder}: its {CONSOLIDATED} is missing"
        return
    for path in (f"{folder}/{name}".lstrip("/") for name in names if not name.startswith(".")):
        if path.endswith(".jsonl"):
            try:
                changes.entries_in(store, path)
            except StoreError:
                yield f"{path}: not valid JSON"
            continue
        if not path.endswith("json") or store.backend.children(path):
            yield from _walk(store, path)
            continue
        try:
            store.json(path)
        except StoreError:
            yield f"{path}: not valid JSON"


def _dataset_problems(store: Store, path: str) -> Iterator[str]:
    try:
        layout = store.layout(path)
        assert layout is not None
        lengths = {layout.array(name)["shape"][0] for name in layout.growing}
    except (ValueError, KeyError):
        yield f"{path}: its {CONSOLIDATED} is damaged"
        return
    if len(lengths) > 1:
        yield f"{path}: its variables differ in length"
    tiled = {array.name for array in mosaic.ARRAYS} if path == mosaic.PATH else set()
    for name in layout.names:
        if name not in tiled:
            yield from _array_problems(store, layout, path, name)
    for row in range(layout.rows) if tiled else ():
        yield from _tile_problems(store, row)


def _tile_problems(store: Store, row: int) -> Iterator[str]:
    try:
        contents = mosaic.contents_of(store, row)
    except DamagedChunkError:  # named with its own array
        return
    for tile, bits in contents.items():
        for array in mosaic.ARRAYS if bits & mosaic.HAS_FLAGS else [mosaic.PROBABILITY]:
            if (content := store.get(key := array.key(row, tile))) is None:
                yield f"{key}: missing"
            elif not _is_sound(array, content):
                yield f"{key}: damaged"


@lru_cache(maxsize=4096)  # most tiles repeat from row to row
def _is_sound(array: TiledArray, content: bytes) -> bool:
    try:
        decode(content, array.dtype, array.tile_shape)
    except DamagedChunkError:
        return False
    return True


def _array_problems(store: Store, layout: Layout, path: str, name: str) -> Iterator[str]:
    array = layout.array(name)
    count = -(-array["shape"][0] // array["chunks"][0]) if array["shape"] else 1
    for index in range(count):
        key = layout.chunk_key(path, name, index)
        try:
            if text.is_long(array):
                layout.values(store.get, path, name, index, index + 1)
            else:
                layout.chunk(store.get, path, name, index)
        except DamagedChunkError:
            yield f"{key}: damaged"
        # An older row may have been thinned, or predate the variable; the newest never has.
        optional = "/forecast/" in path and index < count - 1 and name != "init_time"
        if not (optional or name == "burning") and store.get(key) is None:
            yield f"{key}: missing"


def _fire_problems(store: Store, record: FireRecord) -> Iterator[str]:
    expected = {archive.path_of(record.id, "steps"): record.steps, updates_path(record.id): record.published}
    expected |= {newest["path"]: newest["row"] + 1 for newest in record.forecasts.values()}
    expected[f"fires/{record.id}/scores"] = sum(sums["forecasts"] for sums in record.scores.values())
    for path, rows in expected.items():
        if store.rows(path) < rows:
            yield f"{path}: it has {store.rows(path)} rows, and should have {rows}"
    if record.done and not checkpoint.is_intact(store.get(record.checkpoint_key) or b""):
        yield f"{record.checkpoint_key}: damaged; it is rebuilt from the observations at the fire's next update"


def _is_intact_or_absent(store: Store, key: str) -> bool:
    content = store.get(key)
    return content is None or checkpoint.is_intact(content)
