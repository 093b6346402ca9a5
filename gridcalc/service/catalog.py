"""The maps that are served: stores with their versions, and plain results."""

import hashlib
import json
import logging
import re
import shutil
import threading
import uuid
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from pathlib import Path

from cachetools import LRUCache

from gridcalc.errors import InputError
from gridcalc.maps.grid import StoredGrid
from gridcalc.pipeline.draw import draw_version
from gridcalc.service.on_request import MadeOnRequest
from gridcalc.store.formats.published import Manifest
from gridcalc.store.overview import OVERVIEW
from gridcalc.store.result import Result
from gridcalc.store.sections import FOLDER as SECTIONS
from gridcalc.store.sections import picture_key
from gridcalc.store.storage import LocalStorage, Storage, open_storage
from gridcalc.store.swap import settled
from gridcalc.store.versions import MARKER, DamageError, Store, Version

OPEN_VERSIONS = 8  # of each map
COPIED_FILES = 24


class NotFound(Exception):
    pass


class Edition:
    """One finished result."""

    def __init__(self, result: Result, number: int | None, is_published: Callable[[], bool]) -> None:
        self.result, self.number, self.is_published = result, number, is_published
        self._cases: dict[str, Edition] = {}

    def of_case(self, name: str | None) -> "Edition":
        if not name:
            return self
        if name not in self._cases:
            if name not in (names := [case["name"] for case in self.result.summary.get("cases", [])]):
                raise NotFound(f"There is no such case. The cases are: {', '.join(names) or 'none'}.")
            self._cases.setdefault(name, Edition(self.result.cases[name], self.number, self.is_published))
        return self._cases[name]

    @cached_property
    def key(self) -> str:
        """The same whenever this result is opened."""
        return hashlib.sha256(json.dumps([str(self.result.files), self.result.summary]).encode()).hexdigest()

    @cached_property
    def grid(self) -> StoredGrid | None:
        return StoredGrid(self.result.files) if "map.zarr" in self.result.summary["files"] else None

    @cached_property
    def sections(self) -> dict[str, str]:
        """The picture of each vertical section, by its name."""
        findings = SECTIONS in self.result.summary["files"] and self.result.assessment.get("sections")
        return {each["name"]: picture_key(each["name"]) for each in findings["sections"]} if findings else {}

    def require(self, name: str) -> None:
        """Only what the result lists is served, whatever else lies in its folder."""
        listed = name in self.result.summary["files"] or name == "run.json"
        listed |= name.endswith(".png") and name in self.sections.values()
        if not ((listed or re.fullmatch(r"map\.zarr(/\w[\w.]{0,99}){1,6}", name)) and self.result.files.exists(name)):
            raise NotFound(f"There is no such file. The files are: {', '.join(self.result.summary['files'])}.")


class Map:
    def __init__(self, location: str) -> None:
        self.storage: Storage = open_storage(location)
        self.name = re.sub(r"[^\w.-]+", "-", re.split(r"[/\\]", str(self.storage))[-1]) or "map"
        self._open = lru_cache(OPEN_VERSIONS)(self._open_edition)

    @property
    def store(self) -> Store | None:
        return Store(str(self.storage)) if self.storage.exists(MARKER) else None

    @property
    def is_plain(self) -> bool:
        """The output folder of a run, which has no versions and cannot be refreshed."""
        return settled(self.storage).exists("run.json")

    def versions(self, *, with_held: bool = False) -> list[Manifest]:
        """Those that can be read."""
        store, manifests = self.store, []
        for number in (store.all_numbers() if with_held else store.numbers()) if store else ():
            try:
                manifests.append(Version(self.storage, number).manifest)
            except (DamageError, FileNotFoundError) as error:
                logging.getLogger("uvicorn.error").warning("%s", error)
        return manifests

    def edition(self, version: str) -> Edition:
        """`latest` is looked up anew each time, so that a refresh or a rollback shows at once."""
        try:
            if store := self.store:
                found = store.version(None if version == "latest" else int(version))
                return self._open(found.number, found.manifest["index"])
            if version == "latest" and self.is_plain:
                return self._open(None, settled(self.storage).read("run.json"))
        except InputError:
            pass
        raise NotFound(f"The map {self.name} has no {'published version' if version == 'latest' else 'such version'}.")

    def _open_edition(self, number: int | None, content: object) -> Edition:
        result = Result(self.storage) if number is None else Version(self.storage, number).result
        return Edition(result, number, partial(self._is_published, number, content))

    def _is_published(self, number: int | None, content: object) -> bool:
        return (
            store.latest_number() == number
            if (store := self.store)
            else settled(self.storage).read("run.json") == content
        )


class _Copies(LRUCache):
    def popitem(self) -> tuple[tuple[Edition, str], Path]:
        key, path = super().popitem()
        path.unlink()
        return key, path


class Catalog:
    def __init__(self, locations: Sequence[str], scratch: Path) -> None:
        self.maps = {each.name: each for each in map(Map, locations)}
        if len(self.maps) < len(locations):
            raise InputError("a map is named by the last part of its path, and two have the same. Rename one.")
        self.scratch, self._lock = scratch, threading.Lock()
        self._copies = _Copies(COPIED_FILES)
        self.made = MadeOnRequest(scratch)

    def find(self, name: str) -> Map:
        if name not in self.maps:
            raise NotFound(f"There is no such map. The maps are: {', '.join(self.maps)}.")
        return self.maps[name]

    def local_path(self, edition: Edition, name: str) -> Path:
        """GDAL and range requests need a file, so one from a store or a bucket is copied once."""
        if name in edition.result.summary["undrawn"]:
            return self.made.folder(edition.key, partial(_draw, edition.result), edition.is_published) / name
        edition.require(name)
        files = edition.result.files
        if isinstance(files, LocalStorage):
            return files.root / name
        with self._lock:
            if (edition, name) not in self._copies:
                copy = uuid.uuid4().hex + Path(name).suffix
                LocalStorage(self.scratch).write(copy, files.read(name))
                self._copies[edition, name] = self.scratch / copy
            return self._copies[edition, name]


def _draw(result: Result, folder: Path) -> None:
    """A refresh leaves contours, GeoTIFFs and the picture to whoever first asks for them."""
    draw_version(result, folder)
    for copy in ("map.zarr", OVERVIEW):
        shutil.rmtree(folder / copy, ignore_errors=True)
