"""Reads files as people bring them."""

from pathlib import Path
from typing import TYPE_CHECKING

from feeds.files.finding import find
from feeds.files.options import ReadOptions

if TYPE_CHECKING:
    from state.observations import Batch

__all__ = ["ReadOptions", "find", "read"]


def read(path: Path | str, options: ReadOptions | None = None) -> "Batch":
    """A file's kind is told from its content. Raises `InputError` if nothing can be had from it."""
    from feeds.files.reading import read_file  # late, since `feeds.records` imports this package

    return read_file(Path(path), options or ReadOptions())
