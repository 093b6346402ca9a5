"""One writer at a time, in a folder or a bucket, without letting a dead writer block the next.

Leases are numbered, and taking one means creating the next number, which only one rival can do. The holder renews
its lease as it works. A lease is over once it is released, has gone unrenewed, or its process is known to be dead.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from gridcalc.errors import RunError
from gridcalc.store.storage import Storage

RENEW_SECONDS = 15
EXPIRE_SECONDS = 120

_held: set[str] = set()  # by this process, which may outlive a lease that an outage kept it from releasing


class Lease:
    def __init__(self, storage: Storage, purpose: str) -> None:
        self._storage, self._purpose = storage, purpose
        self._token = uuid.uuid4().hex
        _held.add(self._token)
        numbers = self._numbers()
        self._number = max(numbers, default=0) + 1
        if numbers:
            self._refuse_if_alive(self._number - 1)
        try:
            storage.create(_key(self._number), self._entry(time.time() + EXPIRE_SECONDS))
        except FileExistsError:
            raise RunError(f"{storage} is in use by another process that has just started. Try again later.") from None
        self.confirm()
        for number in numbers:
            storage.delete(_key(number))

    def confirm(self) -> None:
        """Call before a step that cannot be undone: a process that slept past its lease may have been replaced."""
        if max(self._numbers(), default=0) != self._number:
            raise RunError(f"{self._storage} was taken over by another process. Try again when that has finished.")

    def release(self) -> None:
        _held.discard(self._token)
        self.extend(0)

    def extend(self, seconds: float) -> None:
        with suppress(OSError):  # an outage only lets the lease run out
            self._storage.write(_key(self._number), self._entry(time.time() + seconds if seconds else 0))

    def _numbers(self) -> list[int]:
        names = (key.rpartition("/")[2] for key in self._storage.sizes("locks"))
        return [int(name) for name in names if name.isdecimal()]

    def _entry(self, expires: float) -> bytes:
        process = {"machine": _machine(), "pid": os.getpid(), "host": socket.gethostname()}
        return json.dumps({"purpose": self._purpose, "token": self._token, "expires": expires, **process}).encode()

    def _refuse_if_alive(self, number: int) -> None:
        try:
            holder = json.loads(self._storage.read(_key(number)))
        except (FileNotFoundError, ValueError):
            return
        if holder["expires"] > time.time() and not _is_dead(holder):
            raise RunError(
                f"{self._storage} is in use by a {holder['purpose']} (process {holder['pid']} on {holder['host']}).\n"
                f"  Try again when it has finished. If it died, its lock ends within {EXPIRE_SECONDS} s."
            )


@contextmanager
def hold_lease(storage: Storage, purpose: str) -> Iterator[Lease]:
    lease, finished = Lease(storage, purpose), threading.Event()

    def renew() -> None:
        while not finished.wait(RENEW_SECONDS):
            lease.extend(EXPIRE_SECONDS)

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield lease
    finally:
        finished.set()
        renewer.join()
        lease.release()


def _key(number: int) -> str:
    return f"locks/{number}"


def _machine() -> str:
    """Names the space in which a process id means something. Containers may share a host name, but not this."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


def _is_dead(holder: dict[str, Any]) -> bool:
    if holder["machine"] != _machine():
        return False
    if holder["pid"] == os.getpid():
        return holder["token"] not in _held
    try:
        return psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
