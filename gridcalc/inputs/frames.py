"""A project's layers as they were read and cleaned, from which a case can be built without the files."""

from dataclasses import dataclass, field

from gridcalc.inputs.frame import Frame, Role
from gridcalc.inputs.record import Record
from gridcalc.inputs.sources.layer import fields_of, method_of
from gridcalc.inputs.tables.fields import Fields
from gridcalc.project.layers import SourceLayer
from gridcalc.project.model import Periods


@dataclass(frozen=True, eq=False)
class Frames:
    sources: list[Frame]
    by_role: dict[Role, Frame]  # all layers but the sources and the terrain
    periods: Periods | None = None
    silenced: frozenset[str] = frozenset()  # source layers that a case has switched off
    said: dict[Role | int, Record] = field(default_factory=dict)  # what building each layer added to the record

    def source_fields(self, index: int) -> tuple[Frame, Fields]:
        """For reading a source layer's fields again, which adds nothing to the record."""
        frame = self.sources[index].reporting_to(Record())
        assert isinstance(frame.spec, SourceLayer)
        fields = Fields(frame, fields_of(method_of(frame.spec)))
        fields.periods = self.periods
        return frame, fields
