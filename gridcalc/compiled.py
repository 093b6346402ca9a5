"""How kernels are compiled and cached.

No kernel allocates, so all are built without numba's reference counting, which would otherwise cost an atomic
operation for every array in every call.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import cgutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_ENGINE_PACKAGES = ("acoustics", "scene", "paths", "propagation", "engine")
# Fusing a multiplication with an addition is the only liberty: reordered sums would depend on the batch.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


@cache
def engine_version() -> str:
    """A hash of all code that decides a level."""
    files = [Path(__file__), *(file for name in _ENGINE_PACKAGES for file in sorted((_PACKAGE / name).glob("*.py")))]
    return hashlib.sha256(b"".join(file.read_text("utf-8").encode() for file in files)).hexdigest()[:16]


def cache_folder() -> Path:
    """numba misses edits to a callee in another file, so each version of the engine has a folder of its own."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("GRIDCALC_CACHE") or Path(home) / "gridcalc") / engine_version()


def installation_key() -> str:
    """What else makes numba compile again: another copy of the package, another numba or another processor."""
    stamps = [file.stat().st_mtime for name in _ENGINE_PACKAGES for file in sorted((_PACKAGE / name).glob("*.py"))]
    facts = (str(_PACKAGE), stamps, sys.version, numba.__version__, get_host_cpu_name())
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def kernel(function: Function) -> Function:
    """An entry point: called from Python, without the GIL, and cached on disk."""
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder())  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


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
