"""Puts a whole new result in the place of the old one, so that a cut at any moment leaves one of the two.

The new result waits in .gridcalc/new. Once .gridcalc/swap.json names it, it is the folder's result: readers take its
files from wherever they are by then, and any command can finish the swap. run.json vouches for the files beside it,
so the old one leaves first and the new one comes last.
"""

import os
import re
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from gridcalc.errors import RunError
from gridcalc.store.formats.format import DamageError
from gridcalc.store.formats.output import OUTPUT_FORMAT, SWAP_JSON
from gridcalc.store.lease import Lease
from gridcalc.store.owned import OWNED, PRIVATE, Hashes, folder_of, hash_files, keys_of, name_of
from gridcalc.store.reports import report_in
from gridcalc.store.storage import Files, LocalStorage, Storage
from gridcalc.store.superseded import describe_kept, is_edited, sqlite_endings, superseded_name

NEW, JOURNAL = f"{PRIVATE}/new", "swap.json"
NEXT_OWNED = ".files.json"  # waits with the new result, so that the swap needs no room on the disk


class Swap(NamedTuple):
    waiting: str  # the folder of the new result
    names: list[str]  # all that leave or come
    before: Hashes
    after: Hashes

    def encode(self) -> bytes:
        waiting, names, before, after = self
        return SWAP_JSON.encode(
            {"format_version": OUTPUT_FORMAT, "waiting": waiting, "names": names, "before": before, "after": after}
        )


def read_swap(files: Files) -> Swap | None:
    """The one that is under way, or was cut."""
    try:
        content = SWAP_JSON.read(files, f"{PRIVATE}/{JOURNAL}")
        swap = Swap(content["waiting"], content["names"], content["before"], content["after"])
    except (FileNotFoundError, NotADirectoryError, DamageError):
        return None
    # A result that someone sent must not be able to name files outside its folder.
    is_inside = re.fullmatch(rf"{re.escape(NEW)}/\w+", swap.waiting) and all(map(name_of, [*swap.names, *swap.after]))
    return swap if is_inside else None


def settled(files: Files) -> Files:
    """As they will be once any swap is over."""
    return _Swapping(files, swap) if (swap := read_swap(files)) else files


@dataclass(frozen=True, eq=False)
class _Swapping:
    files: Files
    swap: Swap

    def __str__(self) -> str:
        return str(self.files)

    def read(self, key: str) -> bytes:
        if key in self.swap.after:
            with suppress(FileNotFoundError):
                return self.files.read(f"{self.swap.waiting}/{key}")
        elif name_of(key) in self.swap.names:
            raise FileNotFoundError(f"{self} has no {key}")
        return self.files.read(key)

    def exists(self, key: str) -> bool:
        return key in self.swap.after or (name_of(key) not in self.swap.names and self.files.exists(key))

    def sizes(self, folder: str = "") -> dict[str, int]:
        waiting = self.files.sizes(f"{self.swap.waiting}/{folder}".rstrip("/"))
        sizes = self.files.sizes(folder) | {k.removeprefix(f"{self.swap.waiting}/"): n for k, n in waiting.items()}
        return {
            key: size for key, size in sizes.items() if key in self.swap.after or name_of(key) not in self.swap.names
        }


def finish_swap(files: Storage, lease: Lease, swap: Swap, warn: Callable[[str], None], *, is_new: bool = False) -> None:
    """Goes on from wherever it was cut. In a folder, a swap that `is_new` and fails is taken back."""
    with _Mover(files, lease, swap, is_new) as mover:
        found = _by_name(hash_files(files, keys_of(files, swap.names)))
        after, waiting = _by_name(swap.after), swap.after.keys() & _waiting_keys(files, swap)
        coming = {name_of(key) for key in waiting}
        leaving = [name for name in swap.names if name in coming or name not in after]
        if any(_is_lost(key, found[name_of(key)].get(key), swap) for key in swap.after.keys() - waiting):
            coming -= {"run.json"}  # it must not vouch for a mixture
        edited = [name for name in leaving if is_edited(files, name, found[name], swap.before, swap.after)]
        kept = {name: superseded_name(files, name, found[name]) for name in edited}
        logs = {name: sqlite_endings(files, name) for name in leaving}
        for name in _summaries_first(leaving):
            for end in logs[name]:
                mover.take_out(name + end, [name + end], kept[name] + end if name in kept else None)
            mover.take_out(name, found[name], kept.get(name))
        for name in reversed(_summaries_first(coming)):
            mover.bring_in(name, waiting & after[name].keys())
    for name, new_name in kept.items():
        warn(describe_kept(name, new_name, swap.before))
    _clean_up(files, lease, swap)


