"""What a job says of the rows of its block. The client says it once of the whole layer, as if there were no blocks."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Ints
from gridcalc.inputs.frame import Frame, Selection
from gridcalc.inputs.record import Record


class Remark(NamedTuple):
    method: str  # of `Frame`
    words: list[str]
    options: dict[str, Any]
    rows: list[int]  # of the job
    pairs: int | None = None


class Refused(Exception):
    """The job cannot go on. Its last remark says why."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Excerpt(Frame):
    """A block's rows with their neighbours, which another job reports on. Its labels number the rows of the job."""

    is_own: Bools  # by label
    remarks: list[Remark]

    @classmethod
    def of(cls, frame: Frame, rows: Ints, is_own: Bools) -> Self:
        """With the shapes of these rows, and no column."""
        facts = frame.spec, frame.role, Record(), frame.file
        arrays: tuple[Any, Any, Ints] = (
            pd.DataFrame(index=range(len(rows))),
            frame.shapes.take(rows),
            np.arange(len(rows)),
        )
        return cls(*facts, *arrays, is_from_format_1=frame.is_from_format_1, is_own=is_own, remarks=[])

    def owns(self, rows: Ints) -> Bools:
        return self.is_own[self.labels[rows]]

    def refuse(self, rows: Bools, cause: str, remedy: str) -> None:
        if self._note("refuse", rows, [cause, remedy]):
            raise Refused

    def warn(self, rows: Bools, cause: str, remedy: str = "", *, unheard: bool = False) -> None:
        self._note("warn", rows, [cause, remedy], unheard=unheard)

    def assume(self, rows: Bools, what: str) -> None:
        self._note("assume", rows, [what])

    def repair(self, rows: Selection, kind: str, action: str, count: int | None = None) -> None:
        self._note("repair", rows, [kind, action], count)

    def repair_pairs(self, pairs: Ints, kind: str, action: str) -> None:
        self.repair(np.unique(pairs), kind, action, int(self.owns(pairs[:, 0]).sum()))

    def _note(self, method: str, rows: Selection, words: list[str], pairs: int | None = None, **options: Any) -> bool:
        """Also of no rows, which keeps the remarks of all blocks in one order."""
        own = [label for label in self.labels[rows].tolist() if self.is_own[label]]
        self.remarks.append(Remark(method, words, options, own, pairs))
        return bool(own)


def repeat_remarks(frame: Frame, by_job: Iterable[tuple[Ints, list[Remark]]]) -> None:
    """Each job comes with its rows of the frame."""
    alike: dict[str, list[tuple[Ints, Remark]]] = defaultdict(list)
    for rows, remarks in by_job:
        for remark in remarks:
            alike[repr(remark[:3])].append((rows[remark.rows], remark))
    for found in alike.values():
        concerned, remark = np.zeros(len(frame), bool), found[0][1]
        concerned[np.concatenate([rows for rows, _ in found])] = True
        count = {} if remark.pairs is None else {"count": sum(each.pairs or 0 for _, each in found)}
        getattr(frame, remark.method)(concerned, *remark.words, **remark.options, **count)
