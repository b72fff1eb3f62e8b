"""A store in a local folder."""

import ctypes
import itertools
import os
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import filelock

from state.backend import ARRAY, CONSOLIDATED, Copy, Files, in_stages
from state.errors import StoreError
from state.swap import Swapper

_STAGING = ".staging"
_READ, _WRITE = (mode | getattr(os, "O_BINARY", 0) for mode in (os.O_RDONLY, os.O_WRONLY))
_SMALL_FILE, _LARGE_FILE = 2**15, 2**20  # bytes a read; most files need one


class FolderBackend:
    is_remote = False

    def __init__(self, root: Path) -> None:
        self._root = root.absolute()
        self._prefix = f"{self._root}/"
        self._swapper, self._drafts = Swapper(), itertools.count()

    def get(self, key: str) -> bytes | None:
        try:
            file = os.open(f"{self._prefix}{key}", _READ)
        except (FileNotFoundError, NotADirectoryError):
            return None
        try:
            parts = [os.read(file, _SMALL_FILE)]
            while parts[-1]:
                parts.append(os.read(file, _SMALL_FILE if len(parts[-1]) < _SMALL_FILE else _LARGE_FILE))
            return parts[0] if len(parts) < 3 else b"".join(parts)
        finally:
            os.close(file)

    def children(self, folder: str) -> list[str]:
        path = f"{self._prefix}{folder}"
        return sorted(os.listdir(path)) if os.path.isdir(path) else []

    def put_durably(self, key: str, content: bytes) -> None:
        self._replace(key, content, durable=True)
        if os.name == "posix":
            self._with_descriptor((self._root / key).parent, os.fsync)

    def put_all(self, files: Files) -> None:
        datasets = [key.removesuffix(f"/{CONSOLIDATED}") for key in files if key.endswith(f"/{CONSOLIDATED}")]
        new = {path: dict[str, bytes]() for path in datasets if not os.path.exists(f"{self._prefix}{path}")}
        rest = {}
        for key, content in files.items():
            dataset = key if new else ""
            while dataset and dataset not in new:
                dataset = dataset.rpartition("/")[0]
            if not dataset:
                rest[key] = content
            elif content is not None:
                new[dataset][key[len(dataset) :]] = content
        for path, contents in new.items():
            self._create(path, contents)
        for stage in in_stages(rest):
            for key, content in stage.items():
                if content is None:
                    with suppress(FileNotFoundError):
                        os.unlink(f"{self._prefix}{key}")
                elif not (key.endswith(ARRAY) and _overwrite(f"{self._prefix}{key}", content)):
                    self._replace(key, content)
        self._swapper.sweep()

    def sync(self) -> None:
        self._swapper.sweep(wait=True)
        if sys.platform == "linux":
            self._with_descriptor(self._root, _sync_file_system)
        elif os.name == "posix":
            os.sync()

    def lock(self, holder: str) -> Callable[[], None]:
        self._root.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self._root / ".lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            other = (self.get(".holder") or b"another process").decode(errors="replace")
            raise StoreError(f"{self._root}: the store is locked by {other}") from None
        shutil.rmtree(self._root / _STAGING, ignore_errors=True)
        (self._root / _STAGING).mkdir()
        self._replace(".holder", holder.encode())

        def release() -> None:
            self._swapper.sweep(wait=True)
            lock.release()

        return release

    def zarr_store(self, path: str) -> Path:
        return self._root / path

    def _replace(self, key: str, content: bytes, durable: bool = False) -> None:
        temporary, target = f"{self._prefix}{_STAGING}/{next(self._drafts)}", f"{self._prefix}{key}"
        if not (isinstance(content, Copy) and self._link(content, temporary)):
            _write(temporary, content, durable)
        try:
            self._swapper.replace(temporary, target)
        except FileNotFoundError:
            os.makedirs(os.path.dirname(target))
            os.replace(temporary, target)

    def _link(self, copy: Copy, path: str) -> bool:
        return self.get(copy.source) == copy and _link(f"{self._prefix}{copy.source}", path)

    def _create(self, dataset: str, contents: dict[str, bytes]) -> None:
        """A new dataset appears whole, so that a reader who lists folders never finds one that won't open."""
        draft, target = f"{self._prefix}{_STAGING}/dataset", f"{self._prefix}{dataset}"
        try:
            for folder in sorted({name.rpartition("/")[0] for name in contents}):
                _make_folder(draft + folder)
            for name, content in contents.items():
                source = content.source.removeprefix(dataset) if isinstance(content, Copy) else ""
                if contents.get(source) != content or not _link(draft + source, draft + name):
                    _write(draft + name, content)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            os.rename(draft, target)
        except BaseException:
            shutil.rmtree(draft, ignore_errors=True)
            raise

    @staticmethod
    def _with_descriptor(folder: Path, action: Callable[[int], None]) -> None:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            action(descriptor)
        finally:
            os.close(descriptor)


def _link(source: str, path: str) -> bool:
    try:
        os.link(source, path)
    except OSError:  # the file system has no links, or the file has too many
        return False
    return True


def _make_folder(path: str) -> None:
    try:
        os.mkdir(path)
    except FileNotFoundError:
        os.makedirs(path)


def _write(path: str, content: bytes, durable: bool = False) -> None:
    file = os.open(path, _WRITE | os.O_CREAT | os.O_TRUNC, 0o666)
    try:
        rest = memoryview(content)
        while rest:
            rest = rest[os.write(file, rest) :]
        if durable:
            os.fsync(file)
    except OSError:
        with suppress(OSError):
            os.unlink(path)  # on a full disk, give the space back
        raise
    finally:
        os.close(file)


def _overwrite(path: str, content: bytes) -> bool:
    """In place, for an array's own metadata: a tenth of the cost, and readers go by the consolidated copy.

    False unless the file is as long as the content, and has no other name, such as in a backup.
    """
    try:
        file = os.open(path, _WRITE)
    except OSError:
        return False
    try:
        status = os.fstat(file)
        return (status.st_size, status.st_nlink) == (len(content), 1) and os.write(file, content) == len(
            content
        )
    finally:
        os.close(file)


def _sync_file_system(descriptor: int) -> None:
    """One call in place of thousands of `fsync`s. Unlike `os.sync`, it reports errors and skips other disks."""
    if ctypes.CDLL(None, use_errno=True).syncfs(descriptor) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
