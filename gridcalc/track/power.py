"""From a track's design to the sound power of its rails and sleepers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.track.boundary_elements import Motion, radiating_width_m, radiation_ratios
from gridcalc.track.cache import on_disk
from gridcalc.track.design import Design, Sleepers
from gridcalc.track.rail import lateral_ratio_with_waves, rail_shape
from gridcalc.track.sleepers import sleeper_ratio
from gridcalc.track.surfaces import AIR_DENSITY, SOUND_SPEED, Surface
from gridcalc.track.vibration import cut_on_hz, respond

THIRDS_HZ = np.outer([1, 10, 100], [25, 31.5, 40, 50, 63, 80, 100, 125, 160, 200]).ravel()[:27]
PER_BAND = 5
FREQUENCIES_HZ = 1000 * 10 ** ((np.arange(len(THIRDS_HZ) * PER_BAND) - PER_BAND // 2) / PER_BAND / 10 - 1.6)
MOTIONS: tuple[Motion, ...] = ("vertical", "lateral")
BALLAST_VIBRATION_DB = np.select([THIRDS_HZ <= 125, THIRDS_HZ <= 200], [2.0, 1.0], 0.0)  # a substitute


class TrackPower(NamedTuple):
    """pW, for a combined roughness of 1 µm rms."""

    rail_vertical: Floats
    rail_lateral: Floats
    sleeper: Floats


class Radiation(NamedTuple):
    """By frequency. For the rail: the radiation ratio times the radiating width, in metres."""

    rail_vertical: Floats
    rail_lateral: Floats
    sleeper_ratio: Floats


@lru_cache(maxsize=256)
def axle_power(design: Design) -> TrackPower:
    """In third octaves, from both wheels of an axle. The sleepers' power includes the ballast's."""
    vertical, lateral, sleeper = (
        2 * _band_means(power) for power in wheel_power(design, FREQUENCIES_HZ, _radiation(design))
    )
    return TrackPower(vertical, lateral, sleeper * to_energy(BALLAST_VIBRATION_DB * design.ballast_vibrates))


def wheel_power(design: Design, hz: Floats, radiation: Radiation) -> TrackPower:
    """At single, rising frequencies, from the rail and the half sleepers under one wheel."""
    omega = 2 * np.pi * hz
    vertical, lateral = (respond(beam, hz, design.damper) for beam in (design.vertical, design.lateral))
    receptance = vertical.receptance + 1 / design.contact_stiffness - 1 / (design.wheel_mass * omega**2)
    force_n = 1e-6 / np.abs(receptance)
    drive = 1e12 * AIR_DENSITY * SOUND_SPEED * (omega * force_n) ** 2
    along_rail = np.where(hz > cut_on_hz(design.lateral), lateral.wavenumbers[:, 0].real, 0)
    sideways = lateral_ratio_with_waves(hz, radiation.rail_lateral, along_rail)
    top_m = design.sleepers.length_m * design.sleepers.width_m / design.sleepers.spacing_m
    return TrackPower(
        drive * vertical.squared_along_rail * radiation.rail_vertical,
        drive * lateral.squared_along_rail * sideways * design.lateral_force**2,
        drive * vertical.squared_along_rail * np.abs(vertical.sleeper_share) ** 2 * radiation.sleeper_ratio * top_m,
    )


def decay_rates(design: Design) -> tuple[Floats, Floats]:
    """Vertical and lateral, in dB/m, at the middle of each third octave."""
    middles_hz = FREQUENCIES_HZ[PER_BAND // 2 :: PER_BAND]
    vertical, lateral = (respond(beam, middles_hz, design.damper) for beam in (design.vertical, design.lateral))
    return vertical.decay_db_per_m, lateral.decay_db_per_m


def _radiation(design: Design) -> Radiation:
    """The rail is attached to rigid ground over each sleeper, and stands above the surface between them."""
    size = design.rail_height_m, design.rail_width_m
    attached, above = (to_energy(_rail_db(*place, *size)) for place in ((0.0, None), (design.gap_m, design.surface)))
    share = design.sleepers.width_m / design.sleepers.spacing_m
    vertical, lateral = (share * attached + (1 - share) * above).reshape(len(MOTIONS), -1)
    sleeper = 0 * vertical if design.is_slab else to_energy(_sleeper_db(design.sleepers, design.surface))
    return Radiation(vertical, lateral, sleeper)


@on_disk
def _rail_db(gap_m: float, surface: Surface | None, height_m: float, width_m: float) -> Floats:
    shape = rail_shape(gap_m, height_m, width_m)
    ratios = radiation_ratios(shape, FREQUENCIES_HZ, MOTIONS, surface or "rigid")
    return 10 * np.log10(ratios * [[radiating_width_m(shape, motion)] for motion in MOTIONS]).ravel()


@on_disk
def _sleeper_db(sleepers: Sleepers, surface: Surface | None) -> Floats:
    return 10 * np.log10(sleeper_ratio(sleepers, FREQUENCIES_HZ, surface))


def _band_means(power: Floats) -> Floats:
    return power.reshape(-1, PER_BAND).mean(axis=1)
