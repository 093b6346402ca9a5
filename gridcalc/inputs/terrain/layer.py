"""The terrain layer. It is opened with the others, to settle the CRS, and read once the scene's extent is known."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError
from gridcalc.inputs.crs import file_crs, reproject, same_crs, stated_crs, transformer
from gridcalc.inputs.formats import vectors
from gridcalc.inputs.formats.files import DataFile, choose_file, list_files, named_by, record_hashes, without_sidecars
from gridcalc.inputs.formats.layers import empty_frame, holds_features, read_layer, read_together
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS, single_parts
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.remote.fetch import fetch
from gridcalc.inputs.remote.order import Area
from gridcalc.inputs.terrain.headers import is_raster, on_one_lattice, only_altitudes, read_header
from gridcalc.inputs.terrain.raster import read_raster
from gridcalc.inputs.terrain.tiles import Tiles
from gridcalc.inputs.terrain.triangles import read_triangles
from gridcalc.project.layers import Layer
from gridcalc.scene.terrain import Terrain

MANY_VERTICES = 100_000  # beyond this, only the features near the scene are triangulated
MARGIN_M = 1000


@dataclass(frozen=True)
class OpenTerrain:
    frame: Frame  # for a raster or a large file, only a sample place
    tiles: Tiles | None = None
    by_window: bool = False


def open_terrain(spec: Layer, record: Record, area: Area | None = None) -> OpenTerrain:
    """A server is asked only for the `area`."""
    path, layer = fetch(spec, "terrain", area)
    spec, files = spec.model_copy(update={"path": path, "layer": layer}), list_files(path, "terrain.path")
    frame = empty_frame(spec, "terrain", record)
    if spec.z == "height":
        raise InputError(f'{frame.file}: z = "height" cannot hold for the terrain itself. Take it out.')
    named = named_by(spec.layer, files)
    candidates = named or without_sidecars(files) or files
    rasters = [file for file in candidates if is_raster(file) and not _names_features(file, frame)]
    grids = [file for file in candidates if file.suffix == ".xyz"]
    if not rasters and grids and all(map(_is_full_lattice, grids)):
        rasters = grids
    if len(rasters) > 1 and spec.layer and not named:
        raise InputError(f'{frame.file}: layer = "{spec.layer}" names none of {some([file.name for file in rasters])}.')
    headers = [read_header(file, spec.layer) for file in rasters]
    only_pictures = all(header.other_content for header in headers)
    alike = [file for file in candidates if file.suffix != ".dbf" and holds_features(file)] if only_pictures else []
    if headers and not alike:
        headers = only_altitudes(headers, record)
        record_hashes((part for header in headers for part in header.parts), record)
        tiles, crs = on_one_lattice(headers)
        tiles = replace(tiles, held=path)
        x, y = tiles.x0 + tiles.dx * tiles.columns / 2, tiles.y0 + tiles.dy * tiles.rows / 2
        return OpenTerrain(_sample(frame, shapely.box(x, y, x + tiles.dx, y + tiles.dy), crs), tiles)
    if len(alike) > 1 and (named or not spec.layer) and len({file.suffix for file in alike}) == 1:
        return OpenTerrain(read_together(alike, frame))
    file, layer = choose_file(path, files, holds_features, spec.layer)
    if file.suffix in vectors.INDEXED:
        info = vectors.describe(file, layer, frame)
        if info["features"] > MANY_VERTICES and info["total_bounds"] and (crs := file_crs(info["crs"])):
            return OpenTerrain(_sample(frame, shapely.box(*info["total_bounds"]).centroid, crs), by_window=True)
    return OpenTerrain(read_layer(spec, "terrain", record))


def _names_features(file: DataFile, frame: Frame) -> bool:
    """A GeoPackage may hold rasters beside its features."""
    with suppress(InputError):
        if frame.spec.layer and file.suffix == ".gpkg":
            return frame.spec.layer.lower() in map(str.lower, vectors.layer_names(file, frame))
    return False


def _sample(frame: Frame, place: shapely.Geometry, crs: CRS | None) -> Frame:
    crs = stated_crs(frame.spec.crs, f"{frame.file}: crs") if frame.spec.crs else crs
    return frame.replace(geometry=np.array([place]), labels=np.zeros(1, np.int64), crs=crs)


def _is_full_lattice(file: DataFile) -> bool:
    """GDAL reads a sorted lattice by window. It would also take scattered points for a sparse one."""
    with file.open() as stream:
        if b"," in (head := stream.read(4000)) and (b";" in head or b"." not in head):
            return False  # perhaps decimal commas
        lines = head.count(b"\n") + sum(block.count(b"\n") for block in iter(lambda: stream.read(1 << 22), b""))
    try:
        tiles, _ = on_one_lattice([read_header(file)])
    except InputError:
        return False
    return abs(tiles.columns * tiles.rows - lines) <= 1


def read_terrain(
    opened: OpenTerrain, frame: Frame, working: CRS | None, needed: Bounds, reach_m: float
) -> tuple[Terrain, shapely.Geometry]:
    """The terrain, and the outline of its real data. `frame` is the opened one, with its CRS settled."""
    if opened.tiles:
        frame.record.counts["terrain cells"] = sum(tile.columns * tile.rows for tile in opened.tiles.tiles)
        return read_raster(frame, opened.tiles, working, needed, reach_m)
    window = shapely.box(*needed).buffer(MARGIN_M, join_style="mitre")
    if opened.by_window:
        there = (
            window.bounds
            if same_crs(frame.crs, working)
            else transformer(working, frame.crs).transform_bounds(*window.bounds)
        )
        frame = read_layer(frame.spec, "terrain", frame.record, there)
    frame = single_parts(reproject(frame, working), (POINTS, LINES, POLYGONS))
    if shapely.get_num_coordinates(frame.geometry).sum() > MANY_VERTICES:
        frame = frame.take(shapely.intersects(shapely.envelope(frame.geometry), window))
    if not len(frame):
        raise InputError(
            f"{frame.file}: it has no features near the sources and receivers. Check its `crs` and `path`."
        )
    terrain, outline = read_triangles(frame, needed)
    frame.record.counts["terrain triangles"] = len(terrain.corners)
    return terrain, outline
