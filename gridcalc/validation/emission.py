"""CNOSSOS-EU emission cases. Those of 2021 use the installed tables, and older ones their file's own."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.arrays import Floats
from gridcalc.emission import cnossos_road, rail_spectra
from gridcalc.emission.rail_spectra import THIRDS_HZ, Running, Spectra
from gridcalc.validation.cases import Check, by_octave

IN_FORCE = "2021"


def check_road(case: dict[str, Any], file: dict[str, Any]) -> Iterator[Check]:
    given = case["input"]
    tables = cnossos_road.TABLES | ({} if case["edition"] == IN_FORCE else file["editions"][case["edition"]])
    tables["surfaces"] = {"reference": cnossos_road.TABLES["surfaces"]["reference"]} | tables["surfaces"]
    road = cnossos_road.Road(
        surface=np.array([given["surface"]], object),
        gradient_percent=np.array([given["gradient_percent"]], float),
        one_way=np.array([not given["two_way"]]),
        junction=np.array([given["junction"] or ""], object),
        junction_distance_m=np.array([given["junction_distance_m"]], float),
        studded_share=np.array([given["studded_share"] * given["studded_months"] / 12]),
    )
    power = np.zeros(len(case["expected_lw_per_m_db"]))
    for category, flow_per_h in given["flow_per_h"].items():
        if flow_per_h:
            flow, speed, air = np.reshape([flow_per_h, given["speed_kmh"][category], given["temperature_c"]], (3, 1, 1))
            power += cnossos_road.power_per_metre(category, flow, speed, air, road, tables)[0, 0]
    yield from by_octave("LW'", case["expected_lw_per_m_db"], to_level(power), case["tolerance_db"])


def check_rail(case: dict[str, Any], file: dict[str, Any]) -> Iterator[Check]:
    given, amended = case["input"], case["edition"] == IN_FORCE
    tables = rail_spectra.TABLES if amended else file["editions"][case["edition"]]
    if idling := given["idling"]:
        spectra = rail_spectra.idling_power(given["traction"], tables)
        vehicles_per_m = idling["hours"] / (idling["period_hours"] * idling["section_m"])
    else:
        slowest_kmh = rail_spectra.SLOWEST_TRAM_KMH if given["tram"] else rail_spectra.SLOWEST_KMH
        vehicle = given | {
            "slowest_kmh": slowest_kmh if amended else 0,
            "squeal_db": given["squeal_db"] + given["bridge_constant_db"],  # both add to rolling noise
        }
        spectra = rail_spectra.running_power(Running(*(vehicle[name] for name in Running._fields)), tables)
        vehicles_per_m = given["flow_per_h"] / (1000 * given["speed_kmh"])
    thirds = _towards(spectra, given["source"], *np.radians([given["phi_deg"], given["psi_deg"]]), amended=amended)
    computed = to_level(rail_spectra.in_octaves(thirds) * vehicles_per_m)
    yield from by_octave("LW'", case["expected_lw_per_m_db"], computed, case["tolerance_db"])


def _towards(spectra: Spectra, source: str, phi: float, psi: float, *, amended: bool) -> Floats:
    """With directivity in third octaves, as the cases have it. On a path, the engine applies it by octave."""
    horizontal = 0.01 + 0.99 * np.sin(phi) ** 2
    if source == "B":
        return (spectra.high + spectra.high_aerodynamic * (np.cos(psi) ** 2 if psi < 0 else 1)) * horizontal
    vertical_db = 40 / 3 * (2 / 3 * np.sin(2 * psi) - np.sin(psi)) * np.log10((THIRDS_HZ + 600) / 200)
    vertical_db = vertical_db * (psi > 0) if amended else np.abs(vertical_db)
    return spectra.low * horizontal * to_energy(vertical_db) + spectra.bridge
