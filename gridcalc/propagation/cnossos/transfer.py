"""CNOSSOS-EU propagation: Directive 2002/49/EC Annex II as amended in 2021, as ISO/TR 17534-4 reads it.

Each path takes two lanes of a block: in the first half it is homogeneous, and in the second favourable.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats32, Row, Table
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import inline, kernel, routine
from gridcalc.propagation.cnossos import bands as rows
from gridcalc.propagation.cnossos.bands import NO_EDGE_M, band_table, band_terms, prepare
from gridcalc.propagation.cnossos.curved_rays import (
    arc,
    arc_rise,
    curvature_for,
    list_hull,
    list_nearest_edge,
    listed_place,
)
from gridcalc.propagation.cnossos.edges import measure_edges, note_edges, set_stretch
from gridcalc.propagation.cnossos.train_body import body_gain, facing_wall
from gridcalc.propagation.common import AT_ONE_METRE, BLOCK, mean_g, walls_reflectance
from gridcalc.propagation.ground_line import (
    MeanPlane,
    Place,
    apart,
    length,
    list_ground_line,
    mean_plane,
    over_chord,
    stretch_of,
)
from gridcalc.propagation.method import Conditions, Method, Output, Properties, Term
from gridcalc.scene.profiles import NONE, Profiles

ENTRY = PROPAGATION["cnossos"]
CLOSEST_M = ENTRY.closest_m
SMALLEST_MIRROR_M = 0.5
HALF, BANDS = BLOCK // 2, len(OCTAVES_HZ)
SCALE = rows.FIRST_FREE_ROW  # amount and spreading

# A term of the homogeneous condition is followed by that of the favourable one.
TERMS = (
    *(Term(name, by_band=False) for name in ("zs", "zr", "dp_plane", "Gpath", "Gs", "delta_H", "delta_F")),
    Term("Adiv", -10),
    Term("Aatm", -10),
    Term("Arefl", -10),
    Term("D_body", 10),
    *(Term(f"{name}_{case}", -10) for name in ("Aground", "Adif", "Aretro", "A", "A_left", "A_right") for case in "HF"),
    *(Term(name, by_band=False) for name in ("p", "p_second_period", "p_third_period")),
)
ZS, ZR, DP, GPATH, GS, DELTA, _, ADIV, AATM, AREFL, BODY = range(11)
AGROUND, ADIF, ARETRO, A, A_LEFT, A_RIGHT, P = range(11, 25, 2)


class Parameters(NamedTuple):
    bands: Table
    favourable: Floats32  # (period, sector): one row if the periods are alike
    transfer: Floats32  # (band, lane) of the block in hand: first what walls and the train's body do, then all


def _parameters(conditions: Conditions) -> Parameters:
    roses = conditions.favourable if _varies(conditions) else conditions.favourable[:1]
    return Parameters(band_table(conditions), np.array(roses, np.float32), np.ones((BANDS, BLOCK), np.float32))


def _varies(conditions: Conditions) -> bool:
    return len(set(conditions.favourable)) > 1


@kernel
def attenuate(profiles: Profiles, properties: Properties, parameters: Parameters, out: Output) -> None:
    block, bands, transfer, mixed = out.scratch, parameters.bands, parameters.transfer, out.by_period
    for first in range(0, len(profiles.paths), HALF):
        count = min(HALF, len(profiles.paths) - first)
        for lane in range(count):
            _read_path(profiles, properties, parameters, first + lane, lane, out)
        measure_edges(out.places, block)
        prepare(block)
        for band in range(BANDS):
            band_terms(block, bands[band])
            for lane in range(BLOCK):
                transfer[band, lane] *= block[rows.PASSING + lane] * block[SCALE + lane]  # (2.5.5) to (2.5.8)
            if len(out.terms):
                for lane in range(count):
                    _show_band(block, transfer, lane, band, profiles.paths[first + lane], out.terms[first + lane])
        for lane in range(count):
            sector = _sector(profiles, profiles.paths[first + lane], parameters.favourable.shape[1])
            for period in range(len(parameters.favourable)):
                p = parameters.favourable[period, sector]
                for band in range(BANDS):
                    homogeneous, favourable = transfer[band, lane], transfer[band, lane + HALF]
                    mixed[first + lane, period, band] = (1 - p) * homogeneous + p * favourable  # (2.5.9)
            out.peak_factor[first + lane] = 1
            if len(out.terms):
                for period in range(3):
                    is_given = period < len(parameters.favourable)
                    out.terms[first + lane, P + period, 0] = (
                        parameters.favourable[period, sector] if is_given else np.nan
                    )
    _add_lateral_paths(profiles, properties, parameters, out)


@inline
def _sector(profiles: Profiles, path: Row, sectors: int) -> int:
    """Of the bearing from the receiver to the real source. The first is centred on north."""
    if sectors == 1:
        return 0
    job = profiles.jobs[path.job]
    return math.floor(math.atan2(path.x - job.x, path.y - job.y) / (2 * math.pi) * sectors + 0.5) % sectors


@routine
def _read_path(
    profiles: Profiles, properties: Properties, parameters: Parameters, index: int, lane: int, out: Output
) -> None:
    bands, transfer = parameters.bands, parameters.transfer
    path, block, line = profiles.paths[index], out.scratch, out.line
    job, traits = profiles.jobs[path.job], properties.sources[path.source]
    last = list_ground_line(profiles.nodes, job, path.node, path.string, line)
    source, receiver = Place(path.s, path.z - job.ground), Place(0.0, job.z - job.ground)
    d, source_g = max(apart(source, receiver), CLOSEST_M), _source_g(profiles, properties, path, line)
    whole = mean_plane(stretch_of(line, last, 0, 0, source_g))
    _set_walls(profiles, properties, path, transfer, lane)
    if len(out.terms):
        _show_path(out.terms[index], block, transfer, lane, whole, source, receiver, source_g)
    walls = properties.segments
    wall = facing_wall(profiles, walls, path, line, last, source) if traits.body_reflectance > 0 else NONE
    if wall != NONE:
        owner, top = walls[line[wall].segment].owner, Place(line[wall].s, line[wall].z)
        for band in range(BANDS):
            reflectance = properties.reflectance[owner, band]
            gain = body_gain(source, receiver, top, reflectance, traits.body_reflectance, bands[band].wavelength)
            transfer[band, lane] *= gain
            if len(out.terms):
                out.terms[index, BODY, band] = gain
    for band in range(BANDS):
        transfer[band, lane + HALF] = transfer[band, lane]

    for case in range(2):
        at, curvature = lane + case * HALF, curvature_for(d, case == 1)
        block[rows.FAVOURABLE + at], block[rows.GS + at], block[rows.AIR_M + at] = case, source_g, d
        block[SCALE + at], block[rows.LATERAL + at] = path.amount * AT_ONE_METRE / (d * d), 0  # (2.5.12)
        set_stretch(block, rows.WHOLE + at, whole, source, receiver)
        count = list_hull(line, last, source, receiver, curvature)
        if path.mirror != NONE:
            _reflect(profiles, path, line, count, source, receiver, curvature, parameters, block, at)
        if len(out.terms):
            for band in range(BANDS):
                before = out.terms[index, AREFL, band] * out.terms[index, BODY, band]
                out.terms[index, ARETRO + case, band] = transfer[band, at] / before
        count = count or list_nearest_edge(line, last, source, receiver, curvature)
        note_edges(out.places, at, line, last, count, source, receiver, source_g, job.g)


@inline
def _set_walls(profiles: Profiles, properties: Properties, path: Row, transfer: Floats32, lane: int) -> None:
    """(2.5.35)"""
    if path.mirror != NONE and profiles.mirrors[path.mirror].frequency_dependent:
        for band in range(BANDS):
            transfer[band, lane] = walls_reflectance(profiles.mirrors, path.mirror, properties.reflectance, band)
    else:
        walls = 1.0 if path.mirror == NONE else profiles.mirrors[path.mirror].gain
        for band in range(BANDS):
            transfer[band, lane] = walls


@inline
def _source_g(profiles: Profiles, properties: Properties, path: Row, line: Table) -> float:
    given = properties.sources[path.source].g
    if not math.isnan(given):
        return given
    on_roof = line[0].surface != line[0].z
    return 0.0 if on_roof else min(max(mean_g(profiles.zones, path.zone, path.s, path.s), 0.0), 1.0)


@inline
def _reflect(
    profiles: Profiles,
    path: Row,
    line: Table,
    count: int,
    source: Place,
    receiver: Place,
    curvature: float,
    parameters: Parameters,
    block: Floats32,
    at: int,
) -> None:
    """Retrodiffraction at each mirror's top. Nothing is left if the ray of this condition passes over one."""
    bands, transfer = parameters.bands, parameters.transfer
    mirror, number, datum = path.mirror, 1, profiles.jobs[path.job].ground
    while mirror != NONE:
        wall = profiles.mirrors[mirror]
        while number <= count and line[line[number].listed].s > wall.s:
            number += 1
        before = listed_place(line, number - 1) if number > 1 else source
        after = listed_place(line, number) if number <= count else receiver
        top = Place(wall.s, wall.top - datum)
        rise = arc_rise(wall.s - after.s, before.s - after.s, curvature)
        ray_m = apart(before, after)
        # Clause 2.5.6 measures a mirror as it is seen from the ray.
        is_small = wall.width * wall.facing < SMALLEST_MIRROR_M
        is_small |= (wall.top - wall.ground) * (before.s - after.s) < SMALLEST_MIRROR_M * ray_m
        if is_small or over_chord(before, after, top) <= rise:
            block[SCALE + at] = 0
            return
        delta = arc(ray_m, curvature) - arc(apart(before, top), curvature)
        delta = min(delta - arc(apart(top, after), curvature), 0.0)  # (2.5.36)
        for band in range(BANDS):
            if 20 * delta <= -bands[band].wavelength:
                break
            transfer[band, at] /= 3 + 40 * delta / bands[band].wavelength  # (2.5.37)
        mirror = wall.previous


