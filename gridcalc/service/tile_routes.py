"""The routes that cut a result into tiles."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Response
from pydantic import BaseModel, Field

from gridcalc.catalogue.propagation import MAX_ORDER
from gridcalc.errors import InputError
from gridcalc.maps.colours import Scale
from gridcalc.model import Model
from gridcalc.service.catalog import NotFound
from gridcalc.service.map_routes import VERSION, VersionName
from gridcalc.service.results import images, mvt
from gridcalc.service.results.features import Cutter
from gridcalc.service.results.levels import Choice, Shown
from gridcalc.service.results.library import Library
from gridcalc.service.results.projection import WebTile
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


class TileRequest:
    def __init__(self, library: Library, name: str, version: str, tile: WebTile, wanted: Wanted) -> None:
        self._library, self._name, self._version, self._wanted = library, name, version, wanted
        self.tile, self._base = tile, library.view(name, version)
        self.view = library.view(name, version, wanted.case) if wanted.case else self._base

    @property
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
        return colour_scale(self._base, difference=self._wanted.difference)

    @property
    def model(self) -> Model:
        return self._library.model(self.view, self._wanted.preview)

    def answer(self, content: bytes, media_type: str) -> Response:
        lasts = self._wanted.r == self._base.revision and self._wanted.from_version != "latest"
        return Response(content, 200, {"Cache-Control": "max-age=3600" if lasts else "no-cache"}, media_type)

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


def tile_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}/versions/{version}/tiles", default_response_class=Response)

    def read_request(
        name: str,
        version: VersionName,
        z: Annotated[int, Path(ge=0, le=24)],
        x: int,
        y: int,
        wanted: Annotated[Wanted, Query()],
    ) -> TileRequest:
        if not (0 <= x < 2**z and 0 <= y < 2**z):
            raise NotFound(f"At zoom {z}, x and y run from 0 to {2**z - 1}.")
        return TileRequest(library, name, version, WebTile(z, x, y), wanted)

    asked = Depends(read_request)

    @routes.get("/levels/{z}/{x}/{y}.png")
    def levels(request: Annotated[TileRequest, asked]) -> Response:
        return request.answer(images.level_tile(request.shown, request.tile, request.scale), "image/png")

    @routes.get("/contours/{z}/{x}/{y}.mvt")
    def contours(request: Annotated[TileRequest, asked]) -> Response:
        return request.answer(images.contour_tile(request.shown, request.tile, request.scale), mvt.MEDIA_TYPE)

    @routes.get("/scene/{z}/{x}/{y}.mvt")
    def scene(request: Annotated[TileRequest, asked]) -> Response:
        """Buildings, barriers and sources."""
        return request.answer(Cutter(request.view, request.tile).scene(request.model), mvt.MEDIA_TYPE)

    @routes.get("/receivers/{z}/{x}/{y}.mvt")
    def receivers(request: Annotated[TileRequest, asked]) -> Response:
        """Façade points, points and compliance."""
        return request.answer(Cutter(request.view, request.tile).receivers(request.shown), mvt.MEDIA_TYPE)

    @routes.get("/solids/{z}/{x}/{y}.mvt")
    def solids(request: Annotated[TileRequest, asked]) -> Response:
        """Barriers, sources and receivers as polygons with a base and a top."""
        return request.answer(Cutter(request.view, request.tile).solids(request.shown, request.model), mvt.MEDIA_TYPE)

    @routes.get("/terrain/{z}/{x}/{y}.png")
    def terrain(request: Annotated[TileRequest, asked]) -> Response:
        return request.answer(images.terrain_tile(request.view, request.tile), "image/png")

    return routes
