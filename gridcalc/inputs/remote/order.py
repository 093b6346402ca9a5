"""What is asked of a server, and the file that its answer becomes."""

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from gridcalc.arrays import Bools, Bounds
from gridcalc.errors import InputError, RunError
from gridcalc.inputs.crs import same_crs, transformer
from gridcalc.project.urls import VARIABLE, Url, without_secrets

SILENCE_VARIABLE, SILENCE_S = "GRIDCALC_REMOTE_SECONDS", 60
LONGEST_S = 3600  # for one layer
PAGE = 10_000  # features asked for at a time. A server may send fewer


class Area(NamedTuple):
    bounds: Bounds
    crs: CRS

    def within(self, crs: CRS) -> Bounds:
        """Easting or longitude first."""
        return self.bounds if same_crs(self.crs, crs) else transformer(self.crs, crs).transform_bounds(*self.bounds)


class Keys(NamedTuple):
    """Of the rows that a join needs."""

    column: str
    are_needed: Callable[[pd.Series], Bools]


class Download(type(Path())):  # type: ignore[misc]
    """A file in a folder of its own, which is removed with this object."""

    origin = ""  # stands for it in a result. The paths that are made from it have none


class NothingThere(InputError):
    """The server has answered in full, and has no features."""


@dataclass(frozen=True)
class Order:
    url: Url
    layer: str | None
    role: str
    area: Area | None = None  # None: everything
    crs: CRS | None = None  # what the project says the coordinates are in, whatever the server says
    keys: Keys | None = None
    theme: str = ""  # of OpenStreetMap

    def __str__(self) -> str:
        return f"{self.url} ({self.layer})" if self.layer else str(self.url)

    def window(self, crs: CRS | None) -> Bounds | None:
        """The area in the coordinates of a layer that claims this CRS."""
        bounds = self.area and self.area.within(self.crs or crs or self.area.crs)
        return bounds if bounds and np.isfinite(bounds).all() else None

    def new_file(self, suffix: str = "", name: str = "") -> Download:
        folder = tempfile.mkdtemp(prefix="gridcalc-download-")
        file = Download(
            folder, re.sub(r"[^\w.-]", "_", name or self.layer or self.url.name)[-100:].lstrip(".") + suffix
        )
        file.origin = str(self)
        weakref.finalize(file, shutil.rmtree, folder, ignore_errors=True)
        return file

    def nothing(self) -> NothingThere:
        where = " near the sources and receivers" * bool(self.area)
        return NothingThere(f"{self}: the server has no features{where}.\n  Check `path`, `layer` and `crs`.")

    def filled(self, text: str) -> str:
        """A part of the URL, with its secrets."""
        if unset := [name for name in VARIABLE.findall(text) if name not in os.environ]:
            raise self.refusal(f"the variable {unset[0]} is not set", "Set it where gridcalc runs")
        return VARIABLE.sub(lambda match: os.environ[match[1]], text)

    def without_secrets(self, text: str) -> str:
        """A server or a library may quote the request."""
        for secret in filter(None, map(os.environ.get, [*VARIABLE.findall(self.url), "PGPASSWORD"])):
            text = re.sub("".join(map(_spellings, secret)), "***", text, flags=re.IGNORECASE)
        return without_secrets(text)

    def refusal(self, cause: str, remedy: str = "Check `path` and `layer`") -> InputError:
        return InputError(f"{self}: {self._in_short(cause)}.\n  {remedy}" + "." * (not remedy.endswith('"')))

    def failure(self, cause: str) -> RunError:
        return RunError(f"{self}: {self._in_short(cause)}.\n  Nothing of it is used. Check the server, and run again.")

    def _in_short(self, cause: str) -> str:
        return " ".join(self.without_secrets(cause).split())[:600].rstrip(".")


def _spellings(letter: str) -> str:
    """As it is, or as a URL or a page escapes it."""
    escaped = "".join(f"%(?:25)*{byte:02x}" for byte in letter.encode())
    return f"(?:{escaped}|&#?\\w+;|{re.escape(letter)}" + "|\\+" * (letter == " ") + ")"


def silence_s() -> float:
    try:
        if 0 < (seconds := float(os.environ.get(SILENCE_VARIABLE, SILENCE_S))) <= LONGEST_S:
            return seconds
    except ValueError:
        pass
    raise InputError(f"{SILENCE_VARIABLE} must be a number of seconds, above 0 and up to {LONGEST_S}.")


def is_north_first(crs: CRS) -> bool:
    return [axis.direction for axis in crs.axis_info[:2]] == ["north", "east"]
