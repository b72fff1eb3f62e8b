"""Unpacks compressed files and archives into a scratch folder, within limits."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from feeds.files.problems import MAX_ARCHIVE_MEMBERS, MAX_BYTES, MAX_PACKING_RATIO, MB
from state.errors import InputError

_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh": bz2.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_ANY_RATIO_BYTES = 50 * MB


@dataclass
class Allowance:
    """What one file may still unpack to, the archives inside it included."""

    limit: int
    used: int = 0
    members: int = 0

    @classmethod
    def for_size(cls, packed: int) -> "Allowance":
        return cls(min(MAX_BYTES, max(_ANY_RATIO_BYTES, packed * MAX_PACKING_RATIO)))

    def spend(self, size: int, members: int = 0) -> None:
        self.used += size
        self.members += members
        if self.used > self.limit:
            raise InputError(f"it unpacks to over {self.limit // MB:,} MB, the limit for a file of its size")
        if self.members > MAX_ARCHIVE_MEMBERS:
            raise InputError(f"it holds over {MAX_ARCHIVE_MEMBERS:,} files, which is the limit")


def is_stream(head: bytes) -> bool:
    return head.startswith(tuple(_STREAMS))


def is_zip(head: bytes) -> bool:
    return head.startswith(_ZIP)


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError, OSError) as error:
        raise InputError(f"the archive is damaged or cut short ({error})") from None
    except NotImplementedError:
        raise InputError("the archive uses an unusual compression method; pack it again") from None


def decompress(path: Path, head: bytes, folder: Path, allowance: Allowance) -> Path:
    opener = next(opener for mark, opener in _STREAMS.items() if head.startswith(mark))
    target = folder / (path.stem if path.suffix.lower() in (".gz", ".xz", ".bz2") else path.name)
    with unpacking(), opener(path) as source, target.open("wb") as file:
        while chunk := source.read(4 * MB):
            allowance.spend(len(chunk))
            file.write(chunk)
    return target


def zip_names(path: Path, allowance: Allowance) -> list[str]:
    """The members' names. Their stated sizes are charged now, and no member can yield more than it states."""
    with unpacking(), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    allowance.spend(sum(member.file_size for member in members), len(members))
    if any(member.flag_bits & 1 for member in members):
        raise InputError("the archive needs a password")
    return [member.filename for member in members]


def extract_zip(path: Path, folder: Path) -> None:
    with unpacking(), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.is_dir():
                with archive.open(member) as source:
                    _write(source, member.filename, folder)


def extract_tar(path: Path, folder: Path, allowance: Allowance) -> None:
    with unpacking(), tarfile.open(path, "r:") as archive:
        for member in archive:
            allowance.spend(member.size, 1)
            if member.isfile() and (source := archive.extractfile(member)):
                _write(source, member.name, folder)


def _write(source: IO[bytes], name: str, folder: Path) -> None:
    """Always inside `folder`, whatever the member's name says."""
    parts = [part.replace(":", "_") for part in name.replace("\\", "/").split("/") if part.strip(".")]
    target = folder.joinpath(*parts or ["unnamed"])
    while target.exists():  # two members of one name
        target = target.with_name("_" + target.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("wb") as file:
        while chunk := source.read(4 * MB):
            file.write(chunk)
