"""The maps that are served: stores with their versions, and plain results."""

import re
import shutil
import threading
import uuid
from collections import OrderedDict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from gridcalc.api import draw_version
from gridcalc.errors import InputError
from gridcalc.maps.grid import StoredGrid
from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage, Storage, open_storage
from gridcalc.store.versions import MARKER, Store, Version

OPEN_VERSIONS = 8  # of each map
COPIED_FILES = 24
DRAWN_VERSIONS = 4


class NotFound(Exception):
    pass


class Edition:
    """One finished result."""

    def __init__(self, result: Result, number: int | None) -> None:
        self.result, self.number = result, number
        self._cases: dict[str, Edition] = {}

    def of_case(self, name: str | None) -> "Edition":
        if not name:
            return self
        if name not in self._cases:
            if name not in (names := [case["name"] for case in self.result.summary.get("cases", [])]):
                raise NotFound(f"There is no such case. The cases are: {', '.join(names) or 'none'}.")
            self._cases.setdefault(name, Edition(self.result.cases[name], self.number))
        return self._cases[name]

    @cached_property
    def grid(self) -> StoredGrid | None:
        return StoredGrid(self.result.files) if "map.zarr" in self.result.summary["files"] else None

    def require(self, name: str) -> None:
        """Only what the result lists is served, whatever else lies in its folder."""
        listed = name in self.result.summary["files"] or name == "run.json"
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
        return self.storage.exists("run.json")

    def versions(self) -> list[dict[str, Any]]:
        store = self.store
        return [store.version(number).manifest for number in store.numbers()] if store else []

    def edition(self, version: str) -> Edition:
        """`latest` is looked up anew each time, so that a refresh or a rollback shows at once."""
        try:
            if store := self.store:
                found = store.version(None if version == "latest" else int(version))
                return self._open(found.number, found.manifest["index"])
            if version == "latest" and self.is_plain:
                return self._open(None, self.storage.read("run.json"))
        except InputError:
            pass
        raise NotFound(f"The map {self.name} has no {'published version' if version == 'latest' else 'such version'}.")

    def _open_edition(self, number: int | None, _content: object) -> Edition:
        return Edition(Result(self.storage) if number is None else Version(self.storage, number).result, number)


class Catalog:
    def __init__(self, locations: Sequence[str], scratch: Path) -> None:
        self.maps = {each.name: each for each in map(Map, locations)}
        if len(self.maps) < len(locations):
            raise InputError("a map is named by the last part of its path, and two have the same. Rename one.")
        self.scratch, self._lock = scratch, threading.Lock()
        self._copies: OrderedDict[tuple[Edition, str], Path] = OrderedDict()
        self._drawn: OrderedDict[Edition, Path] = OrderedDict()
        self._drawing_lock = threading.Lock()

    def find(self, name: str) -> Map:
        if name not in self.maps:
            raise NotFound(f"There is no such map. The maps are: {', '.join(self.maps)}.")
        return self.maps[name]

    def _drawings(self, edition: Edition) -> Path:
        """A refresh leaves contours, GeoTIFFs and the picture to whoever first asks for them."""
        with self._drawing_lock:
            if edition not in self._drawn:
                folder = self.scratch / uuid.uuid4().hex
                draw_version(edition.result, folder)
                self._drawn[edition] = folder
            self._drawn.move_to_end(edition)
            if len(self._drawn) > DRAWN_VERSIONS:
                shutil.rmtree(self._drawn.popitem(last=False)[1])
            return self._drawn[edition]

    def local_path(self, edition: Edition, name: str) -> Path:
        """GDAL and range requests need a file, so one from a store or a bucket is copied once."""
        if name in edition.result.summary["undrawn"]:
            return self._drawings(edition) / name
        edition.require(name)
        files = edition.result.files
        if isinstance(files, LocalStorage):
            return files.root / name
        with self._lock:
            if (edition, name) not in self._copies:
                copy = uuid.uuid4().hex + Path(name).suffix
                LocalStorage(self.scratch).write(copy, files.read(name))
                self._copies[edition, name] = self.scratch / copy
            self._copies.move_to_end((edition, name))
            if len(self._copies) > COPIED_FILES:
                self._copies.popitem(last=False)[1].unlink()
            return self._copies[edition, name]
