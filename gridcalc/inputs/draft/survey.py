"""What each file seems to hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import pandas as pd
import shapely

from gridcalc.errors import InputError
from gridcalc.inputs.draft.roles import is_named_terrain, role_of
from gridcalc.inputs.formats import coordinates, vectors
from gridcalc.inputs.formats.files import DataFile, list_files, without_sidecars
from gridcalc.inputs.formats.layers import empty_frame, holds_features, locate, read_file, read_layer, reader_of
from gridcalc.inputs.formats.osm import THEMES
from gridcalc.inputs.frame import Frame, Role, plain
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables import cells
from gridcalc.inputs.terrain.headers import is_raster
from gridcalc.inputs.terrain.layer import open_terrain
from gridcalc.project.layers import Layer

_OURS = re.compile(r"run\.json|(superseded-\w+-)?repairs\.gpkg")  # what marks an output folder


@dataclass(eq=False)
class Found:
    frame: Frame
    role: Role | None  # None: a table without geometry
    is_sure: bool = True  # of its role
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
    results = {file.path.parent for file in files if _OURS.fullmatch(file.name)}
    files = [file for file in files if not results.intersection(file.path.parents)]
    files = without_sidecars(files)
    rasters = [file for file in files if file.suffix == ".xyz" or is_raster(file)]
    tiles = set(rasters)
    others = [file for file in files if (file not in tiles or file.suffix == ".gpkg") and holds_features(file)]
    named, read = {path.resolve() for path in paths}, {*rasters, *others}
    problems = [
        f"{file.name}: this kind of file is not read."
        for file in files
        if file.path in named and not file.member and file not in read
    ]
    found: list[Found] = []
    try:
        found += [_look_at_rasters(rasters)] if rasters else []
    except InputError as error:
        problems.append(str(error).split("\n")[0])
    for file in others:
        is_osm = reader_of(file) == "osm"
        try:
            if is_osm and any(entry.is_osm for entry in found):
                problems.append(
                    f"{file.name}: only the first OpenStreetMap extract is used, so that no road counts twice."
                )
            else:
                found.extend(_look_at_osm(file) if is_osm else _look_at(file))
        except InputError as error:
            problems += [] if file in tiles else [str(error).split("\n")[0]]
    for table in [entry for entry in found if entry.role is None]:
        if not _find_join(table, found):
            problems.append(
                f"{table.frame.file}: it has no coordinates, and no column of keys that a source layer shares."
            )
    return [entry for entry in found if entry.role], problems


def _look_at_rasters(rasters: list[DataFile]) -> Found:
    """The file, or the folder of the tiles."""
    named = [file for file in rasters if is_named_terrain(PurePosixPath(file.name).name)]
    rasters = named if len(named) == 1 else rasters
    paths = {file.path for file in rasters}
    if len({path.parent for path in paths}) > 1:
        raise InputError(f"{rasters[0].name}: the rasters lie in several folders. Put the terrain's tiles in one.")
    path = rasters[0].path if len(paths) == 1 else rasters[0].path.parent
    spec = Layer(path=path, layer=rasters[0].member if len(rasters) == 1 else None)
    return Found(open_terrain(spec, Record()).frame, "terrain", is_sure=named == rasters)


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
    if reader_of(file) == "gdal" and not vectors.is_json(file.head()):
        names = vectors.layer_names(file, blank(None))
        layers = [None] if len(names) == 1 else names
    for layer in layers:
        frame = read_file(file, layer, blank(layer), coordinates.HEADERS)
        if shapely.is_missing(frame.geometry).all() and not coordinates.has_coordinates(frame):
            yield Found(frame, None)
        elif len(frame := locate(frame, file)):
            frame = frame.take(shapely.get_num_coordinates(frame.geometry) > 0)
            yield Found(frame, *role_of(frame, layer or PurePosixPath(file.name).name.split(".")[0]))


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
        entry.is_sure |= role_of(entry.frame.replace(table=table.frame.table), entry.name) == ("sources", True)
    return bool(choices)
