"""A damaged or read-only cache of compiled kernels."""

import os

import numpy as np
import pytest
from filelock import FileLock

from gridcalc.compiled import cache_folder, kernel
from gridcalc.engine import warm


def total(values):
    result = 0.0
    for value in values:
        result += value
    return result


def use_kernel(dtype=np.float64):
    """As a new process would. Returns whether it was loaded, and not compiled."""
    compiled = kernel(total)
    assert compiled(np.arange(5, dtype=dtype)) == 10
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDCALC_CACHE", str(tmp_path))
    return tmp_path


def test_each_signature_is_compiled_once(cache):
    assert [use_kernel(dtype) for dtype in (np.float64, np.int32, np.float64, np.int32)] == [False, False, True, True]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:600] + bytes(64 * [0xCC]) + data[664:],  # in the machine code, which still unpickles
    ],
)
def test_a_damaged_kernel_is_compiled_again_and_replaced(cache, capsys, damage):
    use_kernel()
    [file] = cache.glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [use_kernel(), use_kernel()] == [False, True]
    assert f"kernels in {cache} are damaged" in capsys.readouterr().err


def test_kernels_run_where_the_cache_cannot_be_made(monkeypatch):
    monkeypatch.setenv("GRIDCALC_CACHE", f"{os.devnull}/cache")
    assert [use_kernel(), use_kernel()] == [False, False]


def test_the_wait_for_a_frozen_compiler_ends(cache, monkeypatch):
    used, said = [], []
    monkeypatch.setattr(warm, "COMPILE_SECONDS", 0.1)
    monkeypatch.setattr(warm, "_warm", set())
    monkeypatch.setattr(warm, "_needs", lambda layer: ("cnossos", False, False))
    monkeypatch.setattr(warm, "_use_every_kernel", lambda *needs: used.append(needs))
    cache_folder().mkdir()
    with FileLock(cache_folder() / "compile.lock"):
        warm.warm_up(["roads"], said.append)
    assert len(used) == len(said) == 1 and "takes too long" in said[0]
