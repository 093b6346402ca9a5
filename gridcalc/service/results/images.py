"""Tiles that are made from a lattice of samples: levels, their contours, and the terrain."""

import io

import contourpy
import numpy as np
import shapely
from PIL import Image
from scipy import ndimage

from gridcalc.arrays import Floats, Geometries
from gridcalc.maps.colours import Scale
from gridcalc.model.stored_terrain import StoredRaster
from gridcalc.scene.site import Site
from gridcalc.service.results import mvt
from gridcalc.service.results.levels import Shown
from gridcalc.service.results.projection import PIXELS, WebTile
from gridcalc.service.results.view import View

CENTRES = (np.arange(PIXELS) + 0.5) / PIXELS
TERRAIN_STEP = 3  # pixels between altitudes that are looked up; MapLibre's mesh is no finer
TERRARIUM_ZERO_M = 32768
NUMBERS_FROM_ZOOM = 16


def level_tile(shown: Shown, tile: WebTile, scale: Scale) -> bytes:
    levels = shown.on_tile(tile, CENTRES)
    classes = np.where(np.isnan(levels), 0, 1 + np.digitize(levels, scale.edges_db))
    image = Image.fromarray(classes.astype(np.uint8))
    image.putpalette(bytes(3) + np.rint(255 * scale.colours[:, :3]).astype(np.uint8).tobytes())
    return _as_png(image, transparency=0)


def contour_tile(shown: Shown, tile: WebTile, scale: Scale, roofs: shapely.Geometry) -> bytes:
    """The borders of the colours in `level_tile`, their stretches clear of the roofs, and where it has none."""
    steps = np.arange(-2, PIXELS + 3) / PIXELS
    levels, lattice = shown.on_tile(tile, steps), mvt.EXTENT * steps
    tracer = contourpy.contour_generator(lattice, lattice, levels, line_type="Separate")
    found = [(level, line) for level in scale.edges_db.tolist() for line in tracer.lines(level) if len(line) > 1]
    lines = shapely.simplify(np.array([shapely.LineString(line) for _, line in found], object), 2)
    edges = {"level": [level for level, _ in found]}
    return (
        mvt.encode_layer("contours", lines, edges)
        + mvt.encode_layer("numbers", shapely.difference(lines, roofs), edges) * (tile.z >= NUMBERS_FROM_ZOOM)
        + mvt.encode_layer("gaps", _gaps(lattice, levels), {})
    )


def _gaps(lattice: Floats, levels: Floats) -> Geometries:
    tracer = contourpy.contour_generator(lattice, lattice, 1.0 * np.isnan(levels), fill_type="OuterOffset")
    rings = (
        np.split(np.asarray(points), offsets[1:-1]) for points, offsets in zip(*tracer.filled(0.5, 2), strict=True)
    )
    return shapely.simplify(np.array([shapely.Polygon(shell, holes) for shell, *holes in rings], object), 8)


def terrain_tile(view: View, tile: WebTile) -> bytes:
    """In the terrarium encoding. Beyond the terrain, the nearest altitude in the tile goes on."""
    steps, site = CENTRES[::TERRAIN_STEP], view.model().inputs.site
    altitude = np.full((len(steps), len(steps)), np.nan)
    if samples := view.projection().samples(tile, steps):
        found = shown_altitude_m(site, samples.x.ravel(), samples.y.ravel(), tile.side_m / len(steps))
        altitude[samples.within] = found.reshape(samples.x.shape)
    altitude = ndimage.zoom(np.nan_to_num(_filled(altitude)), PIXELS / len(steps), order=1, mode="nearest")
    code = np.rint((altitude + TERRARIUM_ZERO_M) * 256).astype(np.int64)
    return _as_png(Image.fromarray((code[..., None] >> [16, 8, 0] & 255).astype(np.uint8)))


def shown_altitude_m(site: Site, x: Floats, y: Floats, step_m: float = 0) -> Floats:
    if isinstance(site.terrain, StoredRaster):
        return site.terrain.shown_altitude_m(x, y, step_m)
    return site.ground_altitude_m(x, y)


def _as_png(image: Image.Image, **options: int) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=1, **options)
    return buffer.getvalue()


def _filled(cells: Floats) -> Floats:
    """With the nearest value in place of each NaN."""
    if np.isnan(cells).all():
        return cells
    return cells[tuple(ndimage.distance_transform_edt(np.isnan(cells), return_distances=False, return_indices=True))]
