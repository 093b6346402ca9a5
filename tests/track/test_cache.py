from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gridcalc.track import cache
from gridcalc.track.surfaces import DelanyBazley


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDCALC_CACHE", str(tmp_path))
    return tmp_path / "track"


def solve(resistivity):
    """As a new process would: the levels, and whether they had to be computed."""
    calls = []

    @cache.on_disk
    def solver(surface):
        calls.append(surface)
        return np.full(5000, surface.flow_resistivity)

    assert solver(DelanyBazley(resistivity)).tolist() == [resistivity] * 5000
    return bool(calls)


def test_a_result_is_kept_by_its_parameters_and_the_solvers_source(folder, monkeypatch):
    assert [solve(3.0), solve(3.0), solve(4.0), solve(3.0)] == [True, False, True, False]
    monkeypatch.setattr(cache, "solver_version", lambda: "edited")
    assert solve(3.0)
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-8], lambda data: data[:-1] + b"\x41"])
def test_a_damaged_file_is_computed_again_and_mended(folder, damage):
    solve(3.0)
    [file] = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [solve(3.0), solve(3.0)] == [True, False]


def test_many_may_write_at_once(folder):
    with ThreadPoolExecutor(8) as pool:
        assert any(list(pool.map(solve, [3.0] * 16)))
    assert len(list(folder.iterdir())) == 1 and not solve(3.0)


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    folder.write_text("in the way")
    assert [solve(3.0), solve(3.0)] == [True, True]
