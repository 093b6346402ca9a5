"""What each file seems to hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import shapely

from gridcalc.errors import InputError
from gridcalc.inputs.formats import coordinates, vectors
from gridcalc.inputs.formats.files import DataFile, list_files
from gridcalc.inputs.formats.layers import SUFFIXES, empty_frame, locate, read_file, read_layer
from gridcalc.inputs.formats.osm import OSM, THEMES
from gridcalc.inputs.frame import Frame, Role, plain
from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables import cells
from gridcalc.inputs.terrain.layer import open_terrain
from gridcalc.inputs.terrain.tiles import RASTERS
from gridcalc.project.layers import Layer

_TERRAIN = r"(?<![a-z])(dem|dtm|dgm|mnt|tin)(?![a-z])|terrain|contour|elevation|topo|relief|isolin"
# The first that fits a layer's name and shapes holds.
_BY_NAME: tuple[tuple[Role, str, tuple[int, ...]], ...] = (
    ("terrain", _TERRAIN, (POINTS, LINES, POLYGONS)),
    ("points", r"receiver|receptor|recepteur|immission", (POINTS,)),
    ("buildings", r"build|house|footprint|bati|geb[aä]e?ude", (POLYGONS, LINES)),
    ("barriers", r"barrier|wall|screen|fence|ecran|schirm", (LINES, POLYGONS)),
    ("ground", r"ground|land_?use|land_?cover|soil|boden", (POLYGONS,)),
    ("sources", r"source|road|street|rail|track|plant|industr", (POINTS, LINES, POLYGONS)),
    ("grid.area", r"area|district|boundary|extent", (POLYGONS,)),
)
_BY_SHAPE: dict[int, Role] = {POINTS: "points", LINES: "sources", POLYGONS: "buildings"}


@dataclass(eq=False)
class Found:
    frame: Frame
    role: Role | None  # None: a table without geometry
    is_osm: bool = False
    join: "tuple[Found, str, str] | None" = None  # the table, its key and the layer's
    remarks: list[str] = field(default_factory=list)  # why it is left out of the project

    @property
    def name(self) -> str:
        spec = self.frame.spec
        return PurePosixPath(spec.layer).stem if spec.layer else spec.path.name.split(".")[0]


def survey(paths: Sequence[Path]) -> tuple[list[Found], list[str]]:
    """The layers, and a line for each file that could not be used."""
    files = list(dict.fromkeys(file for path in paths for file in list_files(path.resolve(), "the file's name")))
    results = {file.path.parent for file in files if file.name in ("run.json", "repairs.gpkg")}
    files = [file for file in files if not results.intersection(file.path.parents)]
    rasters = [file for file in files if file.suffix in (*RASTERS, ".xyz")]
    others = [
        file
        for file in files
        if file.suffix in SUFFIXES and file not in rasters and not (file.suffix == ".dbf" and file.sidecar(".shp"))
    ]
    named = {path.resolve() for path in paths}
    sidecars = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".xml", ".tfw", ".qmd", ".qml", ".toml", ".hdr")
    problems = [
        f"{file.name}: this kind of file is not read."
        for file in files
        if file.path in named and not file.member and file not in (*rasters, *others) and file.suffix not in sidecars
    ]
    found: list[Found] = []
    for file in [*rasters[:1], *others]:
        try:
            if file in rasters:
                found.append(Found(open_terrain(Layer(path=_holder(rasters)), Record()).frame, "terrain"))
            elif file.suffix in OSM and any(entry.is_osm for entry in found):
                problems.append(
                    f"{file.name}: only the first OpenStreetMap extract is used, so that no road counts twice."
                )
            else:
                found.extend(_look_at_osm(file) if file.suffix in OSM else _look_at(file))
        except InputError as error:
            problems.append(str(error).split("\n")[0])
    for table in [entry for entry in found if entry.role is None]:
        if not _find_join(table, found):
            problems.append(
                f"{table.frame.file}: it has no coordinates, and no column of keys that a source layer shares."
            )
    return [entry for entry in found if entry.role], problems


def _holder(rasters: list[DataFile]) -> Path:
    """The file, or the folder of the tiles."""
    paths = {file.path for file in rasters}
    if len({path.parent for path in paths}) > 1:
        raise InputError(f"{rasters[0].name}: the rasters lie in several folders. Put the terrain's tiles in one.")
    return rasters[0].path if len(paths) == 1 else rasters[0].path.parent


def _look_at_osm(file: DataFile) -> Iterator[Found]:
    for theme in THEMES:
        is_source = theme in ("roads", "railways")
        role: Role = "sources" if is_source else theme  # type: ignore[assignment]
        frame = read_layer(Layer(path=file.path, layer=theme if is_source else None), role, Record())
        if len(frame):
            yield Found(frame, role, is_osm=True)


def _look_at(file: DataFile) -> Iterator[Found]:
    def blank(layer: str | None) -> Frame:
        return empty_frame(Layer(path=file.path, layer=layer or file.member), "sources", Record(), file.name)

    layers: Sequence[str | None] = [None]
    if file.suffix in (".gpkg", ".dxf"):
        names = vectors.layer_names(file, blank(None))
        layers = names if len(names) > 1 else [None]
    for layer in layers:
        frame = read_file(file, layer, blank(layer), coordinates.HEADERS)
        if shapely.is_missing(frame.geometry).all() and not coordinates.has_coordinates(frame):
            yield Found(frame, None)
        elif len(frame := locate(frame, file)):
            frame = frame.take(shapely.get_num_coordinates(frame.geometry) > 0)
            yield Found(frame, _role(frame, plain(layer or PurePosixPath(file.name).name.split(".")[0])))


def _role(frame: Frame, name: str) -> Role:
    shape = int(np.median(shapely.get_dimensions(frame.geometry))) if len(frame) else POINTS
    columns = {plain(column) for column in frame.table}
    if any(re.match(r"lwa($|_)|lw_?\d|lpa($|_)|lp_\d|trains", column) for column in columns):
        return "sources"
    for role, pattern, shapes in _BY_NAME:
        if shape in shapes and re.search(pattern, name):
            return role
    if shape == POLYGONS and "g" in columns:
        return "ground"
    if shape != POLYGONS and columns & {"elevation", "elev", "contour"} and "height" not in columns:
        return "terrain"
    return "barriers" if shape == LINES and columns & {"reflection_loss", "absorption"} else _BY_SHAPE[shape]


def _find_join(table: Found, found: list[Found]) -> bool:
    """By the column of one name in both whose values name the most features, each of them once."""
    choices = []
    for entry in found:
        if entry.role != "sources" or entry.join:
            continue
        for key in table.frame.table:
            if own := next((column for column in entry.frame.table if plain(column) == plain(key)), None):
                keys = pd.Series(cells.texts(entry.frame.table[own]))
                if keys.is_unique and (matched := keys.isin(cells.texts(table.frame.table[key])).sum()):
                    choices.append((matched, entry, key, own))
    if choices:
        _, entry, key, own = max(choices, key=lambda choice: choice[0])
        entry.join = (table, key, own)
    return bool(choices)
