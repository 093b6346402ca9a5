"""How kernels are compiled and cached.

No kernel allocates, so all are built without numba's reference counting, which would otherwise cost an atomic
operation for every array in every call.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import cgutils
from numba.core.caching import UserProvidedCacheLocator
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_PROSE = re.compile(
    r"""^[ ]*"{3}.*?"{3}$|\#[^\n]*|(?P<string>"{3}.*?"{3}|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')""",
    re.DOTALL | re.MULTILINE,
)
_IMPORT = re.compile(r"^ *(?:from|import) (gridcalc\.[\w.]+)", re.MULTILINE)
_IMPORTED_MODULE = re.compile(r"^ *from (gridcalc[\w.]*) import (\w+)", re.MULTILINE)
# Fusing a multiplication with an addition is the only liberty: reordered sums would depend on the batch.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


@cache
def _code_and_imports(file: Path, package: Path) -> tuple[str, list[Path]]:
    """The code is without comments, docstrings and blank lines."""
    text = _PROSE.sub(r"\g<string>", file.read_text("utf-8"))
    places = [package.joinpath(*module.split(".")[1:]) for module in _IMPORT.findall(text)]
    places += [package.joinpath(*module.split(".")[1:], name) for module, name in _IMPORTED_MODULE.findall(text)]
    files = [file for place in places for file in (place.with_suffix(".py"), place / "__init__.py") if file.is_file()]
    return "\n".join(line.rstrip() for line in text.splitlines() if line.strip()), files


def code_behind(files: Iterable[Path], package: Path = _PACKAGE) -> dict[Path, str]:
    """These modules, and all that they import from the package, however indirectly."""
    code, waiting = {}, list(files)
    while waiting:
        if (file := waiting.pop()) not in code:
            code[file], imported = _code_and_imports(file, package)
            waiting += imported
    return dict(sorted(code.items()))


def _hash_of(code: dict[Path, str]) -> str:
    return hashlib.sha256("\0".join(code.values()).encode()).hexdigest()[:16]


@cache
def engine_version(package: Path = _PACKAGE) -> str:
    """A hash of all code that decides a level."""
    return _hash_of(code_behind((package / "engine").rglob("*.py"), package))


def cache_folder(version: str | None = None) -> Path:
    """Of this version of some code, or of the whole engine."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("GRIDCALC_CACHE") or Path(home) / "gridcalc") / (version or engine_version())


def installation_key() -> str:
    """What else makes numba compile again: another Python, another numba or another processor."""
    facts = (sys.version, numba.__version__, get_host_cpu_name())
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


class ByCodeAlone(UserProvidedCacheLocator):
    """The folder's name is a hash of the code, so neither where a file lies nor its comments need count."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return ""

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "0"


def kernel(function: Function) -> Function:
    """An entry point: called from Python, without the GIL, and cached on disk.

    numba misses edits to a callee in another file, so each version of the code behind a kernel has a folder of its own.
    """
    config: Any = numba.config
    users_own = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR = str(cache_folder(_hash_of(code_behind([Path(function.__code__.co_filename)]))))
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.ByCodeAlone,InTreeCacheLocator,UserWideCacheLocator"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = users_own


def routine(function: Function) -> Function:
    """A large step of a kernel, compiled once."""
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small step of a kernel, copied into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def section(function: Function) -> Function:
    """A step with one caller. It is pasted there, which spares optimising all that it calls once more."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@intrinsic
def _copy_row(_typing: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, rows: Any) -> Any:
        cgutils.raw_memmove(builder, rows[0], rows[1], context.get_constant(numba.intp, target.size), 1)
        return context.get_dummy_value()

    return (numba.none(target, source), generate) if target == source else None


# In kernels only: `copy_row(table[i], row)`. numba compiles `table[i] = row` to a copy of one byte at a time.
copy_row = cast(Callable[[Any, Any], None], _copy_row)
