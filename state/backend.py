"""Where a store's files live."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

Files = Mapping[str, bytes | None]
"""Contents by key; None deletes."""

CONSOLIDATED, ARRAY = ".zmetadata", ".zarray"
CHANGES = "changes"


class Copy(bytes):
    """Content that another file may hold already, in which case a folder links the two."""

    source: str

    @classmethod
    def of(cls, content: bytes, source: str) -> "Copy":
        copy = cls(content)
        copy.source = source
        return copy


class Backend(Protocol):
    is_remote: bool  # each file costs a request

    def get(self, key: str) -> bytes | None: ...

    def children(self, folder: str) -> list[str]:
        """Sorted names of the files and folders in it."""

    def put_durably(self, key: str, content: bytes) -> None: ...

    def put_all(self, files: Files) -> None:
        """Replaces each file atomically, in the order of `in_stages`. Durable only after `sync`."""

    def sync(self) -> None: ...

    def lock(self, holder: str) -> Callable[[], None]:
        """Makes this the only writer, and returns what releases it. Raises `StoreError` naming any other."""

    def zarr_store(self, path: str) -> Any:
        """What `xarray.open_zarr` takes."""


def in_stages(files: Files) -> list[dict[str, bytes | None]]:
    """Chunks, then the metadata that reveals them, then the records that point to datasets, then their log."""
    stages: list[dict[str, bytes | None]] = [{}, {}, {}, {}, {}]
    for key, content in files.items():
        name = key.rpartition("/")[2]
        stage = 3 if name.endswith("json") else 2 if name == CONSOLIDATED else 1 if name == ARRAY else 0
        stages[4 if key.startswith(f"{CHANGES}/") else stage][key] = content
    return stages