@routine
def _add_lateral_paths(profiles: Profiles, properties: Properties, parameters: Parameters, out: Output) -> None:
    """Adds the paths round vertical edges to their direct ones. Each holds in one condition, and takes one lane."""
    block, laterals, mixed = out.scratch, profiles.lateral_profiles, out.by_period
    for first in range(0, len(laterals), BLOCK):
        count = min(BLOCK, len(laterals) - first)
        for lane in range(count):
            _read_lateral_path(profiles, properties, laterals[first + lane], lane, out)
        prepare(block)
        for band in range(BANDS):
            band_terms(block, parameters.bands[band])
            for lane in range(count):
                lateral, transfer = laterals[first + lane], block[SCALE + lane] * block[rows.PASSING + lane]
                path = profiles.paths[lateral.path]
                sector = _sector(profiles, path, parameters.favourable.shape[1])
                for period in range(len(parameters.favourable)):
                    p = parameters.favourable[period, sector]
                    mixed[lateral.path, period, band] += transfer * (p if lateral.favourable else 1 - p)
                if len(out.terms):
                    term = (A_LEFT if lateral.is_left else A_RIGHT) + lateral.favourable
                    out.terms[lateral.path, term, band] = transfer / path.amount


@inline
def _read_lateral_path(profiles: Profiles, properties: Properties, lateral: Row, lane: int, out: Output) -> None:
    path, block, line = profiles.paths[lateral.path], out.scratch, out.line
    job = profiles.jobs[path.job]
    last = list_ground_line(profiles.nodes, job, lateral.node, NONE, line)
    d, source_g = max(length(path.s, path.z - job.z), CLOSEST_M), _source_g(profiles, properties, path, line)
    source, receiver = Place(lateral.s, path.z - job.ground), Place(0.0, job.z - job.ground)
    set_stretch(block, rows.WHOLE + lane, mean_plane(stretch_of(line, last, 0, 0, source_g)), source, receiver)
    block[rows.FAVOURABLE + lane], block[rows.GS + lane] = lateral.favourable, source_g
    block[rows.AIR_M + lane], block[rows.E + lane], block[rows.LATERAL + lane] = lateral.length, lateral.between, 1
    block[rows.DELTA + lane] = block[rows.DELTA_MAIN + lane] = max(lateral.length - d, 0.0)
    block[SCALE + lane] = path.amount * AT_ONE_METRE / (d * d)  # (2.5.33), (2.5.34)


