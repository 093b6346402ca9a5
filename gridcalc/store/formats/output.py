"""The records in an output folder's .gridcalc, and the lock that a store has too."""

from typing import NotRequired

from gridcalc.store.formats.format import Format, Stored, Versioned

OUTPUT_FORMAT = 1
Hashes = dict[str, str]  # SHA-256 by key


class OwnedFiles(Versioned):
    files: list[str]
    hashes: NotRequired[Hashes | None]  # release 0.1 kept none
    alone: NotRequired[list[str]]
    made_from: NotRequired[str | None]


class Journal(Versioned):
    waiting: str
    names: list[str]
    before: Hashes
    after: Hashes


class WrittenDocuments(Versioned):
    files: Hashes


class Lock(Stored):
    purpose: str
    token: NotRequired[str]  # only its writer reads it
    expires: float
    machine: str | None
    pid: int
    host: str


FILES_JSON = Format(OwnedFiles, OUTPUT_FORMAT)
SWAP_JSON = Format(Journal, OUTPUT_FORMAT)
DOCUMENTS_JSON = Format(WrittenDocuments, OUTPUT_FORMAT)
LOCK_JSON = Format(Lock)
