"""A street on a slope with one of everything, and markup in every name."""

import json
from typing import NamedTuple

import shapely

from tests.projects import command, layer, points, write_project

ORIGIN = (700_000, 6_600_000)  # of Lambert-93, where its north is true north and its scale is 1.00
MARKUP = "<img src=x onerror=alert(1)>"
TITLE, ROADS, ROAD, HOUSE = (f"{name} {MARKUP}" for name in ("Street", "roads", "High St", "House"))
GARDEN, WALL, CASE, LIMITS = (f"{name} {MARKUP}" for name in ("Garden", "Wall", "Half", "Permit"))
SLOPE, GROUND_M = 0.05, 50


class Place(NamedTuple):
    x: float
    y: float


def at(east, north):
    return Place(ORIGIN[0] + east, ORIGIN[1] + north)


def ground_m(place):
    return GROUND_M + SLOPE * (place.x - ORIGIN[0])


def write_site(folder, flow=600, speed=50, spacing=10):
    """The road runs along y = 0. Two houses face it from the north, and a wall and a works from the south."""
    corners = [at(east, north) for east in (-300, 400) for north in (-300, 300)]
    footprints = [shapely.box(*at(x, y), *at(x + 30, y + 12)) for x, y in ((10, 20), (60, 20), (10, -32))]
    road = layer([shapely.LineString([at(0, 0), at(120, 0)])], id=ROAD, light_flow=flow, light_speed=speed)
    fan = layer([shapely.Point(at(25, -26))], id="fan", height=10.5, lw_500=80)
    placed = {"id": "Receiver 1", "at": at(115, 50)}  # as in a saved case that has been run
    return write_project(
        folder,
        name=TITLE,
        calculation={"reflection_order": 2, "search_radius": 150},
        periods={"day": 7, "evening": 19, "night": 23},
        terrain=layer([shapely.Point(*corner, ground_m(corner)) for corner in corners]),
        buildings=layer(footprints, id=[HOUSE, "H2", "Works"], height=[7, 7, 9]),
        barriers=layer([shapely.LineString([at(60, -10), at(110, -10)])], id=WALL, height=3),
        sources=[road | {"name": ROADS, "emission": "cnossos-road", "propagation": "iso9613"}, fan | {"name": "plant"}],
        grid={"spacing": spacing, "bounds": [*at(0, -60), *at(120, 60)]},
        facades={"spacing": 15},
        points=points(at(110, 12), at(100, -45), ids=[GARDEN, "Far"]),
        criteria=[{"name": LIMITS, "limits": {"lden": 62}, "at": ["points"]}],
        cases=[
            {"name": CASE, "changes": [{"layer": ROADS, "traffic_factor": 0.25}]},
            {"name": "Drawn", "points": [placed]},
        ],
    )


def explain(project, position, *overrides):
    """What `gridcalc explain` says."""
    settings = [word for override in overrides for word in ("--set", override)]
    outcome = command("explain", project, "--at", ",".join(map(str, position)), "--json", *settings)
    assert outcome.status == 0, outcome.stderr
    return json.loads(outcome.stdout)
