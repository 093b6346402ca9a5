"""ISO 9613-2 cases in the form of ISO/TR 17534-3."""

from collections.abc import Callable, Iterator
from typing import Any

import shapely

from gridcalc.acoustics.bands import A_WEIGHTS_DB
from gridcalc.validation.cases import Check, by_octave
from gridcalc.validation.scenes import Tables, compute, layer, level, octave_fields, wall_losses


def scene(
    case: dict[str, Any],
    propagation: str = "iso9613",
    placed: Callable[[shapely.Geometry], shapely.Geometry] = lambda shape: shape,
) -> Tables:
    source, receiver = (placed(shapely.Point(case[end]["x"], case[end]["y"])) for end in ("source", "receiver"))
    power = octave_fields("lw", case["source"]["lw"])
    tables: Tables = {
        "calculation": {
            "quality": "exact",
            "reflection_order": case["reflection_order"],
            "temperature": case["atmosphere"]["temperature_c"],
            "humidity": case["atmosphere"]["humidity_percent"],
            "ground": case["default_g"],
            "ground_method": case["ground_method"],
        },
        "sources": [layer([source], height=case["source"]["height"], **power) | {"propagation": propagation}],
        "points": layer([receiver], height=case["receiver"]["height"]),
    }
    if zones := case["ground_zones"]:
        tables["ground"] = layer([placed(shapely.Polygon(z["polygon"])) for z in zones], g=[z["g"] for z in zones])
    if contours := case["contours"]:
        tables["terrain"] = layer([placed(shapely.LineString([(*p, c["z"]) for p in c["line"]])) for c in contours])
    if barriers := case["barriers"]:
        tables["barriers"] = layer([placed(shapely.LineString(b["top"])) for b in barriers], **wall_losses(barriers))
    if buildings := case["buildings"]:
        footprints, roofs_m = (
            [placed(shapely.Polygon(b["footprint"])) for b in buildings],
            [b["roof_z"] for b in buildings],
        )
        tables["buildings"] = layer(footprints, roof_elevation=roofs_m, **wall_losses(buildings))
    return tables


def check(case: dict[str, Any], _file: dict[str, Any]) -> Iterator[Check]:
    expected, tolerance, levels = case["expected"], case["tolerance"], compute(scene(case))
    yield Check("LA", float(expected["LA_total"]), level(levels), float(tolerance["total_db"]))
    if expected.get("LA_bands"):
        yield from by_octave("LA", expected["LA_bands"], levels.bands_db[0] + A_WEIGHTS_DB, tolerance["band_db"])
