"""The ways and multipolygons of an OpenStreetMap file, in whatever order and with whatever ids it has them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import osmium
import shapely

from gridcalc.arrays import Bools, Geometries
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile

EDGE_DEGREES = 0.005  # a way that breaks off this near to the extract's bounds was cut by them
_DELETED = re.compile(rb"""<([wr])(?:ay|elation)(?=[^>]*\saction=["']delete)[^>]*\sid=["'](-?\d+)""")
Place = tuple[float, float]


class Objects(NamedTuple):
    ids: list[int]
    tags: list[dict[str, str]]
    lines: Geometries  # a way, or all rings of a multipolygon
    is_relation: Bools
    is_cut: Bools  # by the edge of the extract, or a multipolygon whose ways are not all there
    is_damaged: Bools  # a way that lacks nodes elsewhere


def read_objects(file: DataFile, keys: Sequence[str], *, with_relations: bool) -> Objects:
    """Those that have one of the keys."""
    try:
        return _Extract(file).objects(keys, with_relations)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{file.name}: cannot be read: {error}.\n  Download or export it again.") from None


class _Extract:
    def __init__(self, file: DataFile) -> None:
        self.name, kind = file.name, "pbf" if b"OSMHeader" in file.head() else "osm"
        self.data = file.read() if file.member or file.gzipped else None
        self.source = osmium.io.FileBuffer(self.data, kind) if self.data else osmium.io.File(str(file.path), kind)
        # An editor keeps what was deleted in the file, until it is uploaded.
        found = (match for block in file.blocks() for match in _DELETED.findall(block)) if kind == "osm" else ()
        self.deleted = {(letter.decode(), int(number)) for letter, number in found}
        self.places = osmium.index.create_map("flex_mem")
        self.locate = osmium.NodeLocationsForWays(self.places)
        self.locate.ignore_errors()
        with osmium.io.Reader(self.source, osmium.osm.NODE) as nodes:
            self.bounds = nodes.header().box()
            osmium.apply(nodes, self.locate)
        self.factory = osmium.geom.WKBFactory()
        self.broken: set[int] = set()

    def _each(self, kind: Any, *filters: Any) -> Iterator[Any]:
        processor: Any = osmium.FileProcessor(self.source, kind)
        for step in filters:
            processor.with_filter(step)
        return (each for each in processor if each.visible and (each.type_str(), each.id) not in self.deleted)

    def objects(self, keys: Sequence[str], with_relations: bool) -> Objects:
        wkb, tags, members, holes = {}, {}, {}, {}
        for way in self._each(osmium.osm.WAY, osmium.filter.KeyFilter(*keys), self.locate):
            wkb[way.id], tags["w", way.id] = self._line(way), dict(way.tags)
        for relation in self._each(osmium.osm.RELATION, osmium.filter.KeyFilter(*keys)) if with_relations else ():
            if relation.tags.get("type") == "multipolygon":
                tags["r", relation.id] = dict(relation.tags)
                members[relation.id] = list(dict.fromkeys(part.ref for part in relation.members if part.type == "w"))
                holes[relation.id] = {part.ref for part in relation.members if part.role == "inner"}
        if not (tags or any(True for _ in self._each(osmium.osm.WAY))):
            raise InputError(f"{self.name}: it holds no ways at all. Download or export it again.")
        limits.check(self.name, len(tags), limits.FEATURES, "features")
        if wanted := {way for ways in members.values() for way in ways}:
            ways = self._each(osmium.osm.WAY, *_only(wanted), self.locate)
            wkb |= {way.id: self._line(way) for way in ways if way.id in wanted}
        lines = dict(zip(wkb, shapely.from_wkb(np.array(list(wkb.values()), object)), strict=True))
        cut, damaged = self._mend(lines)
        shapes, is_cut = np.empty(len(tags), object), np.zeros(len(tags), bool)
        for row, (kind, number) in enumerate(tags):
            if kind == "w":
                shapes[row], is_cut[row] = lines[number], number in cut
            else:
                lacking = {way for way in members[number] if way not in lines or way in cut or way in damaged}
                # Without the ring round it, a hole would pass for the area itself.
                rings = [way for way in members[number] if lacking <= holes[number] or way not in holes[number]]
                shapes[row] = shapely.multilinestrings(shapely.get_parts([None, *map(lines.get, rings)]))
                is_cut[row] = bool(lacking)
        return Objects(
            [number for _, number in tags],
            list(tags.values()),
            shapes,
            np.array([kind == "r" for kind, _ in tags], bool),
            is_cut,
            np.array([kind == "w" and number in damaged for kind, number in tags], bool),
        )

    def _line(self, way: Any) -> str | None:
        try:
            return self.factory.create_linestring(way, osmium.geom.use_nodes.ALL)
        except (osmium.InvalidLocationError, RuntimeError):
            self.broken.add(way.id)
            return None

    def _mend(self, lines: dict[int, Any]) -> tuple[set[int], set[int]]:
        """The slow road, for ways with new nodes, with places of their own, or with gaps. A gap is never bridged."""
        cut: set[int] = set()
        damaged: set[int] = set()
        if not self.broken:
            return cut, damaged
        ways = {
            way.id: [(node.ref, self._place(node)) for node in way.nodes]
            for way in self._each(osmium.osm.WAY, *_only(self.broken))
            if way.id in self.broken
        }
        has_new = any(ref < 0 for nodes in ways.values() for ref, _ in nodes)
        new = {node.id: (node.lon, node.lat) for node in self._each(osmium.osm.NODE) if node.id < 0} if has_new else {}
        for number, nodes in ways.items():
            places = [place or new.get(ref) for ref, place in nodes]
            runs = [list(run) for is_known, run in groupby(places, bool) if is_known]
            pieces = [shapely.LineString(run) for run in runs if len(run) > 1]
            lines[number] = pieces[0] if len(pieces) == 1 else shapely.MultiLineString(pieces)
            if None in places:
                (cut if any(map(self._is_at_edge, filter(None, places))) else damaged).add(number)
        return cut, damaged

    def _place(self, node: Any) -> Place | None:
        location = node.location
        if node.ref >= 0:
            with suppress(KeyError):
                location = self.places.get(node.ref)
        return (location.lon, location.lat) if location.valid() else None

    def _is_at_edge(self, place: Place) -> bool:
        if not self.bounds.valid():
            return False
        low, high, (lon, lat) = self.bounds.bottom_left, self.bounds.top_right, place
        return min(lon - low.lon, high.lon - lon, lat - low.lat, high.lat - lat) < EDGE_DEGREES


def _only(ids: set[int]) -> list[Any]:
    """The library's filter takes no new, negative ids."""
    return [osmium.filter.IdFilter(ids)] if min(ids) >= 0 else []
