"""`catalog.geojson`: a feature a fire. Once it is large, `current.geojson` has those that the writer follows."""

import time
from collections.abc import Mapping

from assimilator.cycle.fires.record_cache import RecordCache
from assimilator.storage.fires.record import FireRecord
from state import jsons
from state.store import CATALOG, CURRENT_CATALOG, Store
from state.writer import Commit

_BYTES_A_SECOND = 5e5
_LEFT_OUT_A_SECOND = 200
_OPENING, _CLOSING = b'{"type":"FeatureCollection","features":[\n', b"\n]}\n"
_BEFORE_ID = b'{"type":"Feature","id":"'


class Catalog:
    """Rewriting either file costs in proportion to its fires, so it trails their commits in proportion."""

    def __init__(self, store: Store, records: RecordCache) -> None:
        self._store, self._records = store, records
        self._features: dict[str, bytes] = {}
        self._at_rest: set[str] = set()  # ended fires that need be in the whole catalog only
        for record in records.values():
            self.update(record)
        self._changed = self._may_trail = bool(self._features)  # the last writer may have been killed
        self._at_rest, self.trails = self._ended(), False
        self._size = 0  # of the file that follows each forecast
        self._next_write, self._next_whole = 0.0, self._after_a_rest()

    def update(self, record: FireRecord) -> None:
        if record.outline is None:
            return
        model = record.default_model
        properties = {
            "id": record.id,
            "name": record.name or record.id,
            "status": record.status,
            "confirmed": record.confirmed,
            "has_perimeter": record.has_perimeter,
            "merged_into": record.merged_into,
            "last_observed": record.last_observed,
            "area_ha": round(record.area_ha, 2),
            "contained": record.contained,
            "forecasts": {name: newest["path"] for name, newest in record.forecasts.items()},
            "default_model": model,
            "issued": record.issued,
            "expected_growth_ha": record.forecasts[model]["growth_ha"] if model else None,
            "skill": record.skill(model),
        }
        feature: dict[str, object]
        feature = {"type": "Feature", "id": record.id, "properties": properties, "geometry": record.outline}
        feature["grid_bbox"] = record.box  # not a property, as some GIS tools refuse lists
        self._features[record.id] = jsons.dumps(feature)
        self._at_rest.discard(record.id)
        self._changed = self.trails = True

    def write(self, commit: Commit, at_once: bool) -> None:
        """`at_once` holds only for a small file: a large one would be rewritten for every few reissues."""
        is_small = self._size <= _BYTES_A_SECOND
        if self._changed and ((at_once and is_small) or time.monotonic() >= self._next_write):
            hidden = self._at_rest if self._records.is_partial else ()
            content = _collection({key: line for key, line in self._features.items() if key not in hidden})
            commit.put(CURRENT_CATALOG if self._records.is_partial else CATALOG, content)
            self._changed, self._size = False, len(content)
            self._next_write = time.monotonic() + self._size / _BYTES_A_SECOND

    def is_whole_due(self) -> bool:
        return (self.trails or self._may_trail) and time.monotonic() >= self._next_whole

    def write_whole(self, commit: Commit) -> None:
        """Only then can ended fires be left out, as their features are safe in the store."""
        features = self._stored() | self._features if self._records.is_partial else dict(self._features)
        for fire_id in self._records.leave_out_ended():
            self._features.pop(fire_id, None)
        self._records.save(commit)
        self._at_rest, self._changed = self._ended(), self._changed or self._records.is_partial
        self._next_write = 0.0
        self.write(commit, at_once=True)
        if self._records.is_partial:
            commit.put(CATALOG, _collection(features))
        self.trails = self._may_trail = False
        self._next_whole = self._after_a_rest()

    def _ended(self) -> set[str]:
        return {key for key, record in self._records.items() if record.has_ended}

    def _after_a_rest(self) -> float:
        left_out_s = self._records.left_out.total() / _LEFT_OUT_A_SECOND
        return time.monotonic() + max(left_out_s, 4 * self._size / _BYTES_A_SECOND, 60)

    def _stored(self) -> dict[str, bytes]:
        content = self._store.get(CATALOG) or b""
        lines = content[len(_OPENING) : -len(_CLOSING)].split(b",\n")
        if content.endswith(_CLOSING) and all(line.startswith(_BEFORE_ID) for line in lines):
            start = len(_BEFORE_ID)
            return {line[start : line.index(b'"', start)].decode(): line for line in lines}
        self._records.recall_all()  # it is lost or damaged
        for record in self._records.values():
            self.update(record)
        return {}


def _collection(features: Mapping[str, bytes]) -> bytes:
    return b"".join([_OPENING, b",\n".join(features[key] for key in sorted(features)), _CLOSING])
