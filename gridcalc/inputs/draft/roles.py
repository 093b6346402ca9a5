"""Which layer of a project a file is. Its columns and shapes are evidence; its name is only a hint."""

import re

import numpy as np
import shapely

from gridcalc.inputs.frame import Frame, Role, plain
from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS
from gridcalc.inputs.geometry.lines import vertices

HEIGHT = "height|h|hgt|hauteur|h[oö]e?he|altezza|altura|hoogte|(b|bld|bldg|building)_?(h|height)"
STOREYS = "storeys|stories|floors|levels|building:levels|etages"
ROAD_TRAFFIC = (
    r"(light|medium|heavy|lv|vl|mv|hgv|hv|pl|tv)(_?(flow|spd|speed|percent|[denv]|day|evening|night))*"
    "|aadt|adt|dtv|tmja|daily_flow|flow_18h"
)
TRAINS = r"trains?(_.*)?|train_?(type|len\w*|spd|speed)|axles"
RAIL = "rail(way|road)?|train|tram(way)?"
_POWER = r"lwa(_.*)?|lw_?\d.*|lpa(_.*)?|lp_\d.*"
_ANY = (POINTS, LINES, POLYGONS)
_NAMES: dict[Role, tuple[str, tuple[int, ...]]] = {
    "points": (r"receiver|receptor|recepteur|immission\w*|home|neighbou?r", (POINTS,)),
    "buildings": ("building|house|footprint|bati(ment)?|geb[aä]e?ude", (POLYGONS, LINES)),
    "barriers": (r"barrier|wall|screen|fence|ecran|\w*schirm", (LINES, POLYGONS)),
    "ground": ("ground|land ?use|land ?cover|soil|boden", (POLYGONS,)),
    "decks": ("deck|canopy|canopies|podium", (POLYGONS,)),
    "foliage": ("foliage|wood(land)?|forest|tree", (POLYGONS,)),
    "sources": (rf"source|road|street|{RAIL}|track|plant|industr\w+", _ANY),
    "terrain": ("dem|dtm|dgm|mnt|tin|terrain|ground|contour|elevation|relief|isoline", _ANY),
    "grid.area": ("area|district|boundary|extent", (POLYGONS,)),
}
_BY_SHAPE: dict[int, Role] = {POINTS: "points", LINES: "sources", POLYGONS: "buildings"}
_NOT_GROUND = "dsm|dom|mns|surface|slope|aspect|hillshade|ndsm|chm|diff"


def has_word(name: str, words: str) -> bool:
    """Whole words only: a trail is no rail, and Cornwall no wall."""
    spaced = re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return bool(re.search(rf"\b({words})s?\b", spaced))


def has_column(frame: Frame, pattern: str) -> bool:
    return any(re.fullmatch(pattern, plain(column)) for column in frame.table)


def is_named_terrain(name: str) -> bool:
    return has_word(name, _NAMES["terrain"][0]) and not has_word(name, _NOT_GROUND)


def role_of(frame: Frame, name: str) -> tuple[Role, bool]:
    """The likeliest role, and whether the file bears it out."""
    shape = int(np.median(shapely.get_dimensions(frame.geometry))) if len(frame) else POINTS
    named = [role for role, (words, shapes) in _NAMES.items() if shape in shapes and has_word(name, words)]
    is_closed = shape == POLYGONS or bool(shapely.is_closed(frame.geometry).all())
    has_height = has_column(frame, f"{HEIGHT}|roof_eleva(tion)?")
    has_z = len(np.unique(np.nan_to_num(vertices(frame.geometry)[0][:, 2]))) > 1
    shown = {  # in the order in which they hold, where no name helps
        "ground": shape == POLYGONS and has_column(frame, "g|ground_?factor|impedance"),
        "terrain": shape != POLYGONS and not has_height and has_column(frame, "elevation|elev|contour|altitude"),
        "buildings": shape != POINTS and is_closed and (has_height or has_column(frame, STOREYS)),
        "barriers": shape == LINES and (has_height or has_column(frame, "reflection_loss|absorption")),
    }
    # A receiver has nothing to show, and a wrong one changes no level.
    backed = shown | {"points": True, "terrain": (has_z or shown["terrain"]) and is_named_terrain(name)}
    backed |= dict.fromkeys(("decks", "foliage"), has_height)
    if has_column(frame, _POWER) or (shape == LINES and has_column(frame, f"{ROAD_TRAFFIC}|{TRAINS}")):
        return "sources", not any(shown.get(role) for role in named)  # a wall may carry its road's traffic
    if shown["ground"] and (not named or {"ground", "foliage"} & set(named)):
        return "ground", True
    if agreed := [role for role in named if backed.get(role)]:
        return agreed[0], len(set(named) - {"grid.area"}) == 1
    named = [role for role in named if role != "buildings" or is_closed]
    guesses = [*named, *(role for role in shown if shown[role]), _BY_SHAPE[shape]]
    return guesses[0], False
