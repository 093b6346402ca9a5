"""Changing a store of published maps: publish, roll back and prune, one writer at a time."""

import hashlib
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from gridcalc.errors import InputError
from gridcalc.store.formats.format import DamageError
from gridcalc.store.formats.published import (
    INDEX_JSON,
    LAST_REFRESH_JSON,
    LATEST_JSON,
    MANIFEST_JSON,
    STORE_FORMAT,
    STORE_JSON,
    Facts,
    LastRefresh,
    Latest,
    Manifest,
    TileEntry,
)
from gridcalc.store.lease import Lease, hold_lease
from gridcalc.store.storage import LocalStorage, durable, in_threads, open_storage
from gridcalc.store.versions import (
    LAST_REFRESH,
    LATEST,
    MARKER,
    Store,
    Version,
    manifest_key,
    object_key,
)

MANIFESTS = ("versions/", "held/")
COLLECTED = (*MANIFESTS, "objects/", "tiles/", "blocks/", "transfers/", "work/", ".mark-")


class Pruned(NamedTuple):
    versions: list[int]
    freed_bytes: int


def open_or_create(location: str | Path) -> Store:
    storage = open_storage(location)
    if isinstance(storage, LocalStorage):
        storage.check_is_folder()
    if not storage.exists(MARKER):
        keys = [key for key in storage.sizes() if not key.startswith(".")]
        if keys and MARKER not in keys:  # a rival may have made the store meanwhile
            raise InputError(f"{storage} holds other files, such as {min(keys)}. Give --store a new or empty place.")
        storage.write(MARKER, STORE_JSON.encode({"format_version": STORE_FORMAT}))
    return Store(location)


@contextmanager
def writing(store: Store, purpose: str) -> Iterator["Writer"]:
    with hold_lease(store.storage, purpose) as lease:
        yield Writer(store, lease)


