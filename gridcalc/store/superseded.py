"""A file of ours that a person has edited is never replaced. It is kept under another name."""

import hashlib
from itertools import count

from gridcalc.store.owned import Hashes, keys_of, name_of
from gridcalc.store.storage import Storage

SQLITE_LOGS = ("-wal", "-journal")  # beside an open GeoPackage, they hold its latest edits
SQLITE_INDEX = "-shm"


def sqlite_endings(files: Storage, name: str) -> list[str]:
    """Of the files that must leave with a GeoPackage, or SQLite would apply them to the next one."""
    return [end for end in (*SQLITE_LOGS, SQLITE_INDEX) if name.endswith(".gpkg") and files.exists(name + end)]


def is_edited(files: Storage, name: str, found: Hashes, before: Hashes, after: Hashes) -> bool:
    """Whether what is `found` under the name is neither what we wrote before, nor what we write now."""
    if any(end in SQLITE_LOGS and files.read(name + end) for end in sqlite_endings(files, name)):
        return True
    return any(sha256 not in (before.get(key), after.get(key)) for key, sha256 in found.items())


def superseded_name(files: Storage, name: str, found: Hashes) -> str:
    folder, slash, last = name.rpartition("/")
    marks = (hashlib.sha256(f"{number} {found}".encode()).hexdigest()[:8] for number in count())
    return next(free for mark in marks if not keys_of(files, [free := f"{folder}{slash}superseded-{mark}-{last}"]))


def describe_kept(name: str, new_name: str, before: Hashes) -> str:
    was = "was" if name in map(name_of, before) else "may have been"
    return f"{name} {was} edited after gridcalc wrote it, and is kept as {new_name}."
