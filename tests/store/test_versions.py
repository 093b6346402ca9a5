"""Rolling back, verifying and pruning a store that is in trouble. Its versions hold one small file."""

import errno
import os

import pytest

from gridcalc.errors import RunError
from gridcalc.store import publish
from gridcalc.store.lease import Lease
from gridcalc.store.publish import Writer, open_or_create, writing
from gridcalc.store.versions import object_key
from tests.projects import command


def add_version(store):
    with writing(store, "refresh") as writer, writer.workspace() as folder:
        (folder / "night.txt").write_text(str(store.numbers()))
        changes = {"previous": store.latest_number(), "reasons": {}}
        return writer.publish(folder, {}, {"content": "", "census": {}, "changes": changes}, None, [])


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


def test_an_old_damaged_version_does_not_stop_the_nightly_prune(store, tmp_path):
    (tmp_path / object_key(store.version(2).manifest["index"])).write_text("bad")
    assert "removed: 1." in command("versions", "prune", tmp_path, "--keep", 2).stdout
    assert command("versions", "verify", tmp_path).stdout == "version 2: damaged: its index\nversion 3: whole\n"


def test_a_replaced_writer_leaves_its_successors_files_alone(store):
    sleeper = replaced_writer(store)
    with writing(store, "refresh") as successor, successor.workspace() as folder:
        with pytest.raises(RunError, match="taken over"), sleeper.workspace():
            pass
        assert folder.exists()


def test_a_prune_that_is_replaced_midway_stops_deleting(store, tmp_path, monkeypatch):
    sleeper, delete_all = replaced_writer(store), publish.delete_all
    objects = store.storage.sizes("objects")

    def delete_and_oversleep(storage, keys):
        delete_all(storage, keys)
        Lease(storage, "refresh").release()

    monkeypatch.setattr(publish, "delete_all", delete_and_oversleep)
    with pytest.raises(RunError, match="taken over"):
        sleeper.prune(1)
    assert store.storage.sizes("objects") == objects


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
