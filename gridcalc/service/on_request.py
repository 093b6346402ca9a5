"""Contours, pictures and reports that a version was published without. Each is made once."""

import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gridcalc.service.confinement import Forbidden
from gridcalc.service.turns import Turns

MOST_BYTES = 2 << 30


class _Made(NamedTuple):
    folder: Path
    size: int
    is_published: Callable[[], bool]


class MadeOnRequest:
    """Only a published version may push others out, so no round of old ones makes the service draw again."""

    def __init__(self, scratch: Path, most_bytes: int = MOST_BYTES) -> None:
        self._scratch, self._most_bytes = scratch, most_bytes
        self._made: dict[str, _Made] = {}
        self._turns = Turns(1, 7)

    def folder(self, key: str, make: Callable[[Path], object], is_published: Callable[[], bool]) -> Path:
        if made := self._made.get(key):
            return made.folder
        with self._turns.taken():
            if key not in self._made:
                self._make_room(is_published())
                (folder := self._scratch / uuid.uuid4().hex).mkdir()
                try:
                    make(folder)
                except Exception:
                    shutil.rmtree(folder)
                    raise
                self._made[key] = _Made(folder, sum(file.stat().st_size for file in folder.iterdir()), is_published)
            return self._made[key].folder

    def _make_room(self, for_published: bool) -> None:
        if sum(made.size for made in self._made.values()) < self._most_bytes:
            return
        if not for_published:
            raise Forbidden("The service has no room to draw more old versions. Use gridcalc versions export.")
        for key in [key for key, made in self._made.items() if not made.is_published()]:
            shutil.rmtree(self._made.pop(key).folder)
