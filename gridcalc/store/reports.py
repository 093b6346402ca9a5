"""The report's files. They go when the levels behind them do, but nothing that a person wrote is ever lost."""

import hashlib
import json
from collections.abc import Iterable, Mapping

from gridcalc.errors import InputError
from gridcalc.store.storage import Storage

FORMATS = ("pdf", "docx", "xlsx")
NAMES = tuple(f"report.{suffix}" for suffix in FORMATS)
WRITTEN = ".gridcalc/report.json"  # the hash of each file as we wrote it


def check_report_names(files: Storage, names: Iterable[str]) -> None:
    written = written_reports(files)
    if foreign := [name for name in names if name not in written and files.exists(name)]:
        raise InputError(
            f"{files} holds {', '.join(foreign)}, which gridcalc did not write there and will not replace.\n"
            "  Move that away, or write the report elsewhere with gridcalc report --out."
        )


def _retire_report(files: Storage) -> list[str]:
    """Removes the report. A file that was edited is kept as superseded; a sentence is returned for each."""
    written, kept = written_reports(files), []
    for name in (name for name in written if files.exists(name)):
        data = files.read(name)
        if (sha256 := hashlib.sha256(data).hexdigest()) != written[name]:
            files.write(new_name := f"superseded-{sha256[:8]}-{name}", data)
            kept.append(f"{name} was edited after gridcalc wrote it, and is kept as {new_name}.")
        files.delete(name)
    if written:
        files.delete(WRITTEN)
    return kept


def keep_report(files: Storage, documents: Mapping[str, bytes]) -> list[str]:
    """Replaces the whole earlier report, so that the files always belong together. Returns as `_retire_report`."""
    check_report_names(files, documents)
    kept = _retire_report(files)
    hashes = {name: hashlib.sha256(data).hexdigest() for name, data in documents.items()}
    files.write(WRITTEN, json.dumps({"format_version": 1, "files": hashes}).encode())
    for name, data in documents.items():
        files.write(name, data)
    return kept


def written_reports(files: Storage) -> dict[str, str]:
    try:
        hashes = json.loads(files.read(WRITTEN))["files"]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError):
        return {}
    return {name: hashes[name] for name in NAMES if name in hashes}
