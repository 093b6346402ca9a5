"""Reading a store of published maps. docs/formats.md has its layout."""

import hashlib
import os
import re
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from gridcalc.errors import InputError, RunError
from gridcalc.store.formats.format import DamageError, Format, Model
from gridcalc.store.formats.published import (
    INDEX_JSON,
    LAST_REFRESH_JSON,
    LATEST_JSON,
    MANIFEST_JSON,
    STORE_JSON,
    Index,
    LastRefresh,
)
from gridcalc.store.output import Output
from gridcalc.store.owned import CASE_FOLDER
from gridcalc.store.result import Folder, Result
from gridcalc.store.storage import Files, Storage, in_threads, open_storage
from gridcalc.store.swap import read_swap, settled

MARKER, LATEST, LAST_REFRESH = "store.json", "latest.json", "last_refresh.json"


def object_key(sha256: str) -> str:
    return f"objects/{sha256[:2]}/{sha256}"


def manifest_key(number: int, *, held: bool = False) -> str:
    return f"{'held' if held else 'versions'}/{number}.json"


def read_object(storage: Storage, sha256: str) -> bytes:
    try:
        data = storage.read(object_key(sha256))
    except FileNotFoundError:
        data = None
    if data is None or hashlib.sha256(data).hexdigest() != sha256:
        fault = "missing" if data is None else "damaged"
        raise DamageError(f"{storage}/{object_key(sha256)} is {fault}. Run gridcalc refresh to publish a whole map.")
    return data


class Version:
    """The files of an output folder, as one refresh published them. Every read is checked against its hash."""

    def __init__(self, storage: Storage, number: int) -> None:
        self._storage, self.number = storage, number
        try:
            self.manifest, self.is_held = MANIFEST_JSON.read(storage, manifest_key(number)), False
        except FileNotFoundError:
            self.manifest, self.is_held = MANIFEST_JSON.read(storage, manifest_key(number, held=True)), True

    def __str__(self) -> str:
        return f"{self._storage}@{self.number}"

    @cached_property
    def index(self) -> Index:
        return INDEX_JSON.decode(self.object(self.manifest["index"]), f"The index of {self}")

    @cached_property
    def result(self) -> Result:
        return Result(self)

    def read(self, key: str) -> bytes:
        if not self.exists(key):
            raise FileNotFoundError(f"{self} has no {key}")
        return self.object(self.index["files"][key][0])

    def object(self, sha256: str) -> bytes:
        return read_object(self._storage, sha256)

    def exists(self, key: str) -> bool:
        return key in self.index["files"]

    def sizes(self, folder: str = "") -> dict[str, int]:
        prefix = f"{folder}/" if folder else ""
        return {name: size for name, (_, size) in self.index["files"].items() if name.startswith(prefix)}

    def damaged_files(self) -> list[str]:
        def is_whole(name: str) -> bool:
            sha256, _ = self.index["files"][name]
            try:
                return self._storage.sha256(object_key(sha256)) == sha256
            except FileNotFoundError:
                return False

        try:
            names = list(self.sizes())
        except DamageError:
            return ["its index"]
        return [name for name, whole in in_threads(is_whole, names).items() if not whole]


class Store:
    """Reading takes no lock: a version never changes, and is whole before it can be found."""

    def __init__(self, location: str | Path) -> None:
        self.storage = open_storage(location)
        if not self.storage.exists(MARKER):
            raise InputError(
                f"{self.storage} is not a store of published maps. Check the name, or make one with:\n"
                f"    gridcalc refresh PROJECT --store {location}"
            )
        STORE_JSON.read(self.storage, MARKER)

    def numbers(self) -> list[int]:
        """Of the versions that are or were published."""
        return self._numbers_in("versions")

    def held_numbers(self) -> list[int]:
        return sorted({*self._numbers_in("held")} - {*self.numbers()})

    def all_numbers(self) -> list[int]:
        return sorted({*self._numbers_in("held"), *self.numbers()})

    def rolled_back_numbers(self) -> list[int]:
        """Those after the published one. A later one still is of a refresh that was killed before it published."""
        published, newest = self.latest_number() or 0, self.newest_published()
        return [number for number in self.numbers() if published < number <= newest]

    def newest_published(self) -> int:
        """Before any rollback. Release 0.1 kept that only in last_refresh.json."""
        latest, last = self._pointer(LATEST_JSON, LATEST), self.last_refresh()
        return max(
            latest["version"] if latest else 0, latest.get("newest", 0) if latest else 0, last["version"] if last else 0
        )

    def latest_number(self) -> int | None:
        return latest["version"] if (latest := self._pointer(LATEST_JSON, LATEST)) else None

    def published_number(self) -> int:
        if (number := self.latest_number()) is not None:
            return number
        if self.storage.exists(LATEST) and self.latest_number() is None:  # else a first refresh has just published
            raise DamageError(
                f"{self.storage}/{LATEST} is damaged. Run gridcalc refresh, or gridcalc versions rollback with --to."
            )
        raise InputError(f"{self.storage} has no published version. Run gridcalc refresh to make one.")

    def last_refresh(self) -> LastRefresh | None:
        return self._pointer(LAST_REFRESH_JSON, LAST_REFRESH)

    def version(self, number: int | None = None) -> Version:
        """By default, the published one."""
        number = self.published_number() if number is None else number
        try:
            return Version(self.storage, number)
        except FileNotFoundError:
            if number == self.latest_number():
                raise DamageError(f"{self.storage}/{manifest_key(number)} is missing. Run gridcalc refresh.") from None
            known = ", ".join(map(str, self.all_numbers())) or "none"
            raise InputError(f"{self.storage} has no version {number}. Its versions are: {known}.") from None

    def _numbers_in(self, folder: str) -> list[int]:
        matches = (re.fullmatch(rf"{folder}/(\d+)\.json", key) for key in self.storage.sizes(folder))
        return sorted(int(match[1]) for match in matches if match)

    def _pointer(self, form: Format[Model], key: str) -> Model | None:
        """None also if it is damaged, which the next refresh mends."""
        try:
            return form.read(self.storage, key)
        except (FileNotFoundError, DamageError):
            return None


def open_result(location: str | Path) -> Result:
    """An output folder, a store's published version, or STORE@N for version N. Each may be local or in S3."""
    files = open_storage(location)
    if files.exists(MARKER):
        return Store(location).version().result
    if not files.exists("run.json") and (match := re.fullmatch(r"(.+)@(\d+)", str(location))):
        return Store(match[1]).version(int(match[2])).result
    return Result(_after_swap(files))


def _after_swap(files: Storage) -> Files:
    """Finishes the swap of a run that was cut. Whoever may not, or finds the run alive, reads the new result anyway."""
    in_case = re.fullmatch(rf"(.+)/({CASE_FOLDER})", str(files).replace(os.sep, "/"))
    output = Output(in_case[1] if in_case else str(files))
    if not read_swap(output.files):
        return files
    with suppress(RunError, OSError), output.locked("swap", lambda text: print(f"warning: {text}", file=sys.stderr)):
        return files
    return Folder(settled(output.files), in_case[2]) if in_case else files
