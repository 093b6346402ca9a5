"""What is drawn over a model's map, for one area at a time."""

from collections.abc import Callable
from functools import partial

from gridcalc.arrays import Bounds, Geometries
from gridcalc.inputs.blocks.index import SOURCES
from gridcalc.model.model import Model, ModelPart


class ModelOutlines:
    """As `Outlines` in maps/overlay.py asks."""

    def __init__(self, model: Model) -> None:
        self._model, self._site = model, [name for name in model.inputs.site.held if name != "ground"]

    def digest(self, bounds: Bounds) -> str:
        return self._model.blocks.hash_near(bounds, 0, self._site)

    def near(self, bounds: Bounds) -> Callable[[], dict[str, Geometries]]:
        return partial(_outlines_of, self._model.part(bounds, 0, self._site))

    def to_draw(self, bounds: Bounds, most: int) -> Callable[[], dict[str, Geometries]]:
        few = [name for name in (*self._site, SOURCES) if self._model.blocks.count_near(bounds, 0, name) <= most]
        return partial(_outlines_of, self._model.part(bounds, 0, few))


def _outlines_of(part: ModelPart) -> dict[str, Geometries]:
    return part.open().outlines
