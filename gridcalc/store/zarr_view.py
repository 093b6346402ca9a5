"""Lets zarr read the map of a result that is not a plain folder."""

import asyncio
from collections.abc import AsyncIterator, Iterable

import zarr
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from gridcalc.store.storage import Files, LocalStorage


def open_group(files: Files, folder: str) -> zarr.Group:
    store = files.root / folder if isinstance(files, LocalStorage) else ZarrView(files, folder)
    return zarr.open_group(store, mode="r", zarr_format=3)


class ZarrView(Store):
    """Read-only. The map's metadata is consolidated and its chunks are read whole, so nothing lists or seeks."""

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, files: Files, folder: str = "map.zarr") -> None:
        super().__init__(read_only=True)
        self._files, self._prefix = files, f"{folder}/"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZarrView) and (other._files, other._prefix) == (self._files, self._prefix)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        if byte_range is not None:
            raise NotImplementedError("chunks are read whole")
        try:
            return prototype.buffer.from_bytes(await asyncio.to_thread(self._files.read, self._prefix + key))
        except FileNotFoundError:
            return None

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._files.exists, self._prefix + key)

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list(self) -> AsyncIterator[str]:
        raise NotImplementedError("the metadata is consolidated")

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        return self.list()

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        return self.list()
