"""The routes that explain a place, try edits, and hand out reports."""

from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from gridcalc.catalogue.propagation import MAX_ORDER
from gridcalc.errors import InputError
from gridcalc.service.download_names import download_name
from gridcalc.service.map_routes import Latitude, Longitude, Metres, Saved, VersionName, media_type
from gridcalc.service.results.edits import Body, Edits
from gridcalc.service.results.explanation import explain_place, outside_map
from gridcalc.service.results.library import Library
from gridcalc.service.results.preview_answer import describe_preview
from gridcalc.service.results.reports import read_report
from gridcalc.service.results.view import notices
from gridcalc.service.saved_results import require_computed


class PreviewOrder(Body):
    edits: Edits = Edits()
    bounds: tuple[float, float, float, float] | None = Field(
        default=None, description="West, south, east and north in degrees; default: around the edits"
    )
    seconds: float = Field(
        default=120, ge=0, le=600, description="After so long it answers with what it has. Send it again to go on"
    )
    difference: bool = Field(
        default=False, description="Also compute the cells without the edits, so that sampling shows as no change"
    )


def view_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}/versions/{version}")

    @routes.get("/explain")
    def explain(
        name: str,
        version: VersionName,
        x: Metres = None,
        y: Metres = None,
        lon: Longitude = None,
        lat: Latitude = None,
        height: Annotated[float | None, Query(ge=0, le=10_000)] = None,
        order: Annotated[int | None, Query(ge=0, le=MAX_ORDER)] = None,
        case: str | None = None,
        preview: str | None = None,
        facade: Annotated[bool, Query(description="As a façade point of the nearest wall")] = False,
    ) -> Response:
        """As gridcalc explain --json, with each path's place and vertical section."""
        view = library.view(name, version, case)
        model, projection = library.model(view, preview), view.projection()
        if lon is not None and lat is not None and x is None and y is None:
            if not projection.holds(lon, lat):
                return JSONResponse(outside_map(lon, lat))
            x, y = projection.place((lon, lat))
        elif x is None or y is None or lon is not None or lat is not None:
            raise InputError("Give either x and y, or lon and lat.")
        with library.clicks.taken():
            answer = explain_place(model, projection, (x, y), height, view.lower_order(order), is_facade=facade)
        answer["notices"] += notices(view)
        return JSONResponse(answer)

    @routes.post("/previews")
    def preview(name: str, version: VersionName, order: PreviewOrder, case: str | None = None) -> dict[str, Any]:
        """Computes a part of the map, with edits and for every order. It writes nothing, and needs no token."""
        view = library.view(name, version, case)
        key, computed = library.compute_preview(
            view, order.edits, order.bounds, order.seconds, for_difference=order.difference
        )
        over_buildings = [source.id for source in order.edits.sources if source.is_over_a_building(view)]
        return {"id": key, "over_buildings": over_buildings} | describe_preview(view, computed)

    @routes.get("/reports/{file}", response_class=Response)
    def report(name: str, version: VersionName, file: str, saved: Saved = None) -> Response:
        served = library.catalog.find(name)
        edition = served.edition(version) if saved is None else require_computed(served.storage, saved)
        content = read_report(library.catalog, served, edition, file)
        disposition = f"attachment; filename*=utf-8''{quote(download_name(name, edition, file))}"
        return Response(content, 200, {"Content-Disposition": disposition}, media_type(file))

    return routes
