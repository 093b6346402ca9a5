"""The lines of each layer's table: what was recognised, and a TODO for what only the user knows."""

import json
import re

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats
from gridcalc.errors import InputError
from gridcalc.inputs.draft.survey import Found
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.clean import LINES
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.fields import NO_DATA

_PERIODS = {"day": "(d|day)", "evening": "(e|eve|evening)", "night": "(n|nig|night)"}
_HEIGHT = "height|h|hgt|hauteur|h[oö]e?he|altezza|altura|hoogte|(b|bld|bldg|building)_?(h|height)"
_SPEED = "speed|v|vmax|trainspd|train_speed|trackspd|(lv|vl|light)_(spd|speed)"
_HOURLY_FLOW = "tv|q|flow|vehicles|traffic"
_DAILY_FLOW = "aadt|adt|dtv|tmja|daily_flow"


def quoted(text: object) -> str:
    return json.dumps(str(text), ensure_ascii=False).replace("\x7f", "\\u007f")


def _in_expression(column: str) -> str:
    return column if re.fullmatch(r"[^\W\d]\w*", column) else f'"{column}"'


class Section:
    """Collects lines. A TODO is followed by the lines that settle it, as comments."""

    def __init__(self, found: Found, has_terrain: bool) -> None:
        self.found, self.has_terrain = found, has_terrain
        self.frames: list[Frame] = [*([found.join[0].frame] if found.join else []), found.frame]
        self.lines: list[str] = []
        self.has_periods = False

    def find(self, pattern: str) -> str | None:
        """The column that fits the earliest of the pattern's alternatives."""
        for alternative in re.split(r"\|(?![^()]*\))", pattern):
            for column in (column for frame in self.frames for column in frame.table):
                if re.fullmatch(alternative, plain(column)):
                    return str(column)
        return None

    def numbers(self, column: str) -> Floats:
        frame = next(frame for frame in self.frames if column in frame.table)
        try:
            return cells.numbers(frame, column)
        except InputError:  # check will say what is wrong with it
            return np.full(len(frame), np.nan)

    def map(self, field: str, pattern: str = "", remark: str = "") -> str | None:
        if column := self.find(f"{field}|{pattern}" if pattern else field):
            self.lines.append(f"columns.{field} = {quoted(column)}" + (f"  # {remark}" if remark else ""))
        return column

    def by_period(self, stem: str) -> dict[str, str]:
        found = {period: self.find(f"({stem})_?{ending}") for period, ending in _PERIODS.items()}
        return {period: column for period, column in found.items() if column}

    def todo(self, what: str, *lines: str) -> None:
        self.lines += [f"# TODO: {what}", *(f"# {line}" for line in lines)]

    def state_z(self, *, is_top: bool = False) -> str | None:
        """What z seems to mean, if it is to be used."""
        z = vertices(self.found.frame.geometry)[0][:, 2]
        z = z[z > NO_DATA]
        if not z.any():
            return None
        few_and_low = len(np.unique(z)) <= 5 and z.min() >= 0 and z.max() <= 30
        meaning = "height" if few_and_low else "altitude" if self.has_terrain or is_top else "ignore"
        self.lines.append(
            f'z = "{meaning}"  # z runs from {z.min():g} to {z.max():g}. It may be "altitude", "height" or "ignore"'
        )
        return None if meaning == "ignore" else meaning

    def height(self, example: float) -> None:
        column = None if self.found.is_osm else self.map("height", _HEIGHT, "m above the ground")
        if column and (lacking := int((~(self.numbers(column) > 0)).sum())):
            self.todo(
                f"{lacking:,} features have no height in {column}. Give them one, in m.", f"values.height = {example}"
            )
        elif self.found.is_osm:
            self.lines.append(f"# values.height = {example}  # m, where the tags give none")
        elif not column and not (self.find("roof_elevation|roof_eleva") or self.state_z(is_top=True)):
            if storeys := self.find("storeys|stories|floors|levels|building:levels|etages"):
                self.lines.append(f"columns.height = {quoted(f'3 * {_in_expression(storeys)}')}  # 3 m a storey")
            else:
                self.todo(
                    "no column gives the height. Name one in columns.height, or set one for all, in m.",
                    f"values.height = {example}",
                )


