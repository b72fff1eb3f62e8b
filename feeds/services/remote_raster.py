"""Opens a cloud-optimised GeoTIFF through the shared client, which tells a missing tile from an outage."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from feeds.http import Client, HttpError, Reply
from feeds.interface import FeedError

BLOCK_BYTES = 2**17
_NAME = "remote.tif"


@contextmanager
def open_remote(client: Client, url: str) -> Iterator[DatasetReader]:
    """Raises `HttpError` with status 404 if there is no such file."""
    blocks = _Blocks(client, url)

    def opener(path: str, mode: str = "rb") -> _View:
        if path != _NAME:  # GDAL looks for sidecar files
            raise FileNotFoundError(path)
        return _View(blocks)

    try:
        with rasterio.open(_NAME, driver="GTiff", opener=opener) as dataset:
            yield dataset
    except RasterioError as error:
        raise blocks.failure or FeedError(f"the tile is not a whole GeoTIFF ({error})") from None
    if blocks.failure:
        raise blocks.failure


class _Blocks:
    """The parts of a remote file that have been asked for so far."""

    def __init__(self, client: Client, url: str) -> None:
        self._client, self._url = client, url
        self._held: dict[int, bytes] = {}
        self.size = 0
        self.failure: FeedError | None = None  # an exception cannot pass through GDAL
        self._fetch(0, 0)

    def read(self, start: int, end: int) -> bytes:
        end = min(end, self.size)
        wanted = range(start // BLOCK_BYTES, (end - 1) // BLOCK_BYTES + 1)
        if self.failure or start >= end:
            return b""
        try:
            if missing := [number for number in wanted if number not in self._held]:
                self._fetch(missing[0], missing[-1])
        except FeedError as error:
            self.failure = error
            return b""
        offset = wanted[0] * BLOCK_BYTES
        return b"".join(self._held[number] for number in wanted)[start - offset : end - offset]

    def _fetch(self, first: int, last: int) -> None:
        start, end = first * BLOCK_BYTES, (last + 1) * BLOCK_BYTES
        headers = {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"}
        reply = self._client.get(self._url, headers=headers)
        offset, self.size = _extent(reply)
        if offset not in (0, start) or offset + len(reply.body) < min(end, self.size):
            raise HttpError("the server sent another range of the tile than was asked for")
        for at in range(0, len(reply.body), BLOCK_BYTES):
            self._held[(offset + at) // BLOCK_BYTES] = reply.body[at : at + BLOCK_BYTES]


def _extent(reply: Reply) -> tuple[int, int]:
    """Where the body starts in the file, and the file's size. A server may ignore the range and send all."""
    stated = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    return (int(stated[1]), int(stated[2])) if reply.status == 206 and stated else (0, len(reply.body))


class _View(io.RawIOBase):
    def __init__(self, blocks: _Blocks) -> None:
        self._blocks, self._position = blocks, 0

    def readinto(self, buffer: Any) -> int:
        data = self._blocks.read(self._position, self._position + len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._blocks.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position
