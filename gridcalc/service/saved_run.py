"""Runs a saved case into a folder beside its map."""

from dataclasses import dataclass

from gridcalc.pipeline.make import make_result
from gridcalc.pipeline.read import Inherited
from gridcalc.pipeline.refresh.republish import inherited_from
from gridcalc.pipeline.run import OutputFolder
from gridcalc.project import Project
from gridcalc.store.result import Result
from gridcalc.store.storage import open_storage
from gridcalc.store.versions import MARKER, Store, Version
from gridcalc.tiles.pool import Resources


def run_beside(project: Project, location: str, folder: str, resources: Resources, case: str) -> Result:
    """In a store it has the published version's calibration and last good counts, so that the two can be compared."""
    published = Store(location).version() if open_storage(location).exists(MARKER) else None
    return make_result(project, _Beside(f"{location}/{folder}", published=published), resources, case)


@dataclass(eq=False)
class _Beside(OutputFolder):
    published: Version | None = None

    def inherited(self) -> Inherited:
        return inherited_from(self.published) if self.published else Inherited()
