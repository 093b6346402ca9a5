"""Kilde 67/130 rail noise: one A-weighted band, from a line of incoherent elements over hard ground."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.substitutes import Substitutes
from gridcalc.arrays import Floats, Floats32, Row
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import inline, kernel
from gridcalc.propagation.common import (
    BLOCK,
    KMET_BEND,
    ONE,
    PER_DB,
    F,
    area_under_ray,
    c3,
    exp,
    kmet,
    maekawa,
    path_g,
    screen_cap,
    simplified_ground_db,
    walls_reflectance,
)
from gridcalc.propagation.method import Conditions, Method, Output, Properties, Term
from gridcalc.scene.profiles import NONE, Profiles

ENTRY = PROPAGATION["kilde"]
CLOSEST_M = ENTRY.closest_m
ENGINE_CLOSEST_M = 10.0  # the engine's formula runs away nearer than this
WAVELENGTH_M = F(0.68)  # 500 Hz

AMOUNT, R, CAP, LEGS, E, AG_DB, TRANSFER = range(0, 7 * BLOCK, BLOCK)
TERMS = (
    Term("z", by_band=False),
    Term("G", by_band=False),
    Term("hm", by_band=False),
    Term("Kmet"),
    Term("Adiv", -10),
    Term("Ag", -10),
    Term("Dz", 10),
    Term("A", -10),
    Term("Arefl", -10),
)
Z, G, HM, KMET, ADIV, AG, DZ, A, AREFL = range(7 * BLOCK, (7 + len(TERMS)) * BLOCK, BLOCK)
BAND_OF_WALL_LOSS = 3  # 500 Hz, for a wall whose loss is given by band


class Parameters(NamedTuple):
    kmet: bool
    retrodiffraction: bool
    from_receiver_m: float  # within which a wall reflects
    from_source_m: float


def _parameters(conditions: Conditions) -> Parameters:
    rules = conditions.substitutes
    return Parameters(
        rules.kmet, rules.retrodiffraction, *map(float, rules.reflector_distance_m or (math.inf, math.inf))
    )


@kernel
def attenuate(profiles: Profiles, properties: Properties, parameters: Parameters, out: Output) -> None:
    block, reflectance = out.scratch, properties.reflectance
    for first in range(0, len(profiles.paths), BLOCK):
        count = min(BLOCK, len(profiles.paths) - first)
        for place in range(count):
            path = profiles.paths[first + place]
            _read_path(profiles, path, properties.sources[path.source], block, place)
            block[AREFL + place] = walls_reflectance(profiles.mirrors, path.mirror, reflectance, BAND_OF_WALL_LOSS)
            if parameters.retrodiffraction or parameters.from_receiver_m < math.inf:
                block[AREFL + place] *= _left_by_mirrors(profiles, path, parameters)
            if not parameters.kmet:
                block[LEGS + place] = 0  # which makes Kmet 1
        _terms(block)
        for place in range(count):
            out.transfer[first + place, 0], out.peak_factor[first + place] = block[TRANSFER + place], 1
            if len(out.terms):
                for term in range(out.terms.shape[1]):
                    out.terms[first + place, term, 0] = block[Z + term * BLOCK + place]


@inline
def _read_path(profiles: Profiles, path: Row, traits: Row, block: Floats32, place: int) -> None:
    job = profiles.jobs[path.job]
    straight = math.sqrt(path.s**2 + (path.z - job.z) ** 2)
    r, g = max(straight, CLOSEST_M), path_g(profiles, path, job, traits)
    mean_height = area_under_ray(path, job) / path.s if path.s > 0 else job.z - job.ground
    block[AMOUNT + place], block[R + place], block[G + place], block[HM + place] = path.amount, r, g, mean_height
    block[AG_DB + place] = g * simplified_ground_db(mean_height, r) if g > 0 else 0.0
    block[Z + place] = path.source_leg + path.between + path.receiver_leg - straight
    block[CAP + place] = screen_cap(path.edges) if path.edges else 1.0
    block[LEGS + place], block[E + place] = path.source_leg * path.receiver_leg, path.between


@inline
def _left_by_mirrors(profiles: Profiles, path: Row, parameters: Parameters) -> float:
    """Nothing if one is too far away. Retrodiffraction is (2.5.36) of CNOSSOS-EU, along the taut string."""
    job, nodes, left = profiles.jobs[path.job], profiles.nodes, 1.0
    s, z, edge, index = path.s, path.z, nodes[path.string], path.mirror
    while index != NONE:
        mirror = profiles.mirrors[index]
        if (
            _apart(mirror.x - job.x, mirror.y - job.y) > parameters.from_receiver_m
            and _apart(mirror.x - path.x, mirror.y - path.y) > parameters.from_source_m
        ):
            return 0.0
        while edge.s >= mirror.s and edge.anchor != NONE:
            s, z, edge = edge.s, edge.z, nodes[edge.anchor]
        if parameters.retrodiffraction:
            by_top = _apart(s - mirror.s, z - mirror.top) + _apart(mirror.s - edge.s, mirror.top - edge.z)
            left /= maekawa(_apart(s - edge.s, z - edge.z) - by_top, float(WAVELENGTH_M))
        index = mirror.previous
    return left


@inline
def _apart(along: float, across: float) -> float:
    return math.sqrt(along * along + across * across)


@inline
def _terms(block: Floats32) -> None:
    for i in range(BLOCK):
        r, z = block[R + i], block[Z + i]
        meteo, ground = kmet(block[LEGS + i] * r, z), exp(-PER_DB * block[AG_DB + i])
        dz = min(F(3) + F(20) / WAVELENGTH_M * c3(block[E + i], WAVELENGTH_M) * z * meteo, block[CAP + i])
        spreading, passing = F(1 / (4 * math.pi)) / (r * r), min(ground, ONE / dz)
        block[TRANSFER + i] = block[AMOUNT + i] * spreading * passing * block[AREFL + i]
        block[KMET + i], block[ADIV + i], block[AG + i], block[DZ + i], block[A + i] = (
            meteo,
            spreading,
            ground,
            dz,
            passing,
        )


@kernel
def engine_power(profiles: Profiles, factor: Floats, train_length_m: Floats, power: Floats) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        distance_m = math.sqrt(path.s**2 + (path.z - profiles.jobs[path.job].z) ** 2)
        for slot in range(factor.shape[1]):
            if factor[path.source, slot] > 0:
                power[index, slot] = _engine_as_point(distance_m, train_length_m[path.source, slot])


@inline
def _engine_as_point(distance_m: float, train_length_m: float) -> float:
    """The power in pW of a point that gives Lengine at this distance, if it spreads as 1 / (4 pi r²)."""
    r = max(distance_m, ENGINE_CLOSEST_M)
    near_field_db = (44 - 100 / math.sqrt(train_length_m)) * 3 / math.sqrt(r)
    return (
        1e5 * (10 / r) ** 2 * np.float64(exp(F(PER_DB * near_field_db))) * 4 * math.pi * max(distance_m, CLOSEST_M) ** 2
    )


def _notes_on(chosen: Substitutes) -> list[str]:
    notes = ["Substitute: screens have no weather term (Kmet = 1)."] * (not chosen.kmet)
    notes += ["Substitute: reflections lose CNOSSOS-EU's retrodiffraction at 500 Hz."] * chosen.retrodiffraction
    if chosen.reflector_distance_m:
        text = "Unverified: walls reflect only within {:g} m of the receiver or {:g} m of the source."
        notes.append(text.format(*chosen.reflector_distance_m))
    return notes


METHOD = Method(
    entry=ENTRY,
    lateral=False,
    parameters=_parameters,
    attenuate=attenuate,
    terms=TERMS,
    typical_wavelength_m=0.68,
    typical_air_per_m=0.0,
    typical_bend=KMET_BEND,
    tests_mirror_size=False,
    notes_on=_notes_on,
    engine_power=engine_power,
)
