"""Reading a store of published maps.

store.json            marks the store, with its format
latest.json           the number of the published version; a refresh switches it last
last_refresh.json     when a refresh last succeeded, whether or not it found a change
versions/N.json       a version: when, why, and the hash of its index of files and tiles. Never rewritten
held/N.json           a night that looked broken: a version that can be read, but was never published
objects/              the files of all versions, each stored once under its SHA-256
tiles/, transfers/    tile records, from which the next refresh starts
"""

import hashlib
import json
import os
import re
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from gridcalc.errors import InputError, RunError
from gridcalc.store.output import Output
from gridcalc.store.owned import CASE_FOLDER
from gridcalc.store.result import Folder, Result
from gridcalc.store.storage import Files, Storage, in_threads, open_storage
from gridcalc.store.swap import read_swap, settled

STORE_FORMAT = 1
MARKER, LATEST, LAST_REFRESH = "store.json", "latest.json", "last_refresh.json"
MANIFEST_KEYS = {"version", "published", "index", "new_bytes", "content", "census", "changes"}


class DamageError(OSError):
    """Stored bytes are missing, or are not those that were written."""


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
        self.is_held = False
        try:
            data = storage.read(manifest_key(number))
        except FileNotFoundError:
            data, self.is_held = storage.read(manifest_key(number, held=True)), True
        try:
            self.manifest: dict[str, Any] = json.loads(data)
        except ValueError:
            self.manifest = {}
        if not isinstance(self.manifest, dict) or MANIFEST_KEYS - self.manifest.keys():
            raise DamageError(f"{storage}/{manifest_key(number, held=self.is_held)} is damaged. Run gridcalc refresh.")

    def __str__(self) -> str:
        return f"{self._storage}@{self.number}"

    @cached_property
    def index(self) -> dict[str, Any]:
        """files: name to (SHA-256, bytes). tiles: name to its hashes and its keys: record, transfer and near."""
        return json.loads(self.object(self.manifest["index"]))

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
            try:
                self.read(name)
            except DamageError:
                return False
            return True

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
        if (found := (self._read_json(MARKER) or {}).get("format_version")) != STORE_FORMAT:
            raise InputError(f"{self.storage} has format {found}, but this gridcalc reads {STORE_FORMAT}. Upgrade it.")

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
        latest, last = self._read_json(LATEST) or {}, self.last_refresh() or {}
        return max(latest.get("version", 0), latest.get("newest", 0), last.get("version", 0))

    def latest_number(self) -> int | None:
        return (self._read_json(LATEST) or {}).get("version")

    def published_number(self) -> int:
        if (number := self.latest_number()) is not None:
            return number
        if self.storage.exists(LATEST) and self.latest_number() is None:  # else a first refresh has just published
            raise DamageError(
                f"{self.storage}/{LATEST} is damaged. Run gridcalc refresh, or gridcalc versions rollback with --to."
            )
        raise InputError(f"{self.storage} has no published version. Run gridcalc refresh to make one.")

    def last_refresh(self) -> dict[str, Any] | None:
        """`time` (seconds since 1970) and `version` of the last refresh that succeeded."""
        return self._read_json(LAST_REFRESH)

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

    def _read_json(self, key: str) -> dict[str, Any] | None:
        try:
            return json.loads(self.storage.read(key))
        except (FileNotFoundError, ValueError):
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
