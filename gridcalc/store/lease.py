"""One writer at a time, in a folder or a bucket, without letting a dead writer block the next.

Leases are numbered, and taking one means creating the next number, which only one rival can do. The holder renews
its lease as it works. A lease is over once it is released, has gone unrenewed, or its process is known to be dead.
A holder that was suspended goes on if nobody came meanwhile, and else can publish nothing: see `Lease.write`.
"""

import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from gridcalc.errors import InputError, RunError
from gridcalc.store.formats.format import DamageError
from gridcalc.store.formats.output import LOCK_JSON, Lock
from gridcalc.store.storage import LocalStorage, Storage, delete_all, durable, in_threads, is_disk_full

RENEW_SECONDS = 15
EXPIRE_SECONDS = 120
FILL_SECONDS = 1  # for a rival to write the entry that it has just created
SECTOR_BYTES = 512  # what a disk writes whole or not at all

_held: set[str] = set()  # by this process, which may outlive a lease that an outage kept it from releasing


class Lease:
    def __init__(self, storage: Storage, purpose: str) -> None:
        self._storage, self._purpose = storage, purpose
        self._token, self._confirmed = uuid.uuid4().hex, 0.0
        self._number = self._last_number() + 1
        self._key = _key(self._number)
        self._refuse_if_alive(self._number - 1)
        _held.add(self._token)
        try:
            self._take()
        except BaseException:
            _held.discard(self._token)
            raise

    def confirm(self) -> None:
        """Call before a step that cannot be undone: a process that slept past its lease may have been replaced."""
        now = time.time()
        self.extend(EXPIRE_SECONDS)  # first, so that nobody takes over after the look
        if self._last_number() != self._number:
            raise RunError(f"{self._storage} was taken over by another process. Try again when that has finished.")
        self._confirmed = now

    def confirm_after_sleep(self) -> None:
        """Cheap enough for each of many steps."""
        if time.time() - self._confirmed > RENEW_SECONDS:
            self.confirm()

    def write(self, key: str, data: bytes) -> None:
        """A write that cannot land after a takeover, however long its process sleeps: a successor deletes the draft."""
        draft = f"{self._key}.draft"
        try:
            durable(self._storage).write(draft, data)
            self.confirm()
            self._storage.move(draft, key)
        except OSError as error:
            self.confirm()
            self._write_on_full_disk(error, key, data)

    def for_each(self, step: Callable[[str], None], keys: Iterable[str]) -> None:
        """Steps that cannot be undone. They stop at a takeover."""

        def step_if_held(key: str) -> None:
            self.confirm_after_sleep()
            step(key)

        in_threads(step_if_held, keys)

    def delete(self, keys: Iterable[str]) -> None:
        self.confirm()
        self.for_each(self._storage.delete, keys)

    def release(self) -> None:
        _held.discard(self._token)
        self.extend(0)

    def extend(self, seconds: float) -> None:
        entry = self._entry(time.time() + seconds if seconds else 0)
        with suppress(OSError):  # an outage only lets the lease run out
            try:
                self._storage.write(self._key, entry)
            except OSError as error:
                self._write_on_full_disk(error, self._key, entry)

    def _take(self) -> None:
        storage, before = self._storage, _key(self._number - 1)
        try:
            storage.create(self._key, self._entry(time.time() + EXPIRE_SECONDS))
        except FileExistsError:
            raise RunError(f"{storage} is in use by another process that has just started. Try again later.") from None
        except OSError as error:
            if not is_disk_full(error):
                raise
            with suppress(FileNotFoundError):
                storage.move(before, self._key)  # for its room on the disk
            if not storage.exists(self._key):
                raise
        try:
            self._refuse_if_alive(self._number - 1)  # again: it may have woken meanwhile
            self._refuse_careless_server()
        except (RunError, InputError):
            storage.delete(self._key)
            raise
        self.confirm()
        delete_all(storage, [key for key in storage.sizes("locks") if _number_in(key) < self._number])

    def _refuse_careless_server(self) -> None:
        if isinstance(self._storage, LocalStorage):
            return
        with suppress(FileExistsError):
            self._storage.create(self._key, self._entry(time.time() + EXPIRE_SECONDS + 1))
            raise InputError(
                f"{self._storage}: this server ignores If-None-Match, so two writers could destroy each other's "
                "results.\n  Upgrade it to a release with conditional writes, or name another server or a folder."
            )

    def _write_on_full_disk(self, error: OSError, key: str, data: bytes) -> None:
        """Raises the error, unless the small file has room already."""
        storage = self._storage
        fits = is_disk_full(error) and len(data) <= SECTOR_BYTES
        if not (fits and isinstance(storage, LocalStorage) and storage.exists(key)):
            raise error
        storage.overwrite_json(key, data)

    def _last_number(self) -> int:
        return max((_number_in(key) for key in self._storage.sizes("locks") if "." not in key), default=0)

    def _entry(self, expires: float) -> bytes:
        lock = Lock(
            purpose=self._purpose,
            token=self._token,
            expires=expires,
            machine=_machine(),
            pid=os.getpid(),
            host=socket.gethostname(),
        )
        return LOCK_JSON.encode(lock)

    def _refuse_if_alive(self, number: int) -> None:
        holder = self._holder(number)
        if holder and holder["expires"] > time.time() and not _is_dead(holder):
            raise RunError(
                f"{self._storage} is in use by a {holder['purpose']} (process {holder['pid']} on {holder['host']}).\n"
                f"  Try again when it has finished. If it died, its lock ends within {EXPIRE_SECONDS} s."
            )

    def _holder(self, number: int) -> Lock | None:
        for _ in range(10 if number else 0):
            try:
                return LOCK_JSON.read(self._storage, _key(number))
            except FileNotFoundError:
                break
            except DamageError:
                time.sleep(FILL_SECONDS / 10)
        return None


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
    except (OSError, RunError):
        with suppress(OSError):
            lease.confirm()  # if a successor has swept our files away, that is the cause to name
        raise
    finally:
        finished.set()
        renewer.join()
        lease.release()


def _key(number: int) -> str:
    return f"locks/{number}"


def _number_in(key: str) -> int:
    """Of a lease or its draft; 0 for anything else."""
    stem = key.rpartition("/")[2].partition(".")[0]
    return int(stem) if stem.isdecimal() else 0


def _machine() -> str:
    """Names the space in which a process id means something. Hosts may share a name, and containers a kernel."""
    try:
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode()} {psutil.boot_time()}"


def _is_dead(holder: Lock) -> bool:
    if holder["machine"] != _machine():
        return False
    if holder["pid"] == os.getpid():
        return holder["token"] not in _held
    try:
        return psutil.Process(holder["pid"]).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
