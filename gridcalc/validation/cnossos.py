"""CNOSSOS-EU propagation cases in the form of ISO/TR 17534-4."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import shapely

from gridcalc.acoustics.bands import A_WEIGHTS_DB, OCTAVES_HZ, to_energy, to_level
from gridcalc.arrays import Floats
from gridcalc.validation.cases import Check, by_octave
from gridcalc.validation.scenes import Tables, compute, layer, octave_fields, wall_losses


def scene(given: dict[str, Any], settings: dict[str, Any]) -> Tables:
    """From a case's `input` and its file's `settings`."""
    power = octave_fields("lw", np.broadcast_to(given["lw_db"], len(OCTAVES_HZ)))
    source = layer([shapely.Point(given["source"])], source_g=given["g_source"], lateral=given["lateral"], **power)
    tables: Tables = {
        "calculation": {
            "quality": "exact",
            "reflection_order": given["reflection_order"],
            "search_radius": 1000 + 3 * float(np.linalg.norm(np.subtract(given["source"], given["receiver"]))),
            "temperature": settings["temperature_c"],
            "humidity": settings["humidity_percent"],
            "favourable": settings["favourable_occurrence"],
            "ground": given["g_default"],
        },
        "sources": [source | {"propagation": "cnossos", "z": "altitude"}],
        "points": layer([shapely.Point(given["receiver"])]) | {"z": "altitude"},
    }
    if zones := given["ground_zones"]:
        tables["ground"] = layer([shapely.Polygon(zone["polygon"]) for zone in zones], g=[zone["g"] for zone in zones])
    if terrain := given["terrain"]:
        tables["terrain"] = layer(list(shapely.polygons(np.array(terrain["vertices"], float)[terrain["triangles"]])))
    if barriers := given["barriers"]:
        tables["barriers"] = layer([shapely.LineString(wall["top"]) for wall in barriers], **wall_losses(barriers))
    if buildings := given["buildings"]:
        footprints, roofs_m = [shapely.Polygon(b["footprint"]) for b in buildings], [b["roof_z"] for b in buildings]
        tables["buildings"] = layer(footprints, roof_elevation=roofs_m, **wall_losses(buildings))
    return tables


def check(case: dict[str, Any], file: dict[str, Any]) -> Iterator[Check]:
    """A path's level is what it adds to the direct one, so that only the engine's results are relied on."""
    given, expected, tolerance = case["input"], case["expected"], case["tolerance_db"]
    usual, order, lateral = file["settings"]["favourable_occurrence"], given["reflection_order"], given["lateral"]

    @cache
    def energy(favourable: float, order: int, lateral: bool) -> Floats:
        settings = file["settings"] | {"favourable_occurrence": favourable}
        levels = compute(scene(given | {"reflection_order": order, "lateral": lateral}, settings))
        return np.nan_to_num(to_energy(levels.bands_db[0]))

    yield from by_octave("LA", expected["la"], to_level(energy(usual, order, lateral)) + A_WEIGHTS_DB, tolerance)
    for condition, favourable in (("lh", 0), ("lf", 1)):
        for name, paths, added in (
            ("direct", ["direct"], None),
            ("left and right", ["left", "right"], (0, True)),
            ("reflection", ["reflection"], (order, False)),
        ):
            spectra = [expected["paths"].get(path, {}).get(condition) for path in paths]
            if spectra := [spectrum for spectrum in spectra if spectrum]:
                direct = energy(favourable, 0, False)
                computed = to_level(energy(favourable, *added) - direct if added else direct)
                wanted = to_level(to_energy(spectra).sum(axis=0))
                yield from by_octave(f"{condition.upper()} {name}", wanted, computed, tolerance)
