"""The routes that read maps."""

import mimetypes
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request
from fastapi.responses import FileResponse, Response
from pydantic import BaseModel, Field

from gridcalc.errors import InputError
from gridcalc.service import queries
from gridcalc.service.access import Access
from gridcalc.service.catalog import Catalog, Edition, Map, NotFound
from gridcalc.service.download_names import download_name
from gridcalc.service.saved_results import require_computed

Metres = Annotated[float | None, Query(ge=-1e9, le=1e9, description="In the map's CRS")]
Longitude = Annotated[float | None, Query(ge=-180, le=180)]
Latitude = Annotated[float | None, Query(ge=-90, le=90)]
VERSION = r"^(latest|[0-9]{1,9})$"
VersionName = Annotated[str, Path(pattern=VERSION)]
Saved = Annotated[str | None, Query(description="A saved case that a job has computed, in place of the version")]
NUMBER = r"\s*-?\d{1,9}(\.\d{1,20})?\s*"
PEOPLE_BY_BUILDING = "exposure.gpkg"
MEDIA_TYPES = {"gpkg": "application/geopackage+sqlite3", "tif": "image/tiff"}


class MapEntry(BaseModel):
    map: str
    title: str | None = Field(default=None, description="Null until a version is published")
    version: int | None = Field(default=None, description="The published one; null for a plain result")
    crs: str | None = None
    indicators: list[str] = []
    files: list[str] = []


class Reading(BaseModel):
    x: float
    y: float
    status: str
    levels: dict[str, float | None] = Field(description="In dB; null where there is no level")


class Receiver(Reading):
    id: str = Field(description="Of the point, or of the façade's building")
    height: float


class LevelsAtPlace(BaseModel):
    version: int | None
    cell: Reading | None = Field(description="The grid cell that holds the place")
    points: list[Receiver] = Field(default=[], description=f"The nearest within {queries.NEAR_M:g} m")
    facades: list[Receiver] = Field(
        default=[], description=f"The nearest within {queries.NEAR_M:g} m, at each of its heights"
    )


def map_routes(catalog: Catalog, access: Access) -> APIRouter:
    routes = APIRouter(prefix="/maps", tags=["maps"], responses={404: {"description": "No such map, version or file"}})

    def find_edition(name: str, version: VersionName, case: str | None = None, saved: Saved = None) -> Edition:
        if saved is not None:
            return require_computed(catalog.find(name).storage, saved)
        return catalog.find(name).edition(version).of_case(case)

    chosen = Depends(find_edition)

    @routes.get("")
    def list_maps() -> list[MapEntry]:
        return [_entry(each) for each in catalog.maps.values()]

    @routes.get("/{name}")
    def describe_map(name: str) -> MapEntry:
        return _entry(catalog.find(name))

    @routes.get("/{name}/versions")
    def list_versions(name: str) -> list[dict[str, Any]]:
        """When each was published, what changed and why."""
        return list(map(dict, catalog.find(name).versions()))

    @routes.get("/{name}/versions/{version}")
    def describe_version(edition: Annotated[Edition, chosen]) -> dict[str, Any]:
        """Its run.json."""
        return dict(edition.result.summary)

    @routes.get("/{name}/versions/{version}/levels")
    def levels(
        edition: Annotated[Edition, chosen],
        x: Metres = None,
        y: Metres = None,
        lon: Longitude = None,
        lat: Latitude = None,
    ) -> LevelsAtPlace:
        """The stored levels at a place, given as x and y or as lon and lat."""
        summary = edition.result.summary
        if lon is not None and lat is not None and x is None and y is None:
            x, y = queries.from_lonlat(summary["crs"]).transform(lon, lat)
        elif lon is not None or lat is not None:
            x = y = None
        if x is None or y is None:
            raise InputError("Give either x and y, or lon and lat.")
        found: dict[str, Any] = {
            kind: queries.receivers_at(catalog.local_path(edition, f"{kind}.gpkg"), kind, x, y, summary["indicators"])
            for kind in ("points", "facades")
            if f"{kind}.gpkg" in summary["files"]
        }
        found["cell"] = edition.grid and queries.cell_at(edition.grid, x, y)
        return LevelsAtPlace(version=edition.number, **found)

    @routes.get("/{name}/versions/{version}/contours/{indicator}")
    def contours(
        edition: Annotated[Edition, chosen],
        indicator: str,
        lines: Annotated[bool, Query(description="Lines with `level` in place of bands with `low` and `high`")] = False,
        bbox: Annotated[str | None, Query(pattern=f"^({NUMBER},){{3}}{NUMBER}$", description="W,S,E,N")] = None,
        lonlat: Annotated[bool, Query(description="False: bbox and answer are in the map's CRS")] = True,
    ) -> Response:
        """GeoJSON, clipped to bbox."""
        summary = edition.result.summary
        if indicator not in summary["indicators"]:
            raise NotFound(f"There is no such indicator. The indicators are: {', '.join(summary['indicators'])}.")
        bounds = None
        if bbox:
            west, south, east, north = map(float, bbox.split(","))
            if west >= east or south >= north:
                raise InputError("bbox must be west,south,east,north, with west below east and south below north.")
            bounds = west, south, east, north
        path, layer = catalog.local_path(edition, "contours.gpkg"), f"{indicator}_lines" if lines else indicator
        text = queries.contours_as_geojson(path, layer, summary["crs"], bounds, lonlat and bool(summary["crs"]))
        return Response(text, media_type="application/geo+json")

    @routes.get("/{name}/versions/{version}/files/{file:path}")
    @routes.head("/{name}/versions/{version}/files/{file:path}", include_in_schema=False)
    def download(name: str, edition: Annotated[Edition, chosen], file: str, request: Request) -> Response:
        """A result file, whole or by range, or a key of map.zarr."""
        if file.startswith("map.zarr/"):
            edition.require(file)
            return Response(edition.result.files.read(file), media_type="application/octet-stream")
        is_personal = file.rpartition("/")[2] == PEOPLE_BY_BUILDING
        if is_personal and (refusal := access.to_read_people(request)):
            raise HTTPException(refusal.status, refusal.reason, refusal.headers)
        headers = {"Cache-Control": "no-store"} if is_personal else None
        return FileResponse(
            catalog.local_path(edition, file),
            headers=headers,
            media_type=media_type(file),
            filename=download_name(name, edition, file),
            content_disposition_type="inline",
        )

    return routes


def media_type(file: str) -> str:
    return MEDIA_TYPES.get(file.rpartition(".")[2]) or mimetypes.guess_type(file)[0] or "application/octet-stream"


def _entry(served: Map) -> MapEntry:
    try:
        edition = served.edition("latest")
    except NotFound:
        return MapEntry(map=served.name)
    summary = edition.result.summary
    return MapEntry(
        map=served.name,
        title=summary["name"],
        version=edition.number,
        crs=summary["crs"],
        indicators=summary["indicators"],
        files=summary["files"] + summary["undrawn"],
    )
