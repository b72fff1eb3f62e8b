"""The small files that a writer used last, so that an append need not fetch what the one before it wrote."""

from collections import OrderedDict

MOST_BYTES = 192 * 2**20  # about 4,000 active fires
_LARGEST_FILE = 2**16
_OVERHEAD = 250  # bytes a file: its key and its place in the table


class FileCache:
    """None stands for a file that is known to be absent."""

    def __init__(self) -> None:
        self._files: OrderedDict[str, bytes | None] = OrderedDict()
        self._bytes = 0

    def __contains__(self, key: str) -> bool:
        return key in self._files

    def __getitem__(self, key: str) -> bytes | None:
        self._files.move_to_end(key)
        return self._files[key]

    def __setitem__(self, key: str, content: bytes | None) -> None:
        if key in self._files:
            self._bytes -= _cost(self._files.pop(key))
        is_read_again = not (key.startswith(".") or key.endswith((".zarray", ".zattrs")))
        if is_read_again and len(content or b"") <= _LARGEST_FILE:
            self._files[key] = content
            self._bytes += _cost(content)
        while self._bytes > MOST_BYTES:
            self._bytes -= _cost(self._files.popitem(last=False)[1])


def _cost(content: bytes | None) -> int:
    return len(content or b"") + _OVERHEAD
