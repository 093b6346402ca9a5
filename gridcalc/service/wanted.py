"""The levels that a request's query chooses."""

from functools import cached_property
from typing import Annotated

from pydantic import BaseModel, Field

from gridcalc.catalogue.propagation import MAX_ORDER
from gridcalc.errors import InputError
from gridcalc.maps.colours import Scale, difference_scale
from gridcalc.model import Model
from gridcalc.service.catalog import NotFound
from gridcalc.service.map_routes import VERSION
from gridcalc.service.results.levels import Choice, Shown
from gridcalc.service.results.library import Library
from gridcalc.service.results.view import View, colour_scale

Order = Annotated[int | None, Field(ge=0, le=MAX_ORDER, description="The most reflections; default: all")]


class Wanted(BaseModel):
    case: str | None = None
    indicator: str | None = None
    layer: str | None = None
    order: Order = None
    hour: int | None = Field(default=None, ge=0, le=23, description="LAeq in this hour, in place of the indicator")
    preview: str | None = None
    difference: bool = Field(default=False, description="Less the levels that from_... name")
    from_version: str | None = Field(default=None, pattern=VERSION)
    from_case: str | None = None
    from_order: Order = None
    from_preview: str | None = None
    r: str | None = Field(default=None, description="The view's revision. With it, a browser may keep the tile")


class LevelRequest:
    def __init__(self, library: Library, name: str, version: str, wanted: Wanted) -> None:
        self._library, self._name, self._version, self._wanted = library, name, version, wanted
        self._base = library.view(name, version)
        self.view = library.view(name, version, wanted.case) if wanted.case else self._base

    @cached_property
    def shown(self) -> Shown:
        wanted, view = self._wanted, self.view
        for kind, name, known in (
            ("indicator", wanted.indicator, view.summary["indicators"]),
            ("layer", wanted.layer, view.layers),
        ):
            if name is not None and name not in known:
                raise NotFound(f"There is no such {kind}. The {kind}s are: {', '.join(known)}.")
        choice = self._choice(view, wanted.order, wanted.preview)
        if not wanted.difference:
            return Shown(choice)
        other = self._library.view(self._name, wanted.from_version or self._version, wanted.from_case)
        return Shown(choice, self._choice(other, wanted.from_order, wanted.from_preview))

    @property
    def scale(self) -> Scale:
        if self._wanted.difference:
            return difference_scale()
        return colour_scale(self._base, self.view, self.shown.choice.indicator)

    @property
    def model(self) -> Model:
        return self._library.model(self.view, self._wanted.preview)

    def _choice(self, view: View, order: int | None, preview: str | None) -> Choice:
        layer, order = self._wanted.layer, view.lower_order(order)
        if order is not None and layer is not None and len(view.layers) > 1:
            raise InputError("A layer's share is kept only with all orders. Choose either a layer or an order.")
        if (hour := self._wanted.hour) is not None:
            if not self.view.summary["settings"]["output"].get("hourly"):
                raise NotFound("This result has no levels by the hour. Compute it with output.hourly = true.")
            if (layer, order, preview) != (None, None, None):
                raise InputError("Hours are kept only for all layers and orders together, and for no preview.")
            return Choice(view, "laeq", hour=hour)
        indicator = self._wanted.indicator or self.view.usual_indicator
        return Choice(view, indicator, layer, order, self._library.preview(view, preview))
