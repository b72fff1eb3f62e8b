"""The `folder` feed: reads the files that are put in a folder. It never moves, changes or deletes one."""

import hashlib
import signal
import sys
import time
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import ClassVar

from pydantic import NonNegativeFloat

from feeds.files import ReadOptions, find, read
from feeds.files.finding import companions
from feeds.files.problems import CUT_SHORT
from feeds.interface import Feed, FeedError, Poll
from state.errors import InputError
from state.observations import Batch, SetAside

LONGEST_WAIT_S = 2.0  # a poll waits this long for a fresh file, so that a single poll is enough
STALLED_COPY_S = 300.0  # a file that looks unfinished but has not changed for this long is read as it is


@dataclass(frozen=True)
class _Version:
    """The state of a file, with the other parts of a shapefile."""

    signature: str
    changed: float  # seconds since 1970

    @classmethod
    def of(cls, path: Path) -> "_Version | None":
        try:
            stats = [part.stat() for part in (path, *companions(path))]
        except OSError:
            return cls("broken link", 0) if path.is_symlink() else None
        # Copying tools set the modification time as they please; the change time is always true.
        marks = [(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]
        return cls(_digest(marks), max(stat.st_ctime for stat in stats))

    @property
    def age(self) -> float:
        return time.time() - self.changed


class FolderFeed(Feed, ReadOptions, frozen=True):
    """The cursor maps each file present to the version that was read."""

    default_every: ClassVar[timedelta] = timedelta(seconds=10)

    path: Path
    settle_seconds: NonNegativeFloat = LONGEST_WAIT_S  # how long a file must stand unchanged

    def poll(self, poll: Poll) -> Batch:
        folder = poll.base / self.path.expanduser()
        if not folder.is_dir():
            raise FeedError(f"{folder}: no such folder")
        paths = {ascii(path.relative_to(folder).as_posix())[1:-1]: path for path in find([folder])}
        done = {name: mark for name, mark in poll.cursor.get("files", {}).items() if name in paths}
        versions = {name: version for name, path in paths.items() if (version := _Version.of(path))}
        fresh = {name: v for name, v in versions.items() if done.get(name) not in self._marks(v)}
        batches = []
        for name, version in self._settled(fresh).items():
            batch, mark = self._read_whole(paths[name], version)
            batches.append(batch)
            if mark:
                done[name] = mark
        return replace(Batch.concatenate(batches), cursor={"files": done})

    @property
    def _options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))

    def _marks(self, version: _Version) -> tuple[str, str]:
        """For a file read in full, and for one that was not, which other options may mend."""
        options = [getattr(self, name) for name in ReadOptions.model_fields]
        return version.signature, f"{version.signature}/{_digest(options)}"

    def _settled(self, versions: dict[str, _Version]) -> dict[str, _Version]:
        """Those that will have stood long enough on return, if they have not changed meanwhile."""
        left = {name: self.settle_seconds - max(version.age, 0) for name, version in versions.items()}
        near = {name: seconds for name, seconds in left.items() if seconds <= LONGEST_WAIT_S}
        time.sleep(max([0, *near.values()]))
        return {name: versions[name] for name in near}

    def _read_whole(self, path: Path, version: _Version) -> tuple[Batch, str | None]:
        """The file's content and its mark for the cursor; no mark if it is still being copied."""
        recent = version.age < STALLED_COPY_S
        if _Version.of(path) != version or (
            recent and any(map(_is_open_for_writing, (path, *companions(path))))
        ):
            return Batch(), None
        try:
            batch = read(path, self._options)
        except InputError as error:
            batch = Batch(set_aside=(SetAside(str(path), str(error).removeprefix(str(path)).lstrip(":,/ ")),))
        if _Version.of(path) != version:
            return Batch(), None
        if recent and any(item.reason.endswith(CUT_SHORT) for item in batch.set_aside):
            return Batch(degraded=f"{path} ends in the middle of a row; waiting for the rest"), None
        return batch, self._marks(version)[bool(batch.set_aside)]


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. False wherever that cannot be asked."""
    if sys.platform != "linux" or not path.is_file():
        return False
    import fcntl

    try:
        with path.open("rb") as file:  # closing it gives the lease back
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the default signal would end this process
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
