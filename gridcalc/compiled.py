"""How kernels are compiled and cached.

No kernel allocates, so all are built without numba's reference counting, which would otherwise cost an atomic
operation for every array in every call.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import cgutils, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_PROSE = re.compile(
    r"""^[ ]*"{3}.*?"{3}$|\#[^\n]*|(?P<string>"{3}.*?"{3}|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')""",
    re.DOTALL | re.MULTILINE,
)
_IMPORT = re.compile(r"^ *(?:from|import) (gridcalc\.[\w.]+)", re.MULTILINE)
_IMPORTED_MODULE = re.compile(r"^ *from (gridcalc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Fusing a multiplication with an addition is the only liberty: reordered sums would depend on the batch.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


@cache
def _code_and_imports(file: Path, package: Path) -> tuple[str, list[Path]]:
    """The code is without comments, docstrings and blank lines."""
    text = _PROSE.sub(r"\g<string>", file.read_text("utf-8"))
    places = [package.joinpath(*module.split(".")[1:]) for module in _IMPORT.findall(text)]
    for module, names in _IMPORTED_MODULE.findall(text):
        if (folder := package.joinpath(*module.split(".")[1:])).is_dir():
            places += [folder / name for name in re.findall(r"\w+", names)]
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
    """A hash of all code that decides a level. No import leads to the methods, which the catalogue only names."""
    files = [file for folder in ("engine", "propagation") for file in (package / folder).rglob("*.py")]
    return _hash_of(code_behind(files, package))


def cache_folder(version: str | None = None) -> Path:
    """Of this version of some code, or of the whole engine."""
    try:
        home = Path.home()
    except RuntimeError:  # a service's user may have none
        home = Path("/")
    caches = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    return Path(os.environ.get("GRIDCALC_CACHE") or caches / "gridcalc") / (version or engine_version())


def installation_key() -> str:
    """What else makes numba compile again: another Python, another numba or another processor."""
    facts = (sys.version, numba.__version__, get_host_cpu_name())
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


class _KernelCache(NullCache):
    """A file for each signature. numba's own cache refuses a folder that it cannot write, and runs damaged code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba misses edits to a callee in another file, so each version of the code behind a kernel has a folder.
        self._folder = cache_folder(_hash_of(code_behind([Path(function.__code__.co_filename)])))
        self._name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._file(signature, context).read_bytes()
        except OSError:
            return None
        checksum, data = stored[:32], stored[32:]
        if checksum != hashlib.sha256(data).digest():
            _report_damage(self._folder.parent)
            return None
        with suppress(ImportError, AttributeError):  # an argument's class has moved
            compiled_for, parts = pickle.loads(data)
            if compiled_for == signature:
                return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        data, file = serialize.dumps((signature, compiled._reduce())), self._file(signature, compiled.target_context)
        draft = file.with_name(f".{uuid.uuid4().hex}.part")
        with suppress(OSError):  # a cache that cannot be written only costs time
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, signature: Any, context: Any) -> Path:
        facts = (signature, context.codegen().magic_tuple(), installation_key())
        return self._folder / f"{self._name}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}.nbc"


@cache
def _report_damage(folder: Path) -> None:
    print(f"warning: compiled kernels in {folder} are damaged, and are compiled again.", file=sys.stderr)


def kernel(function: Function) -> Function:
    """An entry point: called from Python, without the GIL, and cached on disk."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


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