class Writer:
    def __init__(self, store: Store, lease: Lease) -> None:
        self.store, self._lease, self._storage = store, lease, durable(store.storage)

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        """A local folder for the next version. On a shared disk it is in the store, where workers can write too."""
        parent = None
        if isinstance(self._storage, LocalStorage):
            parent = self._storage.root / "work"
            self._lease.confirm()
            shutil.rmtree(parent, ignore_errors=True)  # what a killed refresh left
            parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="gridcalc-", dir=parent, ignore_cleanup_errors=True) as name:
            Path(name).chmod(0o775)
            yield Path(name)

    def publish(
        self, folder: Path, tiles: dict[str, TileEntry], facts: Facts, verified: Version | None, others: list[str]
    ) -> Version:
        """Files that are in `verified`, a version known to be whole, are shared. Writing the rest mends any damage.

        `others` are the keys of the tiles that cases and assessments use, which pruning must keep too.
        With `held` among its `facts`, the version is stored but not published.
        """
        made = LocalStorage(folder)
        stored = {sha256 for sha256, _ in verified.index["files"].values()} if verified else set()
        sizes = made.sizes()

        def put(name: str) -> tuple[str, int]:
            if (sha256 := made.sha256(name)) not in stored:
                self._storage.write(object_key(sha256), folder / name)
            return sha256, sizes[name]

        files = in_threads(put, sorted(sizes))
        index = self.put(INDEX_JSON.encode({"files": files, "tiles": tiles, "other_tiles": others}))
        manifest: Manifest = {
            "format_version": STORE_FORMAT,
            "published": _now(),
            "index": index,
            "bytes": sum(size for _, size in files.values()),
            "new_bytes": sum(size for sha256, size in set(files.values()) if sha256 not in stored),
            **facts,
        }
        return self._enter(manifest)

    def publish_held(self, number: int) -> Version:
        """As it was computed and looked at, whatever has become of the input files."""
        version, published = self.store.version(number), self.store.latest_number()
        if not version.is_held:
            raise InputError(f"version {number} is not held: it has been published.")
        if version.manifest["changes"]["previous"] != published or number < max(self.store.numbers(), default=0):
            raise InputError(f"another version has been published since version {number} was held. Refresh the map.")
        if damaged := version.damaged_files():
            raise InputError(f"version {number} is damaged ({damaged[0]}), so it stays unpublished. Refresh the map.")
        manifest = version.manifest.copy()
        manifest["forced"], manifest["published"] = manifest.pop("held"), _now()
        version = self._enter(manifest)
        self.record_refresh(version, None)
        return version

    def _enter(self, manifest: Manifest) -> Version:
        number, is_held = manifest["version"], "held" in manifest
        key = manifest_key(number, held=is_held)
        if isinstance(self._storage, LocalStorage):
            (self._storage.root / key).parent.mkdir(exist_ok=True)
        self._lease.write(key, MANIFEST_JSON.encode(manifest))
        if not is_held:
            self._point_to({"version": number})
            if self._storage.exists(once_held := manifest_key(number, held=True)):
                self._lease.delete([once_held])
        return self.store.version(number)

    def put(self, data: bytes) -> str:
        """Stores an object, and returns its SHA-256."""
        self._storage.write(object_key(sha256 := hashlib.sha256(data).hexdigest()), data)
        return sha256

    def next_number(self) -> int:
        return max([*self.store.all_numbers(), self.store.latest_number() or 0]) + 1

    def forget_tiles(self) -> None:
        """Also those of other nights' traffic, which may come again. No version needs them."""
        self._lease.delete([*self._storage.sizes("transfers"), *self._storage.sizes("tiles")])

    def record_refresh(self, version: Version, fingerprint: str | None) -> None:
        entry: LastRefresh = {"time": time.time(), "version": version.number, "stamp": fingerprint}
        self._lease.write(LAST_REFRESH, LAST_REFRESH_JSON.encode(entry))

    def roll_back(self, number: int | None) -> Version:
        """By default, to the version that the published one replaced: any between them were rolled back already."""
        if number is None:
            published = self.store.published_number()
            newest = published - 1
            with suppress(DamageError):
                newest = self.store.version(published).manifest["changes"]["previous"] or newest
            if not (older := [candidate for candidate in self.store.numbers() if candidate <= newest]):
                raise InputError(f"{self._storage} has no version before {published}. See gridcalc versions list.")
            number = older[-1]
        version = self.store.version(number)
        if version.is_held:
            raise InputError(f"{version} was held, and never published. Publish it with gridcalc refresh --force.")
        if damaged := version.damaged_files():
            raise InputError(f"{version} is damaged ({damaged[0]}), so it stays unpublished. Choose another version.")
        self._point_to({"version": number, "newest": self.store.newest_published()})
        return version

    def prune(self, keep: int) -> Pruned:
        """Keeps the newest versions and the published one, and deletes all data that none of those uses.

        Held nights displace no version. They stay while they are among the newest of both.
        """
        numbers, held = self.store.all_numbers(), self.store.held_numbers()
        published = self.store.version()
        kept = {*numbers[-keep:], *self.store.numbers()[-keep:], published.number}
        manifests = {number: manifest_key(number, held=number in held) for number in kept}
        used = {*manifests.values(), *_keys_of(published)}
        for number in sorted(kept - {published.number}, reverse=True):
            try:
                used |= _keys_of(self.store.version(number))
            except DamageError:
                raise DamageError(
                    f"version {number} is to be kept, but its manifest or index cannot be read, so nothing shows which "
                    "data it uses. Nothing was deleted.\n"
                    f"  Restore it from a backup, or give it up by deleting {self._storage}/{manifests[number]}."
                ) from None
        sizes = self._storage.sizes()
        unused = [key for key in sizes if key.startswith(COLLECTED) and key not in used]
        # Manifests go first, so that an interruption leaves no version without its data.
        self._lease.delete([key for key in unused if key.startswith(MANIFESTS)])
        self._lease.delete([key for key in unused if not key.startswith(MANIFESTS)])
        return Pruned([number for number in numbers if number not in kept], sum(sizes[key] for key in unused))

    def _point_to(self, latest: Latest) -> None:
        self._lease.write(LATEST, LATEST_JSON.encode(latest))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _keys_of(version: Version) -> set[str]:
    index = version.index
    return {
        object_key(version.manifest["index"]),
        *(object_key(sample["object"]) for sample in version.manifest.get("samples", ())),
        *(object_key(sha256) for sha256, _ in index["files"].values()),
        *(key for tile in index["tiles"].values() for key in (tile["record"], tile["transfer"], *tile.get("near", ()))),
        *index.get("other_tiles", ()),
    }
