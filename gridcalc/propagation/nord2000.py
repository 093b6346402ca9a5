"""Nord2000 in still air, as far as public transcriptions give it: ground, wedges, air and walls in third octaves.

A source's sub-sources share one path in plan. Its transfer is the sum of theirs, each by its share of the band's power.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import OCTAVE_OF_THIRD, THIRD_A_WEIGHTS_DB, THIRDS_HZ, to_energy
from gridcalc.arrays import Floats32, Row, Table
from gridcalc.compiled import inline, kernel, routine
from gridcalc.propagation import nord2000_rows as r
from gridcalc.propagation.common import BLOCK, walls_reflectance
from gridcalc.propagation.curved_rays import Place
from gridcalc.propagation.ground_line import list_ground_line
from gridcalc.propagation.method import Conditions, Method, Output, Properties, Term
from gridcalc.propagation.nord2000_bands import Tables, band_tables, band_terms, prepare
from gridcalc.propagation.nord2000_ground import Ground, list_pieces
from gridcalc.propagation.nord2000_path import first_edge, set_mirrors, set_terrain
from gridcalc.scene.profiles import NONE, Profiles

CLOSEST_M = 0.1
MOST_SUB_SOURCES = 4
BANDS = len(THIRDS_HZ)
LEAST_SINE = 0.1  # of the angle to the track, which bends or ends before a flatter ray would have left it

_TERMS_OF_EACH = (
    *(Term(name, by_band=False) for name in ("hs", "edges", "R1")),
    *(Term("share", 10), Term("dL", 10), Term("Adiv", -10), Term("Aatm", -10)),
    *(Term("Fs"), Term("Fr"), Term("dL_screen", 10), Term("dLt", 10), Term("S"), Term("dLr", 10)),
)
HS, EDGES, R1, SHARE, DL, ADIV, AATM, FS, FR, SCREEN, DLT, S, DLR = range(EACH := len(_TERMS_OF_EACH))
TERMS = tuple(
    term._replace(name=f"{term.name}_{slot + 1}") for slot in range(MOST_SUB_SOURCES) for term in _TERMS_OF_EACH
)


class Parameters(NamedTuple):
    tables: Tables
    blocks: Floats32  # (sub-source, row and lane)
    needs: Table  # by sub-source


def _parameters(conditions: Conditions) -> Parameters:
    needs = np.zeros(MOST_SUB_SOURCES, r.NEEDS)
    needs["pieces_a"] = needs["pieces_b"] = r.MOST_PIECES  # so that all their rows are cleared before the first use
    needs["mirrors"] = r.MOST_MIRRORS
    return Parameters(band_tables(conditions), np.ones((MOST_SUB_SOURCES, r.SIZE), np.float32), needs)


@kernel
def attenuate(profiles: Profiles, properties: Properties, parameters: Parameters, out: Output) -> None:
    tables, slots = parameters.tables, properties.sub_sources.shape[1]
    for first in range(0, len(profiles.paths), BLOCK):
        count = min(BLOCK, len(profiles.paths) - first)
        for slot in range(slots):
            _clear(parameters.blocks[slot], parameters.needs[slot])
        for lane in range(count):
            _read_path(profiles, properties, parameters, profiles.paths[first + lane], lane, out)
            for term in range(len(TERMS) if len(out.terms) else 0):
                for band in range(BANDS):
                    out.terms[first + lane, term, band] = np.nan
        for slot in range(slots):
            block, needs = parameters.blocks[slot], parameters.needs[slot]
            if needs.end_band:
                prepare(block, needs)
            for band in range(needs.first_band, needs.end_band):
                band_terms(block, needs, tables.bands[band], tables.grounds[band], block[r.TRANSFER + band * BLOCK :])
                for lane in range(count if len(out.terms) else 0):
                    path, terms = profiles.paths[first + lane], out.terms[first + lane, slot * EACH :]
                    _show(profiles, properties, path, slot, band, tables.bands[band].air, block[lane:], terms)
        for lane in range(count):
            _add_sub_sources(profiles, properties, parameters.blocks, first + lane, lane, out)


@inline
def _clear(block: Floats32, needs: Row) -> None:
    """A lane with fewer pieces or mirrors than its neighbours finds rows that change nothing."""
    for side, pieces in ((r.SIDE_A, needs.pieces_a), (r.SIDE_B, needs.pieces_b)):
        for piece in range(1, pieces):
            _fill(block[side + r.PIECES + piece * r.PIECE + r.START :], BLOCK)
    _fill(block[r.MIRRORS :], needs.mirrors * r.MIRROR)
    needs.pieces_a = needs.pieces_b = needs.classes_a = needs.classes_b = needs.mirrors = 0
    needs.edges = needs.in_sight = needs.end_band = 0
    needs.first_band = BANDS


@inline
def _fill(rows: Floats32, count: int) -> None:
    for i in range(count):
        rows[i] = r.FAR


@routine
def _read_path(
    profiles: Profiles, properties: Properties, parameters: Parameters, path: Row, lane: int, out: Output
) -> None:
    job, traits, line = profiles.jobs[path.job], properties.sources[path.source], out.line
    last = list_ground_line(profiles.nodes, job, path.node, path.string, line)
    slant = 1 / max(path.across, LEAST_SINE)
    pieces = list_pieces(profiles, path, line, last, traits.ballast_m * slant, out.places)

    # The source moves square to the track, onto the nearest rail. Its new ray meets what runs beside the track as the
    # old one does from where that crosses the rail, so that part is stretched to the new length.
    aside = path.s * path.across
    plan2 = max(path.s**2 - traits.shift_m * (2 * aside - traits.shift_m), 1e-12)
    directivity = 10**0.2 * (0.15 + 0.85 * min((aside - traits.shift_m) ** 2 / plan2, 1.0))
    s = path.s - (min(traits.shift_m * slant, 0.75 * _room(profiles, path, line, last)) if traits.shift_m else 0.0)
    ground = Ground(line, last, out.places, pieces, math.sqrt(plan2) / max(s, 1e-6) if traits.shift_m else 1.0)
    receiver = Place(0.0, job.z - job.ground)
    walls = 1.0 if path.mirror == NONE or profiles.mirrors[path.mirror].coloured else profiles.mirrors[path.mirror].gain

    for slot in range(properties.sub_sources.shape[1]):
        own, block, needs = properties.sub_sources[path.source, slot], parameters.blocks[slot], parameters.needs[slot]
        if own.end_band == 0:
            continue
        needs.first_band, needs.end_band = min(needs.first_band, own.first_band), max(needs.end_band, own.end_band)
        source = Place(s, path.z + own.above_m - job.ground)
        r1_squared = max(plan2 + (source.z - receiver.z) ** 2, CLOSEST_M**2)
        block[r.AIR_M + lane], block[r.DIRECTIVITY + lane] = math.sqrt(r1_squared), directivity if own.directed else 1.0
        block[r.SCALE + lane] = path.amount * walls * block[r.DIRECTIVITY + lane] / (4 * math.pi * r1_squared)
        edge = first_edge(ground, source, receiver)
        set_terrain(block, lane, needs, ground, edge, source, receiver)
        if path.mirror != NONE:
            set_mirrors(block, lane, profiles, properties, path, ground, edge, source)
            needs.mirrors = max(needs.mirrors, path.order)


@inline
def _room(profiles: Profiles, path: Row, line: Table, last: int) -> float:
    """From the source to the first wall that its sound meets or passes, or to the receiver."""
    row = 1
    while row < last and line[row].segment == NONE:
        row += 1
    return path.s - max(line[row].s, 0.0 if path.mirror == NONE else profiles.mirrors[path.mirror].s)


@inline
def _add_sub_sources(
    profiles: Profiles, properties: Properties, blocks: Floats32, index: int, lane: int, out: Output
) -> None:
    path, transfer = profiles.paths[index], out.transfer[index]
    out.peak_factor[index] = 1
    for band in range(BANDS):
        transfer[band] = 0
    for slot in range(properties.sub_sources.shape[1]):
        own, shares = properties.sub_sources[path.source, slot], properties.shares[path.source, slot]
        by_band = blocks[slot, r.TRANSFER + lane :]
        for band in range(np.uint64(own.first_band), np.uint64(own.end_band)):
            transfer[band] += shares[band] * by_band[band * np.uint64(BLOCK)]
    for band in range(BANDS if path.mirror != NONE and profiles.mirrors[path.mirror].coloured else 0):
        transfer[band] *= walls_reflectance(
            profiles.mirrors, path.mirror, properties.reflectance, OCTAVE_OF_THIRD[band]
        )


@routine
def _show(
    profiles: Profiles,
    properties: Properties,
    path: Row,
    slot: int,
    band: int,
    air: float,
    lane: Floats32,
    terms: Floats32,
) -> None:
    """`lane` is a block from the path's lane on."""
    share, r1, edges = properties.shares[path.source, slot, band], lane[r.AIR_M], lane[r.EDGES]
    if share == 0:
        return
    terms[HS, 0] = path.z - path.ground + properties.sub_sources[path.source, slot].above_m
    terms[EDGES, 0], terms[R1, 0] = edges, r1
    terms[SHARE, band], terms[DL, band] = share, lane[r.DIRECTIVITY]
    terms[ADIV, band], terms[AATM, band] = 1 / (4 * math.pi * r1 * r1), math.exp(-air * r1)
    at_source, at_receiver = (r.SIDE_A, r.SIDE_B) if lane[r.A_AT_SOURCE] else (r.SIDE_B, r.SIDE_A)
    terms[FS, band], terms[DLT, band] = lane[at_source + r.COHERENCE], math.exp(lane[r.LOG_TERRAIN])
    if edges:
        terms[FR, band], terms[SCREEN, band] = (
            lane[at_receiver + r.COHERENCE],
            lane[r.P1] ** 2 + lane[r.P1 + BLOCK] ** 2,
        )
    if path.mirror != NONE:
        walls = walls_reflectance(profiles.mirrors, path.mirror, properties.reflectance, OCTAVE_OF_THIRD[band])
        terms[S, band], terms[DLR, band] = lane[r.ON_WALLS], walls * lane[r.ON_WALLS] ** 2


