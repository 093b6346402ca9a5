"""Nord2000 in still air, as far as public transcriptions give it: ground, wedges, air and walls in third octaves.

A source's sub-sources share one path in plan. Its transfer is the sum of theirs, each by its share of the band's power.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import OCTAVE_OF_THIRD, OCTAVES_HZ, THIRDS_HZ
from gridcalc.arrays import Floats32, Row, Table
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import inline, kernel, routine
from gridcalc.propagation.common import BLOCK, SPEED_OF_SOUND, c3, maekawa, walls_reflectance
from gridcalc.propagation.ground_line import Place, length, list_ground_line
from gridcalc.propagation.method import Conditions, Method, Output, Properties, Term
from gridcalc.propagation.nord2000 import rows as r
from gridcalc.propagation.nord2000.bands import Tables, band_tables, band_terms, prepare
from gridcalc.propagation.nord2000.edges import (
    CREST_WITHIN_M,
    Edge,
    first_edge,
    main_edge,
    no_edge,
    on_string,
    second_edge,
)
from gridcalc.propagation.nord2000.ground import Ground, list_pieces, set_ground_beside
from gridcalc.propagation.nord2000.path import set_mirrors, set_terrain
from gridcalc.scene.profiles import NONE, Profiles
from gridcalc.scene.sources import ON_ROOF, ON_TRACK

ENTRY = PROPAGATION["nord2000"]
CLOSEST_M = ENTRY.closest_m
MOST_SUB_SOURCES = 4
MOST_LANES = 3  # of one sub-source on one path
BANDS = len(THIRDS_HZ)
MOST_OF_ROOM = 0.75  # our own rule: moving onto the rail, a source keeps clear of the first wall
LEAST_SINE = 0.1  # of the angle to the track, which bends or ends before a flatter ray would have left it

_TERMS_OF_EACH = (
    *(Term(name, by_band=False) for name in ("hs", "edges", "weight", "R1")),
    *(Term("share", 10), Term("dL", 10), Term("Adiv", -10), Term("Aatm", -10)),
    *(Term("Fs"), Term("Fr"), Term("dL_screen", 10), Term("dL_lateral", 10), Term("dLt", 10)),
    *(Term("S"), Term("dLr", 10)),
)
HS, EDGES, WEIGHT, R1, SHARE, DL, ADIV, AATM, FS, FR, SCREEN, LATERAL, DLT, S, DLR = range(EACH := len(_TERMS_OF_EACH))
TERMS = tuple(
    term._replace(name=f"{term.name}_{slot + 1}") for slot in range(MOST_SUB_SOURCES) for term in _TERMS_OF_EACH
)


class Parameters(NamedTuple):
    tables: Tables
    blocks: Floats32  # (sub-source, row and lane)
    needs: Table  # by sub-source
    lanes: Table  # (sub-source, lane)


def _parameters(conditions: Conditions) -> Parameters:
    needs = np.zeros(MOST_SUB_SOURCES, r.NEEDS)
    needs["pieces_a"] = needs["pieces_b"] = r.MOST_PIECES  # so that all their rows are cleared before the first use
    needs["mirrors"] = r.MOST_MIRRORS
    blocks, lanes = np.ones((MOST_SUB_SOURCES, r.SIZE), np.float32), np.zeros((MOST_SUB_SOURCES, BLOCK), r.LANE)
    return Parameters(band_tables(conditions), blocks, needs, lanes)


@kernel
def attenuate(profiles: Profiles, properties: Properties, parameters: Parameters, out: Output) -> None:
    slots, index = properties.sub_sources.shape[1], 0
    while index < len(profiles.paths):
        for slot in range(slots):
            _clear(parameters.blocks[slot], parameters.needs[slot])
        used = 0
        while index < len(profiles.paths) and used + MOST_LANES <= BLOCK:
            _begin_path(out, index)
            _read_path(profiles, properties, parameters, index, out)
            index += 1
            for slot in range(slots):
                used = max(used, parameters.needs[slot].lanes)
        for slot in range(slots):
            if parameters.needs[slot].lanes:
                _add_sub_source(profiles, properties, parameters, slot, out)


@inline
def _begin_path(out: Output, index: int) -> None:
    out.peak_factor[index] = 1
    for band in range(BANDS):
        out.transfer[index, band] = 0
    if len(out.terms):
        for term in range(len(TERMS)):
            for band in range(BANDS):
                out.terms[index, term, band] = np.nan


@inline
def _clear(block: Floats32, needs: Row) -> None:
    """A lane with fewer pieces or mirrors than its neighbours finds rows that change nothing."""
    for side, pieces in ((r.SIDE_A, needs.pieces_a), (r.SIDE_B, needs.pieces_b)):
        for piece in range(1, pieces):
            _fill(block[side + r.PIECES + piece * r.PIECE + r.START :], BLOCK)
    _fill(block[r.MIRRORS :], needs.mirrors * r.MIRROR)
    needs.pieces_a = needs.pieces_b = needs.classes_a = needs.classes_b = needs.mirrors = 0
    needs.lanes = needs.edges = needs.in_sight = needs.holds_ground = needs.end_band = 0
    needs.first_band = BANDS


@inline
def _fill(rows: Floats32, count: int) -> None:
    for i in range(count):
        rows[i] = r.FAR


@routine
def _read_path(profiles: Profiles, properties: Properties, parameters: Parameters, index: int, out: Output) -> None:
    """Gives each sub-source a lane for each of its models."""
    path = profiles.paths[index]
    job, traits, line = profiles.jobs[path.job], properties.sources[path.source], out.line
    last = list_ground_line(profiles.nodes, job, path.node, path.string, line)
    grazing_factor = 1 / max(path.across, LEAST_SINE)
    pieces = list_pieces(profiles, path, line, last, traits.ballast_m * grazing_factor, out.places)

    # The source moves square to the track, onto the nearest rail. Its new ray meets what runs beside the track as the
    # old one does from where that crosses the rail, so that part is stretched to the new length.
    aside = path.s * path.across
    plan2 = max(path.s**2 - traits.shift_m * (2 * aside - traits.shift_m), 1e-12)
    sine2 = min((aside - traits.shift_m) ** 2 / plan2, 1.0)
    directivity = 10 ** (2 / 10) * (0.15 + 0.85 * sine2)  # dL = 10 lg(0.15 + 0.85 sin² φ) + 2
    s = path.s - (
        min(traits.shift_m * grazing_factor, MOST_OF_ROOM * _room(profiles, path, line, last))
        if traits.shift_m
        else 0.0
    )
    ground = Ground(line, last, out.places, pieces, math.sqrt(plan2) / max(s, 1e-6) if traits.shift_m else 1.0)
    receiver = Place(0.0, job.z - job.ground)
    walls = (
        1.0
        if path.mirror == NONE or profiles.mirrors[path.mirror].frequency_dependent
        else profiles.mirrors[path.mirror].gain
    )
    holds_ground = traits.radiation in (ON_ROOF, ON_TRACK)

    for slot in range(properties.sub_sources.shape[1]):
        own, block, needs = properties.sub_sources[path.source, slot], parameters.blocks[slot], parameters.needs[slot]
        if own.end_band == 0:
            continue
        needs.first_band, needs.end_band = min(needs.first_band, own.first_band), max(needs.end_band, own.end_band)
        source = Place(s, path.z + own.above_m - job.ground)
        r1_squared = max(plan2 + (source.z - receiver.z) ** 2, CLOSEST_M**2)
        gain, first = directivity if own.directed else 1.0, first_edge(ground, source, receiver)
        goes_round = first != last and (path.left > 0 or path.right > 0)
        for model in _models(ground, first, source, receiver, goes_round):
            if model.weight == 0:
                continue
            lane, needs.lanes = needs.lanes, needs.lanes + 1
            use = parameters.lanes[slot, lane]
            use.path, use.weight, use.is_lateral = index, model.weight, goes_round and model.main.row == NONE
            block[r.AIR_M + lane], block[r.DIRECTIVITY + lane] = math.sqrt(r1_squared), gain
            block[r.SCALE + lane] = (
                model.weight * path.amount * walls * gain / (4 * math.pi * r1_squared)
            )  # dL and Adiv
            block[r.HOLDS_GROUND + lane], needs.holds_ground = holds_ground, needs.holds_ground | holds_ground
            set_terrain(block, lane, needs, ground, model.main, model.second, source, receiver)
            if use.is_lateral:
                set_ground_beside(block[r.SIDE_A :], lane, ground, source)
            if path.mirror != NONE:
                set_mirrors(block, lane, profiles, path, ground, first, source)
                needs.mirrors = max(needs.mirrors, path.order)


class Model(NamedTuple):
    main: Edge
    second: Edge
    weight: float


@inline
def _models(ground: Ground, first: int, source: Place, receiver: Place, goes_round: bool) -> tuple[Model, Model, Model]:
    """With two edges, one and none. Where sound goes round the screens, the last is that of the lateral paths."""
    main, none = main_edge(ground, first, source, receiver), no_edge(receiver)
    lifted = on_string(source, main, receiver)
    second = second_edge(ground, lifted, source, receiver) if lifted.weight else none
    both = lifted.weight * second.weight
    return (
        Model(lifted, second, both),
        Model(main, none, main.weight - both),
        Model(none, none, 1.0 if goes_round else 1 - main.weight),
    )


@inline
def _room(profiles: Profiles, path: Row, line: Table, last: int) -> float:
    """From the source to the first wall that its sound meets or passes, or to the receiver."""
    row = 1
    while row < last and line[row].segment == NONE:
        row += 1
    return path.s - max(line[row].s, 0.0 if path.mirror == NONE else profiles.mirrors[path.mirror].s)


@routine
def _add_sub_source(profiles: Profiles, properties: Properties, parameters: Parameters, slot: int, out: Output) -> None:
    """Works out its block, and adds each lane to its path."""
    block, needs, bands = parameters.blocks[slot], parameters.needs[slot], parameters.tables.bands
    prepare(block, needs)
    for band in range(needs.first_band, needs.end_band):
        band_terms(block, needs, bands[band], parameters.tables.grounds[band], block[r.TRANSFER + band * BLOCK :])
        if len(out.terms):
            for lane in range(needs.lanes):
                use = parameters.lanes[slot, lane]
                terms = out.terms[use.path, slot * EACH :]
                _show(profiles, properties, use, slot, band, bands[band], block[lane:], terms)
    for lane in range(needs.lanes):
        use, by_band = parameters.lanes[slot, lane], block[r.TRANSFER + lane :]
        path, transfer = profiles.paths[use.path], out.transfer[use.path]
        own, shares = properties.sub_sources[path.source, slot], properties.shares[path.source, slot]
        if use.is_lateral:
            for band in range(own.first_band, own.end_band):
                by_band[band * BLOCK] *= _round_edges(profiles, path, bands[band].wavelength)
        if path.mirror != NONE and profiles.mirrors[path.mirror].frequency_dependent:
            for band in range(own.first_band, own.end_band):
                by_band[band * BLOCK] *= _walls(profiles, properties, path, band)
        for band in range(np.uint64(own.first_band), np.uint64(own.end_band)):
            transfer[band] += shares[band] * by_band[band * np.uint64(BLOCK)]


@inline
def _walls(profiles: Profiles, properties: Properties, path: Row, band: int) -> float:
    return walls_reflectance(profiles.mirrors, path.mirror, properties.reflectance, OCTAVE_OF_THIRD[band])


@inline
def _round_edges(profiles: Profiles, path: Row, wavelength_m: np.float32) -> float:
    """The energy of both lateral paths, over that without screens."""
    straight_m, passing = length(path.s, path.z - profiles.jobs[path.job].z), 0.0
    for length_m, between_m in ((path.left, path.left_between), (path.right, path.right_between)):
        if length_m:
            passing += 1 / maekawa((length_m - straight_m) * c3(between_m, wavelength_m), float(wavelength_m))
    return passing


@routine
def _show(
    profiles: Profiles,
    properties: Properties,
    use: Row,
    slot: int,
    band: int,
    wave: Row,
    lane: Floats32,
    terms: Floats32,
) -> None:
    """`lane` is a block from this lane on. A path shows the model with the most edges, and dLt of all its models."""
    path = profiles.paths[use.path]
    share, r1, edges = properties.shares[path.source, slot, band], lane[r.AIR_M], lane[r.EDGES]
    if share == 0:
        return
    terrain = use.weight * math.exp(lane[r.LOG_TERRAIN])
    if use.is_lateral:
        terms[LATERAL, band] = _round_edges(profiles, path, wave.wavelength)
        terrain *= terms[LATERAL, band]
    if not math.isnan(terms[DLT, band]):
        terms[DLT, band] += terrain
        return
    terms[HS, 0] = path.z - path.ground + properties.sub_sources[path.source, slot].above_m
    terms[EDGES, 0], terms[WEIGHT, 0], terms[R1, 0] = edges, use.weight, r1
    terms[SHARE, band], terms[DL, band] = share, lane[r.DIRECTIVITY]
    terms[ADIV, band], terms[AATM, band] = 1 / (4 * math.pi * r1 * r1), math.exp(-wave.air * r1)
    at_source, at_receiver = (r.SIDE_A, r.SIDE_B) if lane[r.A_AT_SOURCE] else (r.SIDE_B, r.SIDE_A)
    terms[FS, band], terms[DLT, band] = lane[at_source + r.COHERENCE], terrain
    if edges:
        terms[FR, band] = lane[at_receiver + r.COHERENCE]
        terms[SCREEN, band] = lane[r.P1] ** 2 + lane[r.P1 + BLOCK] ** 2
    if path.mirror != NONE:
        terms[S, band] = lane[r.ON_WALLS]
        terms[DLR, band] = _walls(profiles, properties, path, band) * lane[r.ON_WALLS] ** 2


METHOD = Method(
    entry=ENTRY,
    lateral=True,
    parameters=_parameters,
    attenuate=attenuate,
    terms=TERMS,
    typical_wavelength_m=0.5,
    typical_air_per_m=0.001,
    tests_mirror_size=True,
    whole_profile=True,
    # The lowest octave's wave serves for all longer ones, or nearly every path in a town would be worked out twice.
    passing_waves_m=tuple(SPEED_OF_SOUND / np.maximum(THIRDS_HZ, OCTAVES_HZ[0])),
    crests_within_m=CREST_WITHIN_M,
    reads_impedance=True,
    reads_sub_sources=True,
    enough_mirror=(60.0, 0.0),  # the Fresnel zone at 25 Hz, halfway along 4 km
)
