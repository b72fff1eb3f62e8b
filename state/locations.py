"""Which backend serves a location."""

from pathlib import Path

from state.backend import Backend
from state.errors import StoreError
from state.folder import FolderBackend


def backend_for(location: str | Path) -> Backend:
    if str(location).startswith("s3://"):
        from state.s3 import S3Backend  # its client is slow to import

        return S3Backend(str(location))
    if "://" in str(location):
        raise StoreError(f"{location}: a store is a folder or an s3:// URL")
    return FolderBackend(Path(location))
