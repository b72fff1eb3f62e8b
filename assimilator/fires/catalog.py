"""`catalog.geojson`: a feature a fire."""

import json
import time
from collections.abc import Iterable

from assimilator.fires.record import FireRecord
from state.store import CATALOG
from state.writer import Commit

_BYTES_A_SECOND = 2e6


class Catalog:
    """Rewriting it costs in proportion to all fires, so it trails their commits by a moment."""

    def __init__(self, records: Iterable[FireRecord]) -> None:
        self._features: dict[str, str] = {}
        self._changed = False
        self._next_write = 0.0
        for record in records:
            self.update(record)

    def update(self, record: FireRecord) -> None:
        if record.outline is None:
            return
        model = record.default_model
        properties = {
            "id": record.id,
            "name": record.name or record.id,
            "status": record.status,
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
        feature = {"type": "Feature", "id": record.id, "properties": properties, "geometry": record.outline}
        self._features[record.id] = json.dumps(feature, separators=(",", ":"))
        self._changed = True

    def write(self, commit: Commit, at_once: bool) -> None:
        if self._changed and (at_once or time.monotonic() >= self._next_write):
            features = ",\n".join(text for _, text in sorted(self._features.items()))
            content = f'{{"type":"FeatureCollection","features":[\n{features}\n]}}\n'.encode()
            commit.put(CATALOG, content)
            self._changed, self._next_write = False, time.monotonic() + len(content) / _BYTES_A_SECOND
