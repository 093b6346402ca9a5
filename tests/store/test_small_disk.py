"""A real disk that fills up, mounted where only one process sees it."""

import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gridcalc.store.versions import Store, open_result
from tests.projects import command
from tests.store.nights import LOUDER, levels, write_night

MODULE = "tests.store.test_small_disk"
MOUNT = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=6m none "$0" && exec "$@"']


def fill(disk, spare_bytes=0):
    (disk / "filler").unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - spare_bytes))


def work_on(disk):
    pytest.MonkeyPatch().setattr("gridcalc.tiles.pool.usable_cores", lambda: 1)
    project, store = write_night(disk.parent), disk / "store"
    assert command("run", project, "--out", disk).status == 0
    for options in ((), ("--set", LOUDER, "--force")):
        assert command("refresh", project, "--store", store, *options).status == 0
    old = levels(open_result(disk))
    for spare_bytes in (0, 50_000, 200_000, 400_000):
        fill(disk, spare_bytes)
        outcome = command("run", project, "--out", disk, "--set", LOUDER)
        assert outcome.status == 1 and "space" in outcome.stderr, outcome.stderr
        assert (levels(open_result(disk)) == old).all()
    fill(disk)
    assert command("versions", "rollback", store).status == 0 and Store(store).latest_number() == 1
    assert command("versions", "rollback", store, "--to", 2).status == 0
    fill(disk)
    assert "removed: 1." in command("versions", "prune", store, "--keep", 1).stdout
    assert shutil.disk_usage(disk).free and command("versions", "verify", store).status == 0
    (disk / "filler").unlink()
    assert command("run", project, "--out", disk, "--set", LOUDER).status == 0
    assert levels(open_result(disk)) == pytest.approx(old + 10, abs=0.02)


def test_a_full_mount_point_keeps_its_result_and_its_store_can_be_rolled_back_and_pruned(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if not shutil.which("unshare") or subprocess.run([*MOUNT, disk, "true"], capture_output=True).returncode:
        pytest.skip("this system cannot mount a disk for one process")
    subprocess.run([*MOUNT, disk, sys.executable, "-m", MODULE, disk], cwd=Path(__file__).parents[2], check=True)


if __name__ == "__main__":
    work_on(Path(sys.argv[1]))
