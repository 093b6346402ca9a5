"""A tree of styled layers as a QGIS project. The XML is that of QGIS 3.22, which later releases read."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from pyproj import CRS

from gridcalc.arrays import Bounds
from gridcalc.xml_templates import render_xml


class Symbol(NamedTuple):
    kind: str  # "marker", "line" or "fill"
    options: Mapping[str, object]  # of QGIS's simple symbol of that kind. Sizes are in mm


class Rule(NamedTuple):
    label: str
    condition: str
    symbol: Symbol


class Vector(NamedTuple):
    title: str
    file: str
    layer: str
    style: Symbol | Sequence[Rule]  # the features of a later rule lie on top
    is_shown: bool = True
    label: str = ""  # the column that is written along its lines


class Raster(NamedTuple):
    title: str
    file: str
    classes: Sequence[tuple[float, str, str]]  # the highest value of each, its colour and its label
    is_shown: bool = True


class Group(NamedTuple):
    title: str
    members: Sequence["Group | Vector | Raster"]  # from the top
    is_shown: bool = True


def marker(colour: str, shape: str = "circle", size_mm: float = 2.2) -> Symbol:
    rim = {"outline_color": "#ffffff", "outline_width": 0.3}  # which sets it off from a band of its own colour
    return Symbol("marker", {"name": shape, "color": colour, "size": size_mm} | rim)


def line(colour: str, width_mm: float) -> Symbol:
    return Symbol("line", {"line_color": colour, "line_width": width_mm, "capstyle": "round", "joinstyle": "round"})


def fill(colour: str, pattern: str = "solid", edge: str = "", edge_mm: float = 0) -> Symbol:
    """An edge of its own colour leaves no hairline between neighbours."""
    return Symbol(
        "fill", {"color": colour, "style": pattern, "outline_color": edge or colour, "outline_width": edge_mm}
    )


def write_document(path: Path, root: Group, crs: str | None, bounds: Bounds) -> None:
    """The same layers give the same bytes."""
    layers, known = list(_layers(root)), CRS(crs) if crs else None
    ids = {id(layer): f"gridcalc_layer_{number:03}" for number, layer in enumerate(layers)}
    text = render_xml(
        files(__package__) / "project.qgs.jinja",
        root=root,
        layers=layers,
        id_of=lambda layer: ids[id(layer)],
        wkt=known.to_wkt() if known else "",
        authority=":".join((known and known.to_authority(min_confidence=100)) or ()),
        extent=dict(zip(("xmin", "ymin", "xmax", "ymax"), bounds, strict=True)),
    )
    with zipfile.ZipFile(path, "w") as archive:
        entry = zipfile.ZipInfo(path.with_suffix(".qgs").name)
        entry.external_attr = 0o644 << 16
        archive.writestr(entry, text, zipfile.ZIP_DEFLATED)


def _layers(group: Group) -> Iterator[Vector | Raster]:
    for member in group.members:
        yield from _layers(member) if isinstance(member, Group) else [member]
