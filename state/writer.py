"""The one writer of a store, and its all-or-nothing commits.

A commit is first put in the journal, as one durable file, and then applied file by file. After a crash or a
power cut the next writer applies the journal again. Entries are dropped once their files are on disk.
"""

import io
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from state import checkpoint, deferred_metadata, jsons, migrations
from state.backend import Files
from state.datasets import Append, files_for
from state.errors import StoreError
from state.observations import iso
from state.store import CATALOG, FORMAT_VERSION, Store

JOURNAL = ".journal"
_JOURNAL_BYTES = 64 * 2**20
_JOURNAL_SECONDS = 30.0
_CLOSING_SECONDS = 20.0


class Commit:
    """Files that land together or not at all."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.files: dict[str, bytes | None] = {}
        self.when_landed: list[Callable[[], None]] = []  # called once readers can see the files

    def get(self, key: str) -> bytes | None:
        return self.files[key] if key in self.files else self._store.get(key)

    def append(self, rows: Append) -> int:
        """Returns the index of the first new row."""
        files, first = files_for(rows, self.get)
        self.files.update(files)
        return first

    def put(self, key: str, content: bytes) -> None:
        self.files[key] = content

    def put_json(self, key: str, document: Any) -> None:
        self.put(key, jsons.dumps(document))

    def delete(self, key: str) -> None:
        self.files[key] = None


class Writer(Store):
    """Creates or migrates the store if need be, and holds its lock until closed. Use it from one thread."""

    def __init__(self, location: str | Path) -> None:
        super().__init__(location)
        holder = f"process {os.getpid()} on {socket.gethostname()}, since {iso(datetime.now(UTC))}"
        self._release = self.backend.lock(holder)
        self._entries: list[str] = []
        self._journal_bytes = 0
        self._synced = time.monotonic()
        self._whole = False
        try:
            self._trailing = (
                deferred_metadata.TrailingArrays(self.backend) if self.backend.is_remote else None
            )
            if self._format_version() is None:
                self._create()
            self.recover()
            migrations.migrate(self)
        except BaseException:
            self._release()
            raise

    @contextmanager
    def commit(self) -> Iterator[Commit]:
        """After an `OSError` the commit may yet land: call `recover`, then read the store to find out."""
        if not self._whole:
            self.recover()
        commit = Commit(self)
        yield commit
        if not commit.files:
            return
        entry, content = f"{JOURNAL}/{len(self._entries):09d}", _journal_entry(commit.files)
        self._whole = False
        self.backend.put_durably(entry, content)
        self._entries.append(entry)
        self._journal_bytes += len(content)
        self.backend.put_all(self._trailing.without(commit.files) if self._trailing else commit.files)
        self._whole = True
        for call in commit.when_landed:
            call()
        if self._journal_bytes > _JOURNAL_BYTES or time.monotonic() - self._synced > _JOURNAL_SECONDS:
            if self._trailing:
                self._trailing.catch_up(deferred_metadata.AT_REST_S)
            self._clear_journal()

    def recover(self) -> None:
        """Finishes any commit that was cut short. Entries are merged first, so no reader sees an older state."""
        self._entries = [f"{JOURNAL}/{name}" for name in self.children(JOURNAL)]
        files: dict[str, bytes | None] = {}
        for entry in self._entries if self._entries[:1] == [f"{JOURNAL}/{0:09d}"] else ():
            try:
                files |= _journalled_files(self.get(entry) or b"")
            except checkpoint.CheckpointError as error:
                raise StoreError(
                    f"{self.location}/{entry}: {error}; restore the store from a backup"
                ) from None
        self.backend.put_all({key: content for key, content in files.items() if self.get(key) != content})
        self._clear_journal()
        self._whole = True

    def catch_up(self, seconds: float) -> bool:
        """On S3, brings the arrays' own metadata up to date. False if time ran out first."""
        deadline = time.monotonic() + seconds
        while self._trailing and self._trailing.catch_up(0):
            if time.monotonic() > deadline:
                return False
        return True

    def close(self) -> None:
        with suppress(OSError, StoreError):  # the journal stays for the next writer
            if self._whole:
                self.catch_up(_CLOSING_SECONDS)
                self._clear_journal()
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _clear_journal(self) -> None:
        """Entry 0 goes first, and for good: without it the rest are known to be spent."""
        if self._trailing:
            self._trailing.save()
        if self._entries:
            self._whole = False
            for spent in (self._entries[:1], self._entries[1:]):
                self.backend.sync()
                self.backend.put_all(dict.fromkeys(spent))
            self._whole = True
        self._entries, self._journal_bytes, self._synced = [], 0, time.monotonic()

    def _check_format(self) -> None:
        self._format_version()

    def _create(self) -> None:
        self.backend.put_durably(".zgroup", b'{"zarr_format": 2}')
        self.backend.put_durably(CATALOG, b'{"type": "FeatureCollection", "features": []}')
        attrs = {"title": "Wildfire Assimilator store", "format_version": FORMAT_VERSION}
        self.backend.put_durably(".zattrs", jsons.dumps(attrs))


def _journal_entry(files: Files) -> bytes:
    sizes = {key: None if content is None else len(content) for key, content in files.items()}
    return checkpoint.dumps((jsons.dumps(sizes), checkpoint.Joined(filter(None, files.values()))))


def _journalled_files(entry: bytes) -> Files:
    sizes, contents = checkpoint.loads(entry)
    stream = io.BytesIO(contents)
    return {key: None if size is None else stream.read(size) for key, size in jsons.loads(sizes).items()}
