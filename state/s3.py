"""A store on S3. Credentials, region and endpoint come from the usual AWS environment variables."""

import json
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

from obstore.exceptions import AlreadyExistsError, BaseError, GenericError, PreconditionError
from obstore.store import S3Store

from state.backend import Files, in_stages
from state.cache import FileCache
from state.errors import LockLostError, StoreError

LEASE_SECONDS = 60.0
# Shares of the lease. A write starts only if its timeout and the margin both fit in what is left.
_WRITE_TIMEOUT = 1 / 3
_MARGIN = 1 / 4  # for hosts' clocks that disagree, and a server that finishes a write we have given up on
_RENEW_EVERY = 1 / 8
_RETRY_WAITS = (0.1, 0.4, 1.6)  # seconds
_LEASE = ".lease"
_PARALLEL_REQUESTS = 16
_DELETED_A_REQUEST = 1000


class S3Backend:
    is_remote = True

    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")
        self._bucket = _connect(self._url)
        # The client's own retries would not look at the lease.
        self._single_try = _connect(self._url, retries=0, timeout=LEASE_SECONDS * _WRITE_TIMEOUT)
        self._lease_tag: str | None = None
        self._taken_by = ""
        self._cache: FileCache | None = None  # while this is the writer, so that nobody else changes a file
        self._leased = (-math.inf, -math.inf)  # when it was last asked for, by `_clocks`
        self._unsettled_until = 0.0  # monotonic; a write that failed may yet land until then

    def get(self, key: str) -> bytes | None:
        if self._cache is not None and key in self._cache:
            return self._cache[key]
        with self._translating_errors():
            try:
                content = bytes(self._bucket.get(key).bytes())
            except FileNotFoundError:
                content = None
        if self._cache is not None:
            self._cache[key] = content
        return content

    def children(self, folder: str) -> list[str]:
        with self._translating_errors():
            listing = self._bucket.list_with_delimiter(folder or None)
        paths = [*listing["common_prefixes"], *(item["path"] for item in listing["objects"])]
        return sorted(path.rstrip("/").rpartition("/")[2] for path in paths)

    def put_durably(self, key: str, content: bytes) -> None:
        self.put_all({key: content})

    def put_all(self, files: Files) -> None:
        cache, self._cache = self._cache, None if self._cache is None else FileCache()  # if a write fails
        with ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
            for stage in in_stages(files):
                puts = {key: content for key, content in stage.items() if content is not None}
                list(pool.map(self._put, puts.keys(), puts.values()))
                gone = [key for key in stage if key not in puts]
                for start in range(0, len(gone), _DELETED_A_REQUEST):
                    self._put(gone[start : start + _DELETED_A_REQUEST], None)
        if cache is not None:
            self._cache = cache
            for key, content in files.items():
                cache[key] = content

    def sync(self) -> None:
        """An object is durable once it is put."""

    def lock(self, holder: str) -> Callable[[], None]:
        """A lease, taken and renewed by conditional writes. A dead writer's lapses after `LEASE_SECONDS`."""
        with self._translating_errors():
            self._lease_tag = self._tag_of_lapsed_lease()
            try:
                self._write_lease(holder, LEASE_SECONDS)
            except (AlreadyExistsError, PreconditionError):
                raise StoreError(f"{self._url}: another writer has just locked the store") from None
        released, self._cache = threading.Event(), FileCache()

        def renew() -> None:
            while not released.wait(LEASE_SECONDS * _RENEW_EVERY):
                with suppress(BaseError, OSError):  # unless a later try succeeds, `_put` starts to refuse
                    self._renew_lease(holder)

        renewer = threading.Thread(target=renew, name="lease", daemon=True)
        renewer.start()

        def release() -> None:
            released.set()
            renewer.join()
            self._leased, self._cache = (-math.inf, -math.inf), None
            with suppress(BaseError, OSError):
                self._write_lease(holder, max(0, self._unsettled_until - time.monotonic()))

        return release

    def zarr_store(self, path: str) -> Any:
        from zarr.storage import ObjectStore

        return ObjectStore(_connect(f"{self._url}/{path}"), read_only=True)

    def _tag_of_lapsed_lease(self) -> str | None:
        try:
            reply = self._bucket.get(_LEASE)
        except FileNotFoundError:
            return None
        tag = reply.meta["e_tag"]
        lease = json.loads(bytes(reply.bytes()))
        if (left := lease["expires"] - time.time()) > 0:
            raise StoreError(
                f"{self._url}: the store is locked by {lease['holder']}, for {left:.0f} s or more"
            )
        return tag

    def _renew_lease(self, holder: str) -> None:
        try:
            self._write_lease(holder, LEASE_SECONDS)
        except PreconditionError:  # another has it, or our last renewal landed but its reply was lost
            reply = self._bucket.get(_LEASE)
            tag, current = reply.meta["e_tag"], json.loads(bytes(reply.bytes()))["holder"]
            if current == holder:
                self._lease_tag = tag
                self._write_lease(holder, LEASE_SECONDS)
            else:
                self._taken_by = current

    def _write_lease(self, holder: str, seconds: float) -> None:
        asked = _clocks()
        lease = json.dumps({"holder": holder, "expires": time.time() + seconds}).encode()
        mode: Any = {"e_tag": self._lease_tag} if self._lease_tag else "create"
        self._lease_tag = self._bucket.put(_LEASE, lease, mode=mode)["e_tag"]
        if seconds == LEASE_SECONDS:
            self._leased = asked

    def _put(self, key: Any, content: bytes | None) -> None:
        """With no content, it deletes a list of keys."""
        with self._translating_errors():
            for wait in _RETRY_WAITS:
                with suppress(GenericError):  # a timeout, a lost connection or a busy server
                    return self._try_put(key, content)
                time.sleep(wait)
            return self._try_put(key, content)

    def _try_put(self, key: Any, content: bytes | None) -> None:
        if self._taken_by:
            raise LockLostError(f"{self._url}: the store has been taken over by {self._taken_by}")
        age = max(now - then for now, then in zip(_clocks(), self._leased, strict=True))
        if age > LEASE_SECONDS * (1 - _WRITE_TIMEOUT - _MARGIN):
            raise OSError(
                f"{self._url}: the writer's lease has lapsed, or will before a write is sure to end"
            )
        try:
            if content is None:
                self._single_try.delete(key)
            else:
                self._single_try.put(key, content, use_multipart=False)
        except GenericError:
            self._unsettled_until = time.monotonic() + LEASE_SECONDS * _MARGIN
            raise

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except BaseError as error:
            raise OSError(f"{self._url}: {str(error).splitlines()[0]}") from None


def _clocks() -> tuple[float, float]:
    """Both, since one stands still while a host is suspended and the other can be set back."""
    return time.monotonic(), time.time()


def _connect(url: str, retries: int = 3, timeout: float = 30.0) -> S3Store:
    endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
    return S3Store.from_url(
        url,
        client_options={"allow_http": endpoint.startswith("http://"), "timeout": timedelta(seconds=timeout)},
        retry_config={"max_retries": retries, "retry_timeout": timedelta(seconds=10)},
    )
