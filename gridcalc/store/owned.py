"""Which files of an output folder a run wrote, and whether they still are as it wrote them.

A name is a result file or a folder such as map.zarr, perhaps in a case's folder. A key is a file, at any depth.
"""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple, cast

from gridcalc.errors import InputError
from gridcalc.store.formats.format import DamageError
from gridcalc.store.formats.output import FILES_JSON, OUTPUT_FORMAT, Hashes, OwnedFiles
from gridcalc.store.formats.run import RUN_JSON
from gridcalc.store.storage import LocalStorage, Storage, in_threads

PRIVATE = ".gridcalc"  # tile records, the lock, the next result, and the list of the files that we wrote
OWNED = f"{PRIVATE}/files.json"
CASE_FOLDER = r"cases/[\w-]+"
_KEY = re.compile(rf"((?:{CASE_FOLDER}/)?+[^./\\:][^/\\:]*)(/[^./\\][^/\\]*)*")  # never outside the folder, or hidden
CLOCK_SLACK_SECONDS, UPLOAD_SECONDS = 60, 3600


class Owned(NamedTuple):
    files: list[str]  # names
    hashes: Hashes | None  # release 0.1 kept none
    alone: list[str]  # the folders of cases that were run alone, and that the project does not list
    made_from: str | None = None  # a hash of the inputs and the records, if all files follow from those

    def encode(self) -> bytes:
        return FILES_JSON.encode(cast(OwnedFiles, {"format_version": OUTPUT_FORMAT, **self._asdict()}))


def read_owned(files: Storage) -> Owned:
    try:
        content = FILES_JSON.read(files, OWNED)
        names = [name for name in content["files"] if name_of(name) == name]
    except (FileNotFoundError, NotADirectoryError, DamageError):
        return Owned([], {}, [])
    return Owned(names, content.get("hashes"), content.get("alone", []), content.get("made_from"))


def name_of(key: str) -> str:
    """Empty for a key that no run writes."""
    return match[1] if (match := _KEY.fullmatch(key)) else ""


def folder_of(name: str) -> str:
    """A case's, or empty."""
    return name.rpartition("/")[0]


def keys_of(files: Storage, names: Iterable[str]) -> list[str]:
    found = in_threads(lambda name: [name] if files.exists(name) else files.sizes(name), names)
    return [key for keys in found.values() for key in keys if name_of(key)]


def refuse_foreign(files: Storage, names: Iterable[str], option: str) -> None:
    """If any of the names, which are not ours, is taken. `option` chooses another folder."""
    if foreign := sorted(set(map(name_of, keys_of(files, names)))):
        raise InputError(
            f"{files} holds {', '.join(foreign)}, which gridcalc did not write there and will not replace.\n"
            f"  Move that away, or choose another folder with {option}."
        )


def hash_files(files: Storage, keys: Iterable[str]) -> Hashes:
    return in_threads(files.sha256, keys)


def hash_untouched(files: Storage, names: Iterable[str]) -> Hashes:
    """Stands in for the hashes that release 0.1 did not keep: those of the files whose times lie within its run.

    It wrote run.json last. A copy that lost the files' times shows nothing, so all of it counts as changed.
    """
    try:
        summary, ended = RUN_JSON.read(files, "run.json"), files.modified("run.json")
        finished = datetime.fromisoformat(summary["finished"]).timestamp()
        slack = CLOCK_SLACK_SECONDS if isinstance(files, LocalStorage) else UPLOAD_SECONDS
        span = summary["seconds"]["total"] + slack
    except (FileNotFoundError, InputError, ValueError):
        return {}
    if ended > finished + span:
        return {}
    times = in_threads(files.modified, keys_of(files, names))
    return hash_files(files, [key for key, time in times.items() if finished - span <= time <= ended])
