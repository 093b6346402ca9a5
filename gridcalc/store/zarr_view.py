"""Lets zarr read a result, whether or not that is a plain folder."""

from typing import Any

import zarr
from fsspec import AbstractFileSystem
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from gridcalc.store.storage import Files, LocalStorage


def open_group(files: Files, folder: str) -> zarr.Group:
    return zarr.open_group(zarr_view(files, folder), mode="r", zarr_format=3)


def zarr_view(files: Files, folder: str) -> Store:
    """Read-only. Only a plain folder is listed, so elsewhere a group's metadata must be consolidated."""
    if isinstance(files, LocalStorage):
        return LocalStore(files.root / folder, read_only=True)
    return FsspecStore(AsyncFileSystemWrapper(_FileSystem(files), asynchronous=True), read_only=True, path=folder)


class _FileSystem(AbstractFileSystem):
    cachable = False  # or fsspec would keep every result that was ever opened

    def __init__(self, files: Files) -> None:
        super().__init__()
        self._files = files

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        return self._files.read(path)[start:end]

    def exists(self, path: str, **_: Any) -> bool:
        return self._files.exists(path)