def describe(found: Found, has_terrain: bool) -> Section:
    section = Section(found, has_terrain)
    if found.role in ("buildings", "barriers"):
        section.height(6 if found.role == "buildings" else 3)
        if not section.map("reflection_loss", "reflection", "dB") and not section.map("absorption"):
            section.lines.append("# values.reflection_loss = 1  # dB")
    elif found.role == "ground" and not found.is_osm and not section.map("g", "ground_?factor", "0 hard to 1 soft"):
        section.todo("no column gives G, from 0 (hard) to 1 (soft).", "values.g = 1")
    elif (
        found.role == "terrain"
        and len(found.frame.table)
        and not np.nan_to_num(vertices(found.frame.geometry)[0][:, 2]).any()
    ):
        if not section.map("elevation", "elev|altitude|alt|contour|z|height|h"):
            section.todo(
                "the vertices have no z. Name the column that holds the altitude.", 'columns.elevation = "..."'
            )
    elif found.role == "points":
        section.map("id", "name|label|pk")
        if not section.map("height", _HEIGHT, "m above the ground") and not section.state_z():
            section.lines.append("values.height = 4  # m above the ground; the file gives none")
    elif found.role == "sources":
        _describe_sources(section)
    return section


def _describe_sources(section: Section) -> None:
    found = section.found
    has_power = section.find(r"lwa(_.*)?|lw_?\d.*")
    is_line = bool((shapely.get_dimensions(found.frame.geometry) == LINES).all())
    is_rail = (
        is_line and not has_power and bool(re.search("rail|train|tram", plain(found.name)) or section.find("train.*"))
    )
    section.lines.append(f'emission = "{"kilde" if is_rail else "power"}"')
    uses_z = section.state_z() if found.is_osm or not section.find(_HEIGHT) else None
    if not found.is_osm:
        tunnel = section.find("tunnel|is_?tunnel|id_?tunnel")
        if tunnel and plain(tunnel).startswith("id"):
            section.lines.append(f"columns.tunnel = {quoted(f'{_in_expression(tunnel)} is not null')}")
        else:
            section.map("tunnel", "is_?tunnel")
    has_height = found.is_osm or section.map("height", _HEIGHT, "m") or uses_z == "height"
    if is_rail:
        _describe_trains(section)
        return
    is_road = is_line and not has_power
    if not has_height and is_road and re.search("road|street|route|strass", plain(found.name)):
        section.lines.append("values.height = 0.05  # m above the road: tyre noise")
    elif not has_height and not uses_z:
        section.todo("no column gives the sources' height, in m above the ground.", "values.height = 0.5")
    if has_power:
        _describe_power(section)
    elif is_road:
        _describe_road(section)
    else:
        section.todo("no column gives the sound power: lwa, or lw_63 to lw_8000, in dB.", "values.lwa = 90")


def _describe_power(section: Section) -> None:
    for field in ("lwa", *(f"lw_{hz}" for hz in OCTAVES_HZ)):
        stem = field.replace("_", "_?") + "(_?hz)?"
        section.map(field, stem)
        for period, column in section.by_period(stem).items():
            section.lines.append(f"columns.{field}_{period} = {quoted(column)}")
            section.has_periods = True


def _describe_road(section: Section) -> None:
    section.lines.append('values.spectrum = "traffic"')
    daily, flows = section.find(_DAILY_FLOW), {f"lwa_{p}": c for p, c in section.by_period(_HOURLY_FLOW).items()}
    section.has_periods = bool(flows)
    if not flows and (column := daily or section.find(_HOURLY_FLOW)):
        flows = {"lwa": column}
    need = "no method here turns road traffic into sound power, so give lwa, in dB(A) per metre."
    if not flows:
        section.todo(f"{need} No column gives a flow either.", "values.lwa = 75")
        return
    is_daily = list(flows.values()) == [daily]
    if is_daily:
        section.lines.append(
            'profile = "flat"  # or shares of the day, such as { day = 0.78, evening = 0.15, night = 0.07 }'
        )
    lines = []
    for field, column in flows.items():
        flow = f"hourly({_in_expression(column)})" if is_daily else _in_expression(column)
        lines.append(f"columns.{field} = {quoted(f'51 + 10 * log10({flow})')}")
    guessed = " Its values are guesses by road class." * section.found.is_osm
    section.todo(
        f"{need} Below, vehicles {'a day' if is_daily else 'an hour'} come from {some(list(flows.values()))}.{guessed} "
        "51 dB is only an example of one vehicle an hour (98 dB at 50 km/h): put your own figure.",
        *lines,
    )


def _describe_trains(section: Section) -> None:
    counts = section.by_period("trains|t|n")
    for period, column in counts.items():
        section.lines.append(
            f"columns.trains_{period} = {quoted(column)}  # taken as trains in the period, not per hour"
        )
    section.has_periods = bool(counts)
    if not section.map("trains", "", "in 24 h") and not counts:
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
            f"columns.speed = {quoted(f'min({_in_expression(train)}, {_in_expression(track)})')}  # km/h"
        )
    elif not section.map("speed", _SPEED, "km/h"):
        section.todo("no column gives the speed, in km/h.", "values.speed = 80")
    section.map("train_type", "traintype")
    section.map("tracks", "ntracks?|n_tracks")
    section.map("track_spacing", "track_spac|trackspc", "m")
