"""Runs jobs whose outcomes are bulky. Workers that see the store leave them there, and the client gets only keys."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from gridcalc.stages import BlockJob, Stages
from gridcalc.store.marks import Marked
from gridcalc.store.records import BLOCKS, CODEC, read_block
from gridcalc.store.storage import Storage

_RECEIPT = pa.schema({"name": pa.string(), "hash": pa.string(), "size": pa.int64(), "unsaved": pa.large_binary()})


class Part(NamedTuple):
    """Of a job's outcome: in the store, in a file of the client's, or on its way to a worker."""

    hash: str
    size: int
    place: Storage | Path | bytes

    def read(self) -> bytes:
        if isinstance(self.place, Path):
            return self.place.read_bytes()
        if (data := self.place if isinstance(self.place, bytes) else read_block(self.place, _key(self.hash))) is None:
            raise OSError(f"{self.place!s}/{_key(self.hash)} was lost or damaged during the run. Run again.")
        return data

    def to_send(self) -> "Part":
        return self._replace(place=self.read()) if isinstance(self.place, Path) else self


def run_for_parts(
    stage: str, function: Callable[..., dict[str, bytes]], jobs: Sequence[BlockJob], stages: Stages, scratch: Path
) -> Iterator[dict[str, Part]]:
    """As `Stages.run`, for a function that returns named bytes. Those that are empty are left out."""
    sent: set[int] = set()

    def arguments(number: int) -> tuple:
        sent.add(number)
        return stages.records if jobs[number].content else None, function, jobs[number].arguments()

    def received(receipt: bytes) -> dict[str, Part]:
        parts = {}
        for row in pa.ipc.read_record_batch(pa.py_buffer(receipt), _RECEIPT).to_pylist():
            if row["unsaved"]:
                (place := scratch / row["hash"]).write_bytes(row["unsaved"])
            else:
                place = stages.records.storage
                stages.used.add(_key(row["hash"]))
            parts[row["name"]] = Part(row["hash"], row["size"], place)
        return parts

    keeping = [job._replace(arguments=partial(arguments, number)) for number, job in enumerate(jobs)]
    for number, receipt in enumerate(stages.run(stage, try_keeping, keeping)):
        parts = received(receipt) if receipt else None
        if parts is None or not (number in sent or all(map(_is_whole, parts.values()))):
            parts = received(_keep(*arguments(number)))
        yield parts


def try_keeping(*job: Any) -> bytes:
    """Nothing leaves the job to the client, because this worker cannot read the parts that it builds on."""
    with suppress(OSError):
        return _keep(*job)
    return b""


def _keep(records: Marked | None, function: Callable[..., dict[str, bytes]], arguments: tuple) -> bytes:
    rows: list[dict[str, Any]] = [
        {"name": name, "hash": hashlib.sha256(data).hexdigest()[:32], "size": len(data), "unsaved": data}
        for name, data in function(*arguments).items()
        if data
    ]
    if records and records.is_shared():
        with suppress(OSError):  # perhaps it may only read
            for row in rows:
                records.storage.write(_key(row["hash"]), CODEC.encode(row["unsaved"]))
                row["unsaved"] = None
    return pa.RecordBatch.from_pylist(rows, _RECEIPT).serialize().to_pybytes()


def _is_whole(part: Part) -> bool:
    with suppress(OSError):
        return len(part.read()) == part.size
    return False


def _key(content: str) -> str:
    return f"{BLOCKS}/{content}"
