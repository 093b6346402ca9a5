"""The routes that describe a result and its sources to the page."""

from typing import Any

from fastapi import APIRouter

from gridcalc.service.map_routes import VersionName
from gridcalc.service.results.edits import describe_source
from gridcalc.service.results.library import Library
from gridcalc.service.viewer.description import describe_view


def description_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}/versions/{version}")

    @routes.get("/view")
    def view(name: str, version: VersionName, case: str | None = None) -> dict[str, Any]:
        """All that the page needs to show a result."""
        base, chosen = library.view(name, version), library.view(name, version, case)
        return describe_view(library.catalog.find(name), base, chosen, case)

    @routes.get("/source")
    def source(name: str, version: VersionName, layer: str, id: str, case: str | None = None) -> dict[str, Any]:
        """The fields of one source that a preview can change."""
        return describe_source(library.view(name, version, case).model(), layer, id)

    return routes
