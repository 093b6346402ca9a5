import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gridcalc.errors import RunError
from gridcalc.store import lease
from gridcalc.store.storage import LocalStorage


@pytest.fixture
def storage(tmp_path):
    return LocalStorage(tmp_path)


def test_of_many_rivals_exactly_one_gets_the_lease(storage):
    def try_to_take(_):
        try:
            return bool(lease.Lease(storage, "refresh"))
        except RunError:
            return False

    with ThreadPoolExecutor(8) as threads:
        assert sum(threads.map(try_to_take, range(8))) == 1


@pytest.mark.parametrize(("seconds_left", "is_free"), [(60, False), (-1, True)])
def test_a_lease_from_another_machine_holds_until_it_expires(storage, seconds_left, is_free):
    entry = {"purpose": "refresh", "expires": time.time() + seconds_left, "machine": "far", "host": "far", "pid": 7}
    storage.write("locks/4", json.dumps(entry).encode())
    if is_free:
        lease.Lease(storage, "prune")
        assert list(storage.sizes()) == ["locks/5"]
    else:
        with pytest.raises(RunError, match=r"in use by a refresh \(process 7 on far\)"):
            lease.Lease(storage, "prune")


def test_a_holder_that_slept_past_its_lease_learns_that_it_was_replaced(storage):
    sleeper = lease.Lease(storage, "refresh")
    sleeper.extend(-1)
    successor = lease.Lease(storage, "refresh")
    sleeper.extend(60)
    successor.confirm()
    with pytest.raises(RunError, match="taken over"):
        sleeper.confirm()


def test_a_lease_is_renewed_while_it_is_held_and_free_afterwards(storage, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.01)
    with lease.hold_lease(storage, "refresh"):
        first = json.loads(storage.read("locks/1"))["expires"]
        while json.loads(storage.read("locks/1"))["expires"] == first:
            time.sleep(0.01)
    assert json.loads(storage.read("locks/1"))["expires"] < time.time()


def test_a_holder_that_slept_with_no_rival_goes_on_and_holds_its_lease_again(storage):
    sleeper = lease.Lease(storage, "refresh")
    sleeper.extend(-1)
    sleeper.write("latest.json", b"{}")
    assert storage.read("latest.json") == b"{}"
    with pytest.raises(RunError, match="in use"):
        lease.Lease(storage, "prune")


def test_a_lease_that_was_created_but_never_filled_in_is_free(storage, monkeypatch):
    monkeypatch.setattr(lease, "FILL_SECONDS", 0.01)
    storage.write("locks/1", b"")
    lease.Lease(storage, "refresh").confirm()
    assert list(storage.sizes()) == ["locks/2"]


@pytest.mark.skipif(sys.platform != "linux", reason="another kernel is played by another boot id")
def test_two_hosts_with_one_name_never_take_each_others_live_lease(storage, monkeypatch):
    """The holder's process id is unknown on the rival's host."""
    lease.Lease(storage, "refresh")
    entry = json.loads(storage.read("locks/1"))
    with subprocess.Popen(["true"]) as gone:
        storage.write("locks/1", json.dumps(entry | {"pid": gone.pid}).encode())
    with monkeypatch.context() as patch, pytest.raises(RunError, match=f"in use .* on {socket.gethostname()}"):
        patch.setattr(Path, "read_text", lambda path: "another boot id")
        lease.Lease(storage, "refresh")
    lease.Lease(storage, "refresh")  # on its own host it is known to be dead
