"""The kind of noise that a layer makes, where an assessment depends on it."""

from collections.abc import Collection

import shapely

from gridcalc.errors import InputError
from gridcalc.inputs.geometry.clean import LINES
from gridcalc.model import Model


def require_kinds(model: Model, where: str, names: Collection[str] | None = None) -> None:
    """A line with a given sound power may be a road, a railway or a conveyor."""
    for spec, frame in zip(model.project.sources, model.inputs.frames.sources, strict=True):
        is_open = spec.emission == "power" and not spec.kind and not frame.is_from_format_1
        if (
            is_open
            and (names is None or spec.name in names)
            and (shapely.get_dimensions(frame.geometry) == LINES).any()
        ):
            raise InputError(
                f'{where} counts each kind of noise apart, but nothing says what the lines of "{spec.name}" '
                f"({frame.file}) are.\n" + frame.advise("Say so", 'kind = "road"  # or "rail", or "industry"')
            )
