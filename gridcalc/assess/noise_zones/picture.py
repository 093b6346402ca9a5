"""The map sheet of a zoning."""

from pathlib import Path

import numpy as np
import shapely

from gridcalc.arrays import Bounds
from gridcalc.maps.colours import Categories
from gridcalc.maps.drawing import draw_zones
from gridcalc.maps.overlay import OpenOutlines, Overlay
from gridcalc.maps.parts import Part
from gridcalc.maps.picture import Look, Sheet
from gridcalc.maps.pieces import unpack_pieces
from gridcalc.project.noise_zones import Zoning


def draw_zoning(
    zoning: Zoning,
    pieces: list[Part],
    parcels_wkb: np.ndarray,
    bounds: Bounds,
    open_outlines: OpenOutlines,
    look: Look,
    path: Path,
) -> None:
    categories = Categories(tuple(zoning.categories))
    subtitle = ", ".join(filter(None, [zoning.name, look.remark]))
    sheet = Sheet(bounds, look.title, subtitle, "Noise zones", categories)
    zones = {int(category) - 1: shapes for category, shapes in unpack_pieces(pieces).items()}
    draw_zones(sheet.map, zones, categories.colours, shapely.from_wkb(parcels_wkb))
    sheet.save(path, Overlay(**open_outlines()), blank="Parcel" if len(parcels_wkb) else "No zone")
