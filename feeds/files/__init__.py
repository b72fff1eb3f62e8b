"""Reads files as people bring them."""

from feeds.files.options import ReadOptions

__all__ = ["ReadOptions"]