def remove_folder(files: Storage, lease: Lease, folder: str) -> None:
    if isinstance(files, LocalStorage):
        lease.confirm_after_sleep()
        shutil.rmtree(files.root / folder, ignore_errors=True)
    else:
        lease.for_each(files.delete, files.sizes(folder))


class _Mover:
    """In a folder each name takes one rename, and all take a few milliseconds. In a bucket each key is copied."""

    def __init__(self, files: Storage, lease: Lease, swap: Swap, may_undo: bool) -> None:
        self._files, self._lease, self._swap, self._may_undo = files, lease, swap, may_undo
        self._renamed: list[tuple[str, str]] = []

    def take_out(self, name: str, keys: Iterable[str], new_name: str | None) -> None:
        files = self._files
        if isinstance(files, LocalStorage):
            if os.path.lexists(files.root / name):
                self._rename(name, new_name or f"{self._swap.waiting}/.old-{os.urandom(8).hex()}")
        elif new_name:
            self._lease.for_each(lambda key: files.move(key, new_name + key.removeprefix(name)), keys)
        else:  # the others stay until their copy replaces them
            self._lease.for_each(files.delete, [key for key in keys if key not in self._swap.after or _is_summary(key)])

    def bring_in(self, name: str, keys: Iterable[str]) -> None:
        files, waiting = self._files, self._swap.waiting
        if isinstance(files, LocalStorage):
            (files.root / name).parent.mkdir(parents=True, exist_ok=True)
            self._rename(f"{waiting}/{name}", name)
        else:
            self._lease.for_each(lambda key: files.move(f"{waiting}/{key}", key), keys)

    def _rename(self, name: str, new_name: str) -> None:
        self._lease.confirm_after_sleep()
        self._renamed.append((name, new_name))
        self._files.move(name, new_name)

    def __enter__(self) -> "_Mover":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        files = self._files
        if not (self._may_undo and isinstance(files, LocalStorage) and isinstance(error, OSError | KeyboardInterrupt)):
            return
        self._lease.confirm()
        for name, new_name in reversed(self._renamed):
            if not os.path.lexists(files.root / name):
                files.move(new_name, name)
        files.delete(f"{PRIVATE}/{JOURNAL}")
        if isinstance(error, OSError):
            raise RunError(
                f"the results in {files} could not be replaced, and stay as they were: {error}\n"
                "  Check the free space, and that no other program holds them open. All tiles are kept."
            ) from error


def _waiting_keys(files: Storage, swap: Swap) -> set[str]:
    return {key.removeprefix(f"{swap.waiting}/") for key in files.sizes(swap.waiting)}


def _by_name(hashes: Hashes) -> dict[str, Hashes]:
    by_name: dict[str, Hashes] = defaultdict(dict)
    for key, sha256 in hashes.items():
        by_name[name_of(key)][key] = sha256
    return by_name


def _is_lost(key: str, in_place: str | None, swap: Swap) -> bool:
    """Of a new file that no longer waits: whether someone deleted it before its turn."""
    return in_place != swap.after[key] and in_place in (None, swap.before.get(key))


def _is_summary(name: str) -> bool:
    return name.rpartition("/")[2] == "run.json"


def _summaries_first(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name != "run.json", not _is_summary(name), name))


def _clean_up(files: Storage, lease: Lease, swap: Swap) -> None:
    lease.confirm()
    with suppress(FileNotFoundError):
        files.move(f"{swap.waiting}/{NEXT_OWNED}", OWNED)
    for folder in {folder_of(name) for name in swap.names}:
        if not folder:
            files.delete(report_in(files).hashes_key)
            continue
        remove_folder(files, lease, f"{folder}/{PRIVATE}")
        if isinstance(files, LocalStorage):
            with suppress(OSError):  # it holds a result, or files of the user's
                (files.root / folder).rmdir()
                (files.root / folder).parent.rmdir()
    lease.confirm_after_sleep()
    files.delete(f"{PRIVATE}/{JOURNAL}")
    remove_folder(files, lease, swap.waiting)
