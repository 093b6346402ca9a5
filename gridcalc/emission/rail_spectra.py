"""The sound power of a rail vehicle by CNOSSOS-EU: Directive 2002/49/EC, Annex II, section 2.3."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.emission.tables import Tables, load_tables

TABLES = load_tables("cnossos_rail")
THIRDS_HZ = np.outer([1, 10, 100], [50, 63, 80, 100, 125, 160, 200, 250, 315, 400]).ravel()[:24]
AERODYNAMIC_FROM_KMH = 200
SLOWEST_KMH, SLOWEST_TRAM_KMH = 50, 30


class Running(NamedTuple):
    """A vehicle on a track. Texts name rows of the tables, and are empty for what it does not have."""

    speed_kmh: float
    slowest_kmh: float  # roughness is read at no lower speed, and joints count only from it
    axles: float
    wheel_roughness: str
    contact_filter: str
    wheel_transfer: str
    superstructure: bool
    traction: str
    rail_roughness: str
    track_transfer: str
    bridge_transfer: str
    joints_per_m: float
    squeal_db: float


class Spectra(NamedTuple):
    """pW in third octaves, before directivity."""

    low: Floats  # source A
    bridge: Floats  # at A, the same in all directions
    high: Floats  # traction at source B
    high_aerodynamic: Floats


def at_wavelengths(wavelength_mm: Floats, table: str, row: str, tables: Tables = TABLES) -> Floats:
    """Decibels are interpolated, linearly in wavelength: the published cases allow no other reading."""
    return to_energy(np.interp(wavelength_mm, tables[table]["wavelength_mm"][::-1], tables[table]["db"][row][::-1]))


def running_power(vehicle: Running, tables: Tables = TABLES) -> Spectra:
    wavelength_mm = 1000 * max(vehicle.speed_kmh, vehicle.slowest_kmh) / (3.6 * THIRDS_HZ)
    by_wavelength = partial(at_wavelengths, wavelength_mm, tables=tables)

    def transfer(table: str, row: str) -> Floats:
        return to_energy(tables[table][row]) if row else np.zeros(len(THIRDS_HZ))

    roughness = by_wavelength("rail_roughness", vehicle.rail_roughness)
    roughness += by_wavelength("wheel_roughness", vehicle.wheel_roughness)
    roughness *= by_wavelength("contact_filter", vehicle.contact_filter)
    if vehicle.speed_kmh >= vehicle.slowest_kmh:
        roughness += by_wavelength("impact_roughness", "single") * vehicle.joints_per_m / 0.01
    radiators = (
        transfer("track_transfer", vehicle.track_transfer)
        + transfer("wheel_transfer", vehicle.wheel_transfer)
        + transfer("superstructure_transfer", "standard" if vehicle.superstructure else "")
    )
    rolling = vehicle.axles * roughness * radiators * to_energy(vehicle.squeal_db)
    bridge = vehicle.axles * roughness * transfer("bridge_transfer", vehicle.bridge_transfer)

    air = tables["aerodynamic"]
    rush = (vehicle.speed_kmh / air["v0_kmh"]) ** (air["alpha"] / 10) * (vehicle.speed_kmh > AERODYNAMIC_FROM_KMH)
    traction = idling_power(vehicle.traction, tables)
    return Spectra(
        rolling + traction.low + rush * to_energy(air["A"]), bridge, traction.high, rush * to_energy(air["B"])
    )


def idling_power(traction: str, tables: Tables = TABLES) -> Spectra:
    silence = np.zeros(len(THIRDS_HZ))
    low, high = (to_energy(tables["traction"][traction][source]) if traction else silence for source in "AB")
    return Spectra(low, silence, high, silence)


def in_octaves(thirds: Floats) -> Floats:
    return thirds.reshape(*thirds.shape[:-1], len(THIRDS_HZ) // 3, 3).sum(axis=-1)
