"""The routes that cut a result into tiles."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Response

from gridcalc.service.catalog import NotFound
from gridcalc.service.map_routes import VersionName
from gridcalc.service.results import images, mvt
from gridcalc.service.results.features import Cutter
from gridcalc.service.results.library import Library
from gridcalc.service.results.projection import WebTile
from gridcalc.service.wanted import LevelRequest, Wanted

HIGHEST_ZOOM = 24


class TileRequest(LevelRequest):
    def __init__(self, library: Library, name: str, version: str, tile: WebTile, wanted: Wanted) -> None:
        if not 0 <= tile.z <= HIGHEST_ZOOM or not (0 <= tile.x < 2**tile.z and 0 <= tile.y < 2**tile.z):
            raise NotFound(f"The zoom z runs from 0 to {HIGHEST_ZOOM}, and x and y from 0 to 2^z - 1.")
        super().__init__(library, name, version, wanted)
        self.tile = tile

    def levels(self) -> Response:
        return self.answer(images.level_tile(self.shown, self.tile, self.scale), "image/png")

    def answer(self, content: bytes, media_type: str) -> Response:
        lasts = self._wanted.r == self._base.revision and self._wanted.from_version != "latest"
        return Response(content, 200, {"Cache-Control": "max-age=3600" if lasts else "no-cache"}, media_type)


def tile_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}/versions/{version}/tiles", default_response_class=Response)

    def read_request(
        name: str,
        version: VersionName,
        z: Annotated[int, Path(ge=0, le=HIGHEST_ZOOM)],
        x: int,
        y: int,
        wanted: Annotated[Wanted, Query()],
    ) -> TileRequest:
        return TileRequest(library, name, version, WebTile(z, x, y), wanted)

    asked = Depends(read_request)

    @routes.get("/levels/{z}/{x}/{y}.png")
    def levels(request: Annotated[TileRequest, asked]) -> Response:
        return request.levels()

    @routes.get("/contours/{z}/{x}/{y}.mvt")
    def contours(request: Annotated[TileRequest, asked]) -> Response:
        roofs = Cutter(request.view, request.tile).roofs()
        return request.answer(images.contour_tile(request.shown, request.tile, request.scale, roofs), mvt.MEDIA_TYPE)

    @routes.get("/scene/{z}/{x}/{y}.mvt")
    def scene(request: Annotated[TileRequest, asked]) -> Response:
        """Buildings, barriers and sources."""
        return request.answer(Cutter(request.view, request.tile).scene(request.model), mvt.MEDIA_TYPE)

    @routes.get("/receivers/{z}/{x}/{y}.mvt")
    def receivers(request: Annotated[TileRequest, asked]) -> Response:
        """Façade points, points and compliance."""
        return request.answer(Cutter(request.view, request.tile).receivers(request.shown), mvt.MEDIA_TYPE)

    @routes.get("/marks/{z}/{x}/{y}.mvt")
    def marks(request: Annotated[TileRequest, asked]) -> Response:
        """One verdict for each building and point, and the labels of houses and streets."""
        return request.answer(Cutter(request.view, request.tile).marks(request.shown.choice), mvt.MEDIA_TYPE)

    @routes.get("/zones/{z}/{x}/{y}.mvt")
    def zones(request: Annotated[TileRequest, asked]) -> Response:
        """Noise zones and parcels."""
        return request.answer(Cutter(request.view, request.tile).zones(), mvt.MEDIA_TYPE)

    @routes.get("/solids/{z}/{x}/{y}.mvt")
    def solids(request: Annotated[TileRequest, asked]) -> Response:
        """Barriers, sources and receivers as polygons with a base and a top."""
        return request.answer(Cutter(request.view, request.tile).solids(request.shown, request.model), mvt.MEDIA_TYPE)

    @routes.get("/terrain/{z}/{x}/{y}.png")
    def terrain(request: Annotated[TileRequest, asked]) -> Response:
        return request.answer(images.terrain_tile(request.view, request.tile), "image/png")

    return routes
