"""A store in a local folder."""

import ctypes
import itertools
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import filelock

from state.backend import CONSOLIDATED, Copy, Files, in_stages
from state.errors import StoreError
from state.swap import Swapper


class FolderBackend:
    def __init__(self, root: Path) -> None:
        self._root = root.absolute()
        self._staging = self._root / ".staging"
        self._swapper, self._drafts = Swapper(), itertools.count()

    def get(self, key: str) -> bytes | None:
        try:
            with open(f"{self._root}/{key}", "rb", buffering=0) as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def children(self, folder: str) -> list[str]:
        path = self._root / folder
        return sorted(child.name for child in path.iterdir()) if path.is_dir() else []

    def put_durably(self, key: str, content: bytes) -> None:
        self._replace(key, content, durable=True)
        if os.name == "posix":
            self._with_descriptor((self._root / key).parent, os.fsync)

    def put_all(self, files: Files) -> None:
        datasets = [key.removesuffix(CONSOLIDATED) for key in files if key.endswith(f"/{CONSOLIDATED}")]
        new = tuple(path for path in datasets if not (self._root / path).exists())
        for path in new:
            self._create(path, files)
        for stage in in_stages({key: content for key, content in files.items() if not key.startswith(new)}):
            for key, content in stage.items():
                if content is None:
                    (self._root / key).unlink(missing_ok=True)
                else:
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
        shutil.rmtree(self._staging, ignore_errors=True)
        self._staging.mkdir()
        self._replace(".holder", holder.encode())

        def release() -> None:
            self._swapper.sweep(wait=True)
            lock.release()

        return release

    def zarr_store(self, path: str) -> Path:
        return self._root / path

    def _replace(self, key: str, content: bytes, durable: bool = False) -> None:
        temporary, target = f"{self._staging}/{next(self._drafts)}", f"{self._root}/{key}"
        if not (isinstance(content, Copy) and self._link(content, temporary)):
            _write(temporary, content, durable)
        try:
            self._swapper.replace(temporary, target)
        except FileNotFoundError:
            os.makedirs(os.path.dirname(target))
            os.replace(temporary, target)

    def _link(self, copy: Copy, path: str) -> bool:
        if self.get(copy.source) != copy:
            return False
        try:
            os.link(f"{self._root}/{copy.source}", path)
        except OSError:  # the file system has no links, or the file has too many
            return False
        return True

    def _create(self, dataset: str, files: Files) -> None:
        """A new dataset appears whole, so that a reader who lists folders never finds one that won't open."""
        draft = f"{self._staging}/dataset"
        contents = {
            f"{draft}/{key.removeprefix(dataset)}": content
            for key, content in files.items()
            if key.startswith(dataset) and content is not None
        }
        try:
            for folder in sorted({path.rpartition("/")[0] for path in contents}):
                os.makedirs(folder)
            for path, content in contents.items():
                _write(path, content)
            target = self._root / dataset
            target.parent.mkdir(parents=True, exist_ok=True)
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


def _write(path: str, content: bytes, durable: bool = False) -> None:
    with open(path, "wb", buffering=0) as file:
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            os.unlink(path)  # on a full disk, give the space back
            raise
        if durable:
            os.fsync(file.fileno())


def _sync_file_system(descriptor: int) -> None:
    """One call in place of thousands of `fsync`s. Unlike `os.sync`, it reports errors and skips other disks."""
    if ctypes.CDLL(None, use_errno=True).syncfs(descriptor) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
