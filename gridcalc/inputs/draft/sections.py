"""The lines of each layer's table: what was recognised, and a TODO for what only the user knows."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.inputs.draft.roads import describe_road
from gridcalc.inputs.draft.roles import HEIGHT, RAIL, ROAD_TRAFFIC, TRAINS, has_word
from gridcalc.inputs.draft.section import SPEED, Section, quoted
from gridcalc.inputs.draft.survey import Found
from gridcalc.inputs.frame import plain
from gridcalc.inputs.geometry.clean import LINES
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.cells import in_expression
from gridcalc.inputs.terrain.triangles import ALTITUDE_COLUMNS


def describe(found: Found, has_terrain: bool) -> Section:
    section = Section(found, has_terrain)
    if not found.is_sure:
        section.todo(
            f"{found.frame.file} is taken for {found.role}, but nothing in it shows that. "
            "If it is something else, rename or delete this table."
        )
    if found.role in ("buildings", "barriers"):
        section.height(6 if found.role == "buildings" else 3)
        if not section.map("reflection_loss", "reflection", "dB") and not section.map("absorption"):
            section.lines.append("# values.reflection_loss = 1  # dB")
    elif found.role in ("decks", "foliage"):
        if not found.is_osm and not section.map("height", HEIGHT, "m"):
            section.todo("no column gives the height of the top, in m above the ground.", "values.height = 10")
        if found.role == "foliage":
            section.lines.append("# Woods count only if they are too dense to see through. If not, delete this table.")
    elif found.role == "ground" and not found.is_osm and not section.map("g", "ground_?factor", "0 hard to 1 soft"):
        section.todo("no column gives G, from 0 (hard) to 1 (soft).", "values.g = 1")
    elif (
        found.role == "terrain"
        and len(found.frame.table)
        and not np.nan_to_num(vertices(found.frame.geometry)[0][:, 2]).any()
    ):
        if not section.map("elevation", f"z|{ALTITUDE_COLUMNS}"):
            section.todo(
                "the vertices have no z. Name the column that holds the altitude.", 'columns.elevation = "..."'
            )
    elif found.role == "points":
        section.map("id", "name|label|pk")
        if not section.map("height", HEIGHT, "m above the ground") and not section.state_z():
            section.lines.append("values.height = 4  # m above the ground; the file gives none")
    elif found.role == "sources":
        _describe_sources(section)
    return section


def _describe_sources(section: Section) -> None:
    found = section.found
    has_power = section.find(r"lwa(_.*)?|lw_?\d.*|lp_distanc.*")
    is_line = bool((shapely.get_dimensions(found.frame.geometry) == LINES).all())
    by_name = has_word(found.name, RAIL) and not section.find(ROAD_TRAFFIC)
    is_rail = is_line and not has_power and bool(by_name or section.find(TRAINS))
    is_road = is_line and not has_power and not is_rail
    if not has_power and section.find(r"lpa(_.*)?|lp_\d.*"):
        section.lines.append('emission = "building"')
        return
    by_vehicle = is_rail and section.find("vehicle|axles")
    rail, road = "cnossos-rail" if by_vehicle else "kilde", "cortn" if section.find("flow_18h") else "cnossos-road"
    section.lines.append(f'emission = "{rail if is_rail else road if is_road else "power"}"')
    uses_z = section.state_z(is_road=is_road) if found.is_osm or not section.find(HEIGHT) else None
    if not found.is_osm:
        tunnel = section.find("tunnel|is_?tunnel|id_?tunnel")
        if tunnel and plain(tunnel).startswith("id"):
            section.lines.append(f"columns.tunnel = {quoted(f'{in_expression(tunnel)} is not null')}")
        else:
            section.map("tunnel", "is_?tunnel")
    has_height = found.is_osm or section.map("height", HEIGHT, "m") or uses_z == "height"
    if is_rail and not by_vehicle:
        _describe_trains(section)
    if is_road and road != "cortn":
        describe_road(section)
    if is_rail or is_road:
        return
    if not has_height and not uses_z:
        section.todo("no column gives the sources' height, in m above the ground.", "values.height = 0.5")
    if has_power:
        _describe_power(section)
    else:
        section.todo("no column gives the sound power: lwa, or lw_63 to lw_8000, in dB.", "values.lwa = 90")


def _describe_power(section: Section) -> None:
    for field in ("lwa", *(f"lw_{hz}" for hz in OCTAVES_HZ)):
        stem = field.replace("_", "_?") + "(_?hz)?"
        section.map(field, stem)
        for period, column in section.by_period(stem).items():
            section.lines.append(f"columns.{field}_{period} = {quoted(column)}")


def _describe_trains(section: Section) -> None:
    counts = section.by_period("trains|t|n")
    for period, column in counts.items():
        section.lines.append(
            f"columns.trains_{period} = {quoted(column)}  # taken as trains in the period, not per hour"
        )
    if not section.map("trains", "", "in 24 h") and not {"day", "night"} <= set(counts):
        section.todo("no column gives the number of trains in 24 h.", "values.trains = 40")
    if not section.map("train_length", "train_leng|train_?len", "m"):
        kinds = section.find("train_?type")
        types = (
            sorted(pd.unique(cells.texts(next(f for f in section.frames if kinds in f.table).table[kinds])))
            if kinds
            else []
        )
        table = ", ".join(f"{quoted(kind)} = 200" for kind in types if kind)
        section.todo(
            "no column gives the trains' length, in m." + " Put each type's own in place of 200." * bool(table),
            f"lookups.train_length = {{ column = {quoted(kinds)}, table = {{ {table} }} }}"
            if table
            else "values.train_length = 200",
        )
    train, track = section.find("trainspd|train_speed"), section.find("trackspd|track_speed|line_speed")
    if train and track:
        section.lines.append(
            f"columns.speed = {quoted(f'min({in_expression(train)}, {in_expression(track)})')}  # km/h"
        )
    elif not section.map("speed", SPEED, "km/h"):
        section.todo("no column gives the speed, in km/h.", "values.speed = 80")
    section.map("train_type", "traintype")
    section.map("tracks", "ntracks?|n_tracks")
    section.map("track_spacing", "track_spac|trackspc", "m")
