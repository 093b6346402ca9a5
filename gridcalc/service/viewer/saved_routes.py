"""The routes that keep cases and site plans. The guard has checked the token of those that write."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from gridcalc.service.map_routes import VERSION
from gridcalc.service.results.library import Library
from gridcalc.service.saved_results import computed_case
from gridcalc.service.viewer.description import describe_files
from gridcalc.service.viewer.plan_image import as_png
from gridcalc.service.viewer.saved import PLAN_ID, Drawing, Shelf, case_file_name

CaseName = Annotated[str, Path(max_length=80)]
Replaces = Annotated[str | None, Query(description="Refuse with 409 if a case of this name has another revision")]


def saved_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}")

    def find_shelf(name: str) -> Shelf:
        served = library.catalog.find(name)
        served.edition("latest")  # files of ours in an empty place would keep a store from being made there
        return Shelf(served)

    async def read_upload(request: Request) -> bytes:
        return await request.body()

    its = Depends(find_shelf)

    @routes.get("/saved")
    def list_saved(shelf: Annotated[Shelf, its]) -> list[dict[str, Any]]:
        return shelf.all()

    @routes.get("/saved/{case:path}/case.json", response_class=Response)
    def download(shelf: Annotated[Shelf, its], case: CaseName) -> Response:
        """The file that gridcalc run reads."""
        headers = {"Content-Disposition": f'attachment; filename="{case_file_name(case)}"'}
        return Response(shelf.case_file(case), 200, headers, "application/json")

    @routes.get("/saved/{case:path}")
    def find_saved(shelf: Annotated[Shelf, its], case: CaseName) -> dict[str, Any]:
        return shelf.find(case)

    @routes.put("/saved/{case:path}")
    def save(
        name: str,
        case: CaseName,
        drawing: Drawing,
        version: Annotated[str, Query(pattern=VERSION)] = "latest",
        replaces: Replaces = None,
    ) -> dict[str, Any]:
        """The edits are checked against that version. A saved case of the same name is replaced."""
        base, view = library.view(name, version), library.view(name, version, drawing.base_case)
        with library.long_work.taken():
            return find_shelf(name).save(case, drawing, base, view, replaces)

    @routes.delete("/saved/{case:path}", status_code=204)
    def delete(shelf: Annotated[Shelf, its], case: CaseName, replaces: Replaces = None) -> None:
        shelf.delete(case, replaces)

    @routes.get("/computed")
    def computed(name: str, saved: Annotated[str, Query(max_length=80)]) -> dict[str, Any] | None:
        """The files of a saved case. Null unless a job has computed it as it is saved now."""
        served = library.catalog.find(name)
        if not (edition := computed_case(served.storage, saved)):
            return None
        return describe_files(served, edition, edition, {"saved": saved})

    @routes.post("/plans", status_code=201)
    def upload(shelf: Annotated[Shelf, its], file: Annotated[bytes, Depends(read_upload)]) -> dict[str, Any]:
        """The body is a PNG, a JPEG, or a PDF, of which the first page is taken."""
        with library.long_work.taken():
            return shelf.add_plan(as_png(file))

    @routes.get("/plans/{plan}.png", response_class=Response)
    def plan(shelf: Annotated[Shelf, its], plan: Annotated[str, Path(pattern=PLAN_ID)]) -> Response:
        return Response(shelf.plan(plan), 200, {"Cache-Control": "max-age=3600"}, "image/png")

    return routes
