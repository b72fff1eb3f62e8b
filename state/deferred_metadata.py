"""Arrays' own metadata files, where each costs a request: they trail their dataset's consolidated metadata.

Readers go by the consolidated copy. The others follow once the dataset is at rest, and when the writer closes.
"""

import math
import time
from itertools import islice, takewhile

from state import jsons
from state.backend import ARRAY, Backend, Files
from state.datasets import Layout

KEY = ".trailing"
AT_REST_S = 2 * 86_400.0  # longer than between two reissues
_NOTED_EVERY_S = 3600.0
_DATASETS_AT_ONCE = 50


class TrailingArrays:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._since: dict[str, float] = jsons.loads(backend.get(KEY) or b"{}")  # last appends, oldest first
        self._is_saved = True

    def without(self, files: Files) -> Files:
        """Leaves out the metadata of arrays that have only grown, and notes their datasets."""
        rest, now = {}, round(time.time())
        for key, content in files.items():
            if key.endswith(f"/{ARRAY}") and f"{key.removesuffix(ARRAY)}.zattrs" not in files:
                if now - self._since.get(path := key.rsplit("/", 2)[0], -math.inf) > _NOTED_EVERY_S:
                    self._since.pop(path, None)
                    self._since[path], self._is_saved = now, False
            else:
                rest[key] = content
        return rest

    def catch_up(self, older_than_s: float) -> bool:
        """Does some datasets, and returns whether there were any."""
        latest = round(time.time()) - older_than_s
        due = takewhile(lambda path: not older_than_s or self._since[path] <= latest, self._since)
        paths, files = list(islice(due, _DATASETS_AT_ONCE)), {}
        for path in paths:
            try:
                layout = Layout.read(self._backend.get, path)
            except (ValueError, KeyError):  # damage, which `verify` names
                continue
            for name in layout.growing if layout else ():
                files[f"{path}/{name}/{ARRAY}"] = jsons.dumps(layout and layout.array(name))
        self._backend.put_all(files)
        for path in paths:
            del self._since[path]
            self._is_saved = False
        return bool(paths)

    def save(self) -> None:
        """Comes before the journal is emptied, which until then holds the files that were left out."""
        if not self._is_saved:
            self._backend.put_durably(KEY, jsons.dumps(self._since))
            self._is_saved = True
