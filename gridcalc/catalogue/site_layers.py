"""The layers of features that a site may hold, in the order in which they are read. The terrain is none of them.

An entry gives project.toml its table. What it reads is then in `Site.layers`, and so in each tile's hash, in the guard
of a refresh and in the stored scene.
"""

from typing import Literal, NamedTuple


class SiteLayer(NamedTuple):
    name: str  # of its table
    shape: Literal["points", "lines", "polygons"]
    reader: (
        str  # "module:function", from its `Frame` and the site so far to its features, or the `Work` that makes them
    )
    features: str  # "module:class", whose fields are what is hashed and stored
    stored: tuple[str, ...]  # the names of those fields in map.scene, which stay if a field is renamed
    follows_buildings: bool = False  # it is read again when a case changes them


_ALL = (
    SiteLayer(
        "buildings",
        "polygons",
        "gridcalc.inputs.buildings:read_buildings",
        "gridcalc.scene.site:Buildings",
        (
            *("ids", "roof_m", "reflection_loss_db", "names", "floors", "ground_floor_m", "moved_m", "soffit_m"),
            *("ridge_rise_m", "ridge_azimuth", "is_round"),
        ),
    ),
    SiteLayer(
        "decks",
        "polygons",
        "gridcalc.inputs.decks:read_decks",
        "gridcalc.scene.site:Decks",
        ("ids", "reflection_loss_db", "depth_m"),
    ),
    SiteLayer(
        "barriers",
        "lines",
        "gridcalc.inputs.barriers:read_barriers",
        "gridcalc.scene.site:Barriers",
        ("ids", "reflection_loss_db", "depth_m", "overhang_m", "lip_rise_m"),
        follows_buildings=True,
    ),
    SiteLayer(
        "ground",
        "polygons",
        "gridcalc.inputs.ground:read_ground",
        "gridcalc.scene.site:GroundZones",
        ("g", "impedance"),
    ),
    SiteLayer(
        "foliage", "polygons", "gridcalc.inputs.foliage:read_foliage", "gridcalc.scene.site:Foliage", ("height_m",)
    ),
)
SITE_LAYERS = {entry.name: entry for entry in _ALL}
# All that a site may hold, with the layers that line sources bring. Those have no table of their own.
FEATURES = SITE_LAYERS | {"bridges": SITE_LAYERS["decks"], "parapets": SITE_LAYERS["barriers"]}
