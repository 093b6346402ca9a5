"""The routes that tell the page of one building or point, and of all that are over a limit."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from gridcalc.service.catalog import NotFound
from gridcalc.service.map_routes import VersionName
from gridcalc.service.results.library import Library
from gridcalc.service.results.things import DESCRIBERS
from gridcalc.service.results.verdicts import count_and_list
from gridcalc.service.wanted import LevelRequest, Wanted

MOST_LISTED = 300


class WantedThing(Wanted):
    id: str


def picked_routes(library: Library) -> APIRouter:
    routes = APIRouter(prefix="/maps/{name}/versions/{version}")

    @routes.get("/picked/{kind}")
    def picked(name: str, version: VersionName, kind: str, wanted: Annotated[WantedThing, Query()]) -> dict[str, Any]:
        """Its levels as the tiles with this query show them, and its rows of compliance.csv."""
        if kind not in DESCRIBERS:
            raise NotFound(f"There is no such kind of thing. The kinds are: {', '.join(DESCRIBERS)}.")
        return DESCRIBERS[kind](LevelRequest(library, name, version, wanted).shown, wanted.id)

    @routes.get("/verdicts")
    def verdicts(name: str, version: VersionName, wanted: Annotated[Wanted, Query()]) -> dict[str, Any]:
        """How many buildings and points have each mark, and those farthest over a limit."""
        choice = LevelRequest(library, name, version, wanted).shown.choice
        if not choice.view.has("compliance"):
            raise NotFound("This result was not judged against any limit.")
        return count_and_list(choice, MOST_LISTED)

    return routes
