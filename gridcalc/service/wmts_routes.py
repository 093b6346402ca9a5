"""A version's levels by WMTS 1.0.0: a layer for each indicator, with the viewer's own tiles."""

from importlib.resources import files
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Request, Response

from gridcalc.catalogue.indicators import indicator_name
from gridcalc.errors import InputError
from gridcalc.maps.colours import as_hex
from gridcalc.service.catalog import NotFound
from gridcalc.service.map_routes import VersionName
from gridcalc.service.results.library import Library
from gridcalc.service.results.projection import PIXELS, WebTile
from gridcalc.service.results.view import colour_scale
from gridcalc.service.tile_routes import HIGHEST_ZOOM, TileRequest
from gridcalc.service.wanted import Wanted
from gridcalc.xml_templates import render_xml

MATRIX_SET = "WebMercatorQuad"
HALF_WORLD_M, PIXEL_M = 20037508.3427892, 0.00028  # the standard's pixel, by which it states scales


def wmts_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}/versions/{version}/wmts", default_response_class=Response)

    @routes.get("")
    def wmts(name: str, version: VersionName, request: Request, case: str | None = None) -> Response:
        """The capabilities. With REQUEST=GetTile, a tile."""
        asked = {key.lower(): value for key, value in request.query_params.items()}
        case = asked.get("case", case)  # the standard lets a client write any key in capitals
        operation = asked.get("request", "GetCapabilities").lower()
        if operation == "getcapabilities":
            return Response(_capabilities(library, name, version, case, request), media_type="application/xml")
        numbers = [asked.get(key, "") for key in ("tilematrix", "tilecol", "tilerow")]
        if operation != "gettile" or not all(text.isdecimal() and len(text) < 10 for text in numbers):
            raise InputError("REQUEST must be GetCapabilities, or GetTile with LAYER, TILEMATRIX, TILECOL and TILEROW.")
        if (asked.get("tilematrixset", MATRIX_SET), asked.get("format", "image/png")) != (MATRIX_SET, "image/png"):
            raise InputError(f"TILEMATRIXSET must be {MATRIX_SET}, and FORMAT image/png.")
        z, x, y = map(int, numbers)
        return tile(name, version, asked.get("layer", ""), z, y, x, case)

    @routes.get("/{indicator}/{z}/{y}/{x}.png")
    def tile(
        name: str, version: VersionName, indicator: str, z: int, y: int, x: int, case: str | None = None
    ) -> Response:
        """The row comes before the column, as in the capabilities."""
        return TileRequest(library, name, version, WebTile(z, x, y), Wanted(case=case, indicator=indicator)).levels()

    return routes


def _capabilities(library: Library, name: str, version: str, case: str | None, request: Request) -> str:
    base, view = library.view(name, version), library.view(name, version, case)
    if not (view.grid and view.summary["crs"]):
        raise NotFound("WMTS needs a map with a [grid] and a coordinate system.")
    # Behind a proxy, the addresses must be those that the client used.
    scheme = "https" if request.headers.get("x-forwarded-proto", request.url.scheme) == "https" else "http"
    root = f"{scheme}://{request.url.netloc}{quote(request.headers.get('x-forwarded-prefix', '').rstrip('/'))}"

    def legend(indicator: str) -> str:
        scale = colour_scale(base, view, indicator)
        return "; ".join(map("{}: {}".format, scale.labels(), as_hex(scale.colours)))

    indicators = sorted(view.summary["indicators"], key=lambda own: own != view.usual_indicator)
    return render_xml(
        files(__package__) / "wmts.xml.jinja",
        title=view.summary["name"],
        url=f"{root}/maps/{quote(name)}/versions/{version}/wmts",
        query=urlencode({"case": case}) if case else "",
        layers=[(indicator, indicator_name(indicator), legend(indicator)) for indicator in indicators],
        degrees=view.projection().bounds_in_degrees(view.bounds()),
        matrix_set=MATRIX_SET,
        half_world=HALF_WORLD_M,
        pixels=PIXELS,
        scales=[2 * HALF_WORLD_M / PIXELS / 2**zoom / PIXEL_M for zoom in range(HIGHEST_ZOOM + 1)],
    )
