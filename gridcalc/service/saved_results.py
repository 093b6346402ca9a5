"""The results of saved cases, which jobs compute. They lie beside the map's own, and are no version of it."""

import json
from contextlib import suppress
from functools import lru_cache

from gridcalc.project.variants import folder_name, parse_case
from gridcalc.service.catalog import Edition, NotFound
from gridcalc.store.result import Result
from gridcalc.store.storage import Storage, open_storage
from gridcalc.store.swap import settled

SAVED_CASES, SAVED_RESULTS = "saved-cases", "saved-results"
OPEN_RESULTS = 8


def saved_key(name: str, kind: str) -> str:
    return f"{SAVED_CASES}/{folder_name(name)}.{kind}.json"


def result_folder(name: str) -> str:
    return f"{SAVED_RESULTS}/{folder_name(name)}"


def read_saved(storage: Storage, name: str, kind: str) -> bytes:
    try:
        return storage.read(saved_key(name, kind))
    except FileNotFoundError:
        raise NotFound("There is no such saved case.") from None


def computed_case(storage: Storage, name: str) -> Edition | None:
    """None unless it has been computed as it is saved now."""
    table, location = json.loads(read_saved(storage, name, "case")), f"{storage}/{result_folder(name)}"
    del table["format_version"]
    with suppress(FileNotFoundError):
        edition = _open(location, _summary_at(location))
        if parse_case(edition.result.summary["case"]) == parse_case(table):
            return edition
    return None


def require_computed(storage: Storage, name: str) -> Edition:
    if not (edition := computed_case(storage, name)):
        raise NotFound("This case has not been computed since it was saved.")
    return edition


def _summary_at(location: str) -> bytes:
    return settled(open_storage(location)).read("run.json")


@lru_cache(OPEN_RESULTS)
def _open(location: str, summary: bytes) -> Edition:
    def is_current() -> bool:
        with suppress(FileNotFoundError):
            return _summary_at(location) == summary
        return False

    return Edition(Result(open_storage(location)), None, is_current)
