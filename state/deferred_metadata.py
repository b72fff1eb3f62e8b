"""Arrays' own metadata files, where each costs a request: they trail their dataset's consolidated metadata.

Readers go by the consolidated copy. The others follow once the dataset is at rest, and when the writer closes.
"""

import math
import time
from itertools import islice, takewhile

from state import jsons
from state.backend import ARRAY, CONSOLIDATED, Backend, Files
from state.datasets import Layout

KEY = ".trailing"
AT_REST_S = 2 * 86_400.0  # longer than between two reissues
_ATTRIBUTES = ".zattrs"
_NOTED_EVERY_S = 3600.0
_DATASETS_AT_ONCE = 20


class TrailingArrays:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        saved = jsons.loads(backend.get(KEY) or b"{}")
        self._appended: dict[str, float] = saved.get("appended", {})  # when last, by dataset, oldest first
        self._declared: set[str] = set(saved.get("declared", ()))  # those with arrays that have no files yet
        self._is_saved = True

    def without(self, files: Files) -> Files:
        """Leaves out the arrays' own metadata, and notes their datasets."""
        rest, now = {}, round(time.time())
        for key, content in files.items():
            path = key.rpartition("/")[0].rpartition("/")[0]
            if not (key.endswith((ARRAY, _ATTRIBUTES)) and f"{path}/{CONSOLIDATED}" in files):
                rest[key] = content
                continue
            if now - self._appended.get(path, -math.inf) > _NOTED_EVERY_S:
                self._appended.pop(path, None)
                self._appended[path], self._is_saved = now, False
            if key.endswith(_ATTRIBUTES) and path not in self._declared:
                self._declared.add(path)
                self._is_saved = False
        return rest

    def catch_up(self, at_rest_s: float) -> bool:
        """Does some datasets, and returns whether there were any."""
        latest = round(time.time()) - at_rest_s
        due = takewhile(lambda path: not at_rest_s or self._appended[path] <= latest, self._appended)
        paths, files = list(islice(due, _DATASETS_AT_ONCE)), dict[str, bytes]()
        for path in paths:
            try:
                layout = Layout.read(self._backend.get, path)
            except (ValueError, KeyError):  # damage, which `verify` names
                continue
            if layout is None:
                continue
            if path in self._declared:
                keys = [f"{name}/{file}" for name in layout.names for file in (ARRAY, _ATTRIBUTES)]
            else:
                keys = [f"{name}/{ARRAY}" for name in layout.growing]
            files |= {f"{path}/{key}": jsons.dumps(layout.documents[key]) for key in keys}
        self._backend.put_all(files)
        for path in paths:
            del self._appended[path]
            self._declared.discard(path)
            self._is_saved = False
        return bool(paths)

    def save(self) -> None:
        """Comes before the journal is emptied, which until then holds the files that were left out."""
        if not self._is_saved:
            saved = {"appended": self._appended, "declared": sorted(self._declared)}
            self._backend.put_durably(KEY, jsons.dumps(saved))
            self._is_saved = True