@inline
def _show_path(
    terms: Floats32,
    block: Floats32,
    transfer: Floats32,
    lane: int,
    whole: MeanPlane,
    source: Place,
    receiver: Place,
    source_g: float,
) -> None:
    set_stretch(block, rows.WHOLE + lane, whole, source, receiver)
    terms[ZS, 0], terms[ZR, 0] = max(block[rows.ZS + lane], 0), max(block[rows.ZR + lane], 0)
    terms[DP, 0], terms[GPATH, 0], terms[GS, 0] = block[rows.DP + lane], whole.g, source_g
    for band in range(BANDS):
        terms[AREFL, band], terms[BODY, band] = transfer[band, lane], 1
        for term in range(A_LEFT, P):
            terms[term, band] = 0


@routine
def _show_band(block: Floats32, transfer: Floats32, lane: int, band: int, path: Row, terms: Floats32) -> None:
    terms[ADIV, band], terms[AATM, band] = AT_ONE_METRE / block[rows.AIR_M + lane] ** 2, block[rows.AATM + lane]
    for case in range(2):
        at = lane + case * HALF
        diffracts = block[rows.DIFFRACTS + at] > 0
        terms[DELTA + case, band] = block[rows.DELTA + at] if block[rows.DELTA + at] > NO_EDGE_M else np.nan
        terms[AGROUND + case, band] = 0 if diffracts else block[rows.AGROUND + at]
        terms[ADIF + case, band] = block[rows.ADIF + at] if diffracts else 0
        terms[A + case, band] = transfer[band, at] / path.amount


METHOD = Method(
    entry=ENTRY,
    lateral=False,
    parameters=_parameters,
    attenuate=attenuate,
    terms=TERMS,
    typical_wavelength_m=0.5,
    typical_air_per_m=0.001,
    typical_bend=(1 / 2000, 1 / 16),
    tests_mirror_size=False,
    enough_mirror=(1.01 * SMALLEST_MIRROR_M, 0.0),
    low_edges=True,
    curved_rays=True,
    lateral_profiles=True,
    varies_by_period=_varies,
)
