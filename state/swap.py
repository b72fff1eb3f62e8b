"""Replaces files atomically, without waiting for the disk.

Renaming over a file makes ext4 flush the new one and free the old one's blocks there and then, which took most
of a commit's time. The journal makes the flush needless. So on Linux the two names are exchanged, and the old
file is deleted on another thread.
"""

import ctypes
import os
import sys
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_RENAME = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
_THREADS = 4
_MOST_BATCHES = 16


class Swapper:
    def __init__(self) -> None:
        self._spent: list[str] = []
        self._deleting: deque[Future] = deque()
        self._threads = ThreadPoolExecutor(_THREADS, "delete")

    def replace(self, source: str, target: str) -> None:
        """As `os.replace`, but the name `source` may not be used again."""
        names = _AT_FDCWD, os.fsencode(source), _AT_FDCWD, os.fsencode(target)
        if _RENAME is not None and _RENAME(*names, _RENAME_EXCHANGE) == 0:
            self._spent.append(source)
        else:  # there is no target yet, or the file system cannot exchange
            os.replace(source, target)

    def sweep(self, wait: bool = False) -> None:
        """Deletes the replaced files."""
        if self._spent:
            self._deleting.append(self._threads.submit(_delete, self._spent))
            self._spent = []
        while len(self._deleting) > (0 if wait else _MOST_BATCHES):
            self._deleting.popleft().result()


def _delete(paths: list[str]) -> None:
    for path in paths:
        with suppress(OSError):  # the next writer empties the folder
            os.unlink(path)
