"""Rolling back, verifying and pruning a store that is in trouble. Its versions hold one small file."""

import errno
import os
import time

import pytest

from gridcalc.errors import RunError
from gridcalc.store.lease import Lease
from gridcalc.store.publish import Writer, open_or_create, writing
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import object_key
from tests.disks import fill_disk
from tests.projects import command, contents


def add_version(store):
    with writing(store, "refresh") as writer, writer.workspace() as folder:
        (folder / "night.txt").write_text(str(store.numbers()))
        changes = {"previous": store.latest_number(), "reasons": {}}
        changes["tiles"] = dict.fromkeys(("total", "computed", "reused", "empty"), 0)
        facts = {"version": writer.next_number(), "name": "", "receivers": 0, "content": "", "census": {}}
        return writer.publish(folder, {}, facts | {"changes": changes}, None, [])


@pytest.fixture
def store(tmp_path):
    store = open_or_create(tmp_path)
    for _ in range(3):
        add_version(store)
    return store


def replaced_writer(store):
    """One that slept past its lease."""
    lease = Lease(store.storage, "refresh")
    lease.extend(-1)
    return Writer(store, lease)


def test_a_rollback_does_not_return_to_a_version_that_was_rolled_back(store, tmp_path):
    assert command("versions", "rollback", tmp_path).stdout.endswith("@2.\n")
    add_version(store)
    assert command("versions", "rollback", tmp_path).stdout.endswith("@2.\n")


@pytest.mark.parametrize("damage", ["lost", "cut", "one letter"])
def test_a_damaged_manifest_is_named_and_can_be_rolled_back(store, tmp_path, damage):
    manifest = tmp_path / "versions/3.json"
    text = manifest.read_text()
    manifest.unlink()
    if damage != "lost":
        manifest.write_text(text[:50] if damage == "cut" else text.replace('"index"', '"indez"'))
    outcome = command("versions", "verify", tmp_path)
    assert (outcome.status, outcome.stdout.splitlines()[1:]) == (
        1,
        ["version 2: whole", "version 3: damaged: its manifest"],
    )
    assert command("versions", "prune", tmp_path, "--keep", 1).status != 0
    assert command("versions", "rollback", tmp_path).stdout.endswith("@2.\n")


def test_a_lost_manifest_does_not_give_its_number_to_another_version(store, tmp_path):
    (tmp_path / "versions/3.json").unlink()
    assert add_version(store).number == 4


def test_a_damaged_pointer_is_damage(store, tmp_path):
    (tmp_path / "latest.json").write_text("{")
    outcome = command("versions", "verify", tmp_path)
    assert outcome.status == 1 and "latest.json" in outcome.stderr and "version 3: whole" in outcome.stdout
    assert command("versions", "rollback", tmp_path, "--to", 3).status == 0
    assert command("versions", "verify", tmp_path).status == 0


@pytest.mark.parametrize("part", ["manifest", "index"])
def test_prune_stops_at_a_kept_version_that_it_cannot_read(store, tmp_path, part):
    path = tmp_path / ("versions/2.json" if part == "manifest" else object_key(store.version(2).manifest["index"]))
    backup = path.read_bytes()
    path.write_text("bad")
    objects = contents(tmp_path / "objects")
    outcome = command("versions", "prune", tmp_path, "--keep", 2)
    assert outcome.status == 1 and "version 2 is to be kept" in outcome.stderr
    assert contents(tmp_path / "objects") == objects
    path.write_bytes(backup)
    assert command("versions", "verify", tmp_path).status == 0
    path.write_text("bad")
    assert "removed: 1, 2." in command("versions", "prune", tmp_path, "--keep", 1).stdout


@pytest.mark.parametrize("inodes_too", [False, True])
def test_rollback_and_prune_work_on_a_full_disk(store, tmp_path, monkeypatch, inodes_too):
    for _ in range(7):
        add_version(store)
    store.storage.write("work/gridcalc-killed/map.zarr/chunk", b"left by a killed refresh")
    fill_disk(monkeypatch, tmp_path, inodes_too=inodes_too)
    assert command("versions", "rollback", tmp_path).stdout.endswith("@9.\n")  # a shorter number than 10
    assert "removed: 1, 2, 3, 4, 5, 6, 7, 8." in command("versions", "prune", tmp_path, "--keep", 1).stdout
    assert (store.latest_number(), store.storage.sizes("work")) == (9, {})
    assert command("versions", "verify", tmp_path).status == 0
    with writing(store, "prune"):
        assert "in use by a prune" in command("versions", "rollback", tmp_path).stderr


def test_a_store_needs_no_hard_links(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "link")
    assert add_version(open_or_create(tmp_path)).number == 1


@pytest.mark.parametrize("key", ["versions/4.json", "latest.json"])
def test_a_writer_that_sleeps_after_its_last_look_at_the_lease_publishes_nothing(store, monkeypatch, key):
    move, newer = LocalStorage.move, []

    def oversleep(storage, draft, new_key):
        if new_key == key:
            monkeypatch.setattr(LocalStorage, "move", move)
            monkeypatch.setattr(time, "time", lambda now=time.time: now() + 3600)
            newer.append(add_version(store))
        move(storage, draft, new_key)

    monkeypatch.setattr(LocalStorage, "move", oversleep)
    with pytest.raises(RunError, match="taken over"):
        add_version(store)
    assert store.version().manifest == newer[0].manifest


def test_a_replaced_writer_leaves_its_successors_files_alone(store):
    sleeper = replaced_writer(store)
    with writing(store, "refresh") as successor, successor.workspace() as folder:
        with pytest.raises(RunError, match="taken over"), sleeper.workspace():
            pass
        assert folder.exists()


def test_a_prune_that_is_replaced_midway_stops_deleting(store, monkeypatch):
    delete = LocalStorage.delete

    def delete_and_oversleep(storage, key):
        delete(storage, key)
        if key.startswith("objects/"):
            monkeypatch.setattr(LocalStorage, "delete", delete)
            monkeypatch.setattr(time, "time", lambda now=time.time: now() + 3600)
            Lease(storage, "refresh").release()

    objects = len(store.storage.sizes("objects"))
    monkeypatch.setattr("gridcalc.store.storage.THREADS", 1)
    monkeypatch.setattr(LocalStorage, "delete", delete_and_oversleep)
    with pytest.raises(RunError, match="taken over"), writing(store, "prune") as writer:
        writer.prune(1)
    assert len(store.storage.sizes("objects")) == objects - 1


def test_a_folder_that_cannot_be_listed_is_not_published_as_empty(store, monkeypatch):
    scandir = os.scandir

    def fail_in_the_map(path):
        if str(path).endswith("map.zarr"):
            raise OSError(errno.EIO, "Input/output error", path)
        return scandir(path)

    with writing(store, "refresh") as writer, writer.workspace() as folder:
        (folder / "map.zarr").mkdir()
        with monkeypatch.context() as patch, pytest.raises(OSError, match="Input/output"):
            patch.setattr(os, "scandir", fail_in_the_map)
            writer.publish(folder, {}, store.version().manifest, None, [])
    assert store.latest_number() == 3
