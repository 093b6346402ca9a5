"""Radiation ratios on disk, beside the compiled kernels."""

import contextlib
import hashlib
import tempfile
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from threadpoolctl import threadpool_limits

from gridcalc.arrays import Floats

Solver = TypeVar("Solver", bound=Callable[..., Floats])

CHECKSUM_BYTES = 32


@cache
def solver_version() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_text("utf-8").encode() for file in sources)).hexdigest()


def on_disk(solver: Solver) -> Solver:
    """Keeps a solver's flat array of decibels. The repr of its arguments must say all about them."""

    @lru_cache(maxsize=256)
    @wraps(solver)
    def cached(*arguments: Any) -> Floats:
        from gridcalc.compiled import cache_folder  # imports numba, which reading a project does not need

        key = hashlib.sha256(repr((solver_version(), solver.__name__, arguments)).encode()).hexdigest()
        path = cache_folder().parent / "track" / key[:32]
        data = _read(path)
        if data is None:
            # Threads only slow matrices this small. Rounding keeps the processor's last bits out of the tiles' hashes.
            with threadpool_limits(1):
                data = solver(*arguments).round(3).astype("<f8").tobytes()
            _write(path, data)
        return np.frombuffer(data, "<f8")

    return cast(Solver, cached)


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    data = stored[CHECKSUM_BYTES:]
    return data if stored[:CHECKSUM_BYTES] == _checksum(path, data) else None


def _write(path: Path, data: bytes) -> None:
    """Whole or not at all, so that processes need no lock. A cache that cannot be written only costs time."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            draft = Path(folder) / path.name
            draft.write_bytes(_checksum(path, data) + data)
            draft.replace(path)
