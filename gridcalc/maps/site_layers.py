"""map_site.gpkg: the scene in plan, for a GIS without GeoParquet. It is copied from map.scene a block at a time."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import shapely

from gridcalc import geoparquet
from gridcalc.maps.files import Writing
from gridcalc.store.formats.scene import SceneIndex
from gridcalc.store.geopackage import GEOMETRY, write_batches
from gridcalc.store.scene import read_index, read_part
from gridcalc.store.storage import Files

SITE = "map_site.gpkg"
SECONDS_A_BLOCK = 0.03
SOURCE_LAYERS = ("source_points", "source_lines", "source_areas")  # by dimension
_KINDS = ("Point", "LineString", "Polygon")
_ID, _NAME = pa.field("id", pa.string()), pa.field("name", pa.string())


class _Layer(NamedTuple):
    dimension: int
    parts: Mapping[str, str]  # of the scene, each with the text for the column `layer`
    columns: Mapping[str, pa.Field]  # by their names in the scene


def site_of(files: Files) -> Writing:
    blocks = sum(map(len, read_index(files)["blocks"].values()))
    return Writing(partial(_write, files), SECONDS_A_BLOCK * blocks)


def _write(files: Files, path: Path) -> None:
    index = read_index(files)
    for name, layer in _layers(index).items():
        batches = _batches(files, index, layer)
        if (first := next(batches, None)) is not None:
            reader = pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))
            write_batches(path, name, reader, _KINDS[layer.dimension], index["crs"], "")


def _layers(index: SceneIndex) -> dict[str, _Layer]:
    def site(dimension: int, *parts: str, **columns: pa.Field) -> _Layer:
        return _Layer(dimension, {part: part for part in parts}, columns)

    sources = {f"sources/{number}": layer["name"] for number, layer in enumerate(index["layers"])}
    roof = pa.field("roof_elevation", pa.float64())
    return {
        **{name: _Layer(number, sources, {"ids": _ID, "names": _NAME}) for number, name in enumerate(SOURCE_LAYERS)},
        "barriers": site(1, "barriers", "parapets", ids=_ID),
        "decks": site(2, "decks", "bridges", ids=_ID),
        "buildings": site(2, "buildings", ids=_ID, names=_NAME.with_name("address"), roof_m=roof),
        "foliage": site(2, "foliage", height_m=pa.field("height", pa.float64())),
        "ground": site(2, "ground", g=pa.field("g", pa.float64())),
    }


def _batches(files: Files, index: SceneIndex, layer: _Layer) -> Iterator[pa.RecordBatch]:
    for part, label in layer.parts.items():
        for block in index["blocks"].get(part, ()):
            data = read_part(files, f"{part}/{block['name']}", block["sha256"])
            arrays = geoparquet.decode(data, [geoparquet.GEOMETRY, *layer.columns])
            shapes = arrays[geoparquet.GEOMETRY]
            if not len(rows := np.flatnonzero(shapely.get_dimensions(shapes) == layer.dimension)):
                continue
            columns = {
                field.name: pa.array(arrays[name][rows], field.type)
                if name in arrays
                else pa.nulls(len(rows), field.type)
                for name, field in layer.columns.items()
            }
            plan = pa.array(shapely.to_wkb(shapes[rows], output_dimension=2), pa.binary())
            yield pa.record_batch(columns | {"layer": pa.repeat(label, len(rows)), GEOMETRY: plan})
