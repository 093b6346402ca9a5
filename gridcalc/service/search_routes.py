"""The route that finds things by their id or name."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from gridcalc.service.map_routes import VersionName
from gridcalc.service.results.library import Library
from gridcalc.service.results.places import KINDS
from gridcalc.service.results.search import search


class Found(BaseModel):
    kind: str = Field(description=", ".join(KINDS))
    id: str
    name: str | None = Field(description="A building's is its address")
    layer: str | None = Field(description="Of a source")
    x: float
    y: float
    height: float | None = Field(description="Of a point")
    lon: float
    lat: float
    bounds: list[float] = Field(description="West, south, east and north in degrees")


def search_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}/versions/{version}")

    @routes.get("/search")
    def find(
        name: str,
        version: VersionName,
        q: Annotated[str, Query(max_length=500, description="An id, or words of an address or a name")],
        limit: Annotated[int, Query(ge=1, le=200)] = 20,
        case: str | None = None,
    ) -> list[Found]:
        """Buildings, points, sources and parcels, the best match first."""
        return [Found(**each) for each in search(library.view(name, version, case), q, limit)]

    return routes