NORD2000 = Method(
    name="nord2000",
    bands_hz=THIRDS_HZ,
    weighting=to_energy(THIRD_A_WEIGHTS_DB),
    closest_m=CLOSEST_M,
    lateral=False,
    parameters=_parameters,
    attenuate=attenuate,
    terms=TERMS,
    notes=(
        "Unverified: the formulas follow public transcriptions, not the method's reports. No conformity is claimed.",
        "Left out: refraction and weather classes (the air is still), ground roughness, scattering by turbulence "
        "behind screens, forests, valley terrain, the blends between sub-models, and paths round vertical edges.",
        "Substitute: uneven ground is its least-squares plane on each side of the edges. A crest of the terrain is a "
        "thin screen on those planes. The faces of screens and buildings are hard.",
        "Substitute: a ground factor g is the share g of class D and the rest of class G. Classes are weighted by "
        "their share of the Fresnel zone at all frequencies.",
        "Unverified: two edges multiply. Of more than two, those with the largest detours count.",
        "Derived: a wall's Fresnel zone is a rectangle about the ray, and the wall goes on as its image in the ground. "
        "A ray that passes over a wall or beside it is not reflected.",
    ),
    typical_wavelength_m=0.5,
    typical_air_per_m=0.001,
    tests_mirror_size=True,
    whole_profile=True,
    reads_impedance=True,
    reads_sub_sources=True,
    reads_wall_reach=True,
)
