"""What the pipeline asks of the place where its result goes: a run's folder, or a refresh's store."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from gridcalc.pipeline.read import Inherited, Reading
from gridcalc.project import Project
from gridcalc.store.formats.run import Summary
from gridcalc.store.storage import Storage

Published = TypeVar("Published", covariant=True)


@dataclass(frozen=True)
class Draft(Generic[Published]):
    """A result in the making, which no reader sees before it is published."""

    folder: Path
    earlier: Summary | None  # the run.json that it replaces
    earlier_cases: dict[str, Summary]
    publish: Callable[[set[str]], Published]  # is given the keys of all tile records that the result rests on
    keeps_transfer: bool = False
    is_drawn: bool = True  # else contours, GeoTIFFs and the picture wait until someone asks for them


class Destination(Protocol[Published]):
    @property
    def trusts_records(self) -> bool: ...

    def records(self, project: Project) -> AbstractContextManager[Storage]:
        """Where tiles and blocks are kept, locked against other writers. It stays open around the draft."""

    def inherited(self) -> Inherited: ...

    def admit(self, reading: Reading) -> Published | None:
        """May refuse, before any long work. Returns what it has already, if that would come out the same."""

    def draft(self, reading: Reading) -> AbstractContextManager[Draft[Published]]:
        """Of what it has admitted. A draft that is not published leaves only its tiles."""
