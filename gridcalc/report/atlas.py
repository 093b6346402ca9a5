"""The maps of one result. A grid is read block by block, so that a region's fits in memory."""

import tempfile
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
from scipy import ndimage

from gridcalc.arrays import Bounds, Floats, Geometries
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.inputs.blocks.layer import Blocked
from gridcalc.maps.colours import INTERVAL_DB, Scale, difference_scale, level_scale, usual_range
from gridcalc.maps.contour_layers import trace_contours
from gridcalc.maps.contours import Contouring
from gridcalc.maps.geopackage import geopackage_of
from gridcalc.maps.grid import INSIDE_BUILDING, StoredGrid
from gridcalc.maps.overlay import HeldOutlines, Overlay
from gridcalc.maps.picture import MOST_DRAWN
from gridcalc.model.snapshot import read_layers, read_outlines
from gridcalc.model.stored_frames import read_frames
from gridcalc.report.layers import read_layer
from gridcalc.report.plate import Plate
from gridcalc.scene.shown import outlines_of
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.stages import IN_TURN
from gridcalc.store.result import Result
from gridcalc.store.scene import read_index

PICTURE_CELLS = 1400  # a side; a larger grid is thinned to about the picture's pixels
CONTOURED_CELLS = 500  # a side; smaller cells than these look smooth as they are
NAMED_SOURCES = 20
MOST_OPENED = 4 * MOST_DRAWN  # features in the blocks that a map touches, of which many lie outside it
ASPECT = 0.45  # the least height of a map that is framed freely, over its width


class Survey(NamedTuple):
    """Of one indicator on the grid."""

    cells: Floats  # thinned
    by_band: Counter[float]  # cells, by the band's lower level
    highest_db: float


class Atlas:
    def __init__(self, result: Result) -> None:
        self.result = result
        self.grid = StoredGrid(result.files) if "map.zarr" in result.summary["files"] else None
        self._surveys: dict[str, Survey] = {}

    @cached_property
    def _layers(self) -> tuple[Site, list[Sources]]:
        return read_layers(self.result.files)

    @property
    def site(self) -> Site:
        """A region's layers stay in their files."""
        return self._layers[0]

    @cached_property
    def _sources(self) -> Geometries:
        return np.concatenate([layer.geometry for layer in self._layers[1]])

    @cached_property
    def facades(self) -> pd.DataFrame | None:
        """With their places and indicators only."""
        if "facades.gpkg" not in self.result.summary["files"]:
            return None
        columns = ["building", "x", "y", "height", *self.result.summary["indicators"]]
        return read_layer(self.result, "facades.gpkg", "facades", columns=columns)

    @property
    def has_tunnels(self) -> bool:
        return any(repair["kind"] == "tunnel" for repair in self.result.summary["repairs"])

    @cached_property
    def _tunnels(self) -> Geometries:
        """Of the sources. The scene holds only their mouths."""
        if not self.has_tunnels:
            return np.empty(0, object)
        frames = read_frames(self.result.files, read_index(self.result.files)["tables"], None)
        layers = map(frames.source_fields, range(len(frames.sources)))
        inside = [frame.geometry[fields.read(frame, "tunnel") == 1] for frame, fields in layers if fields.has("tunnel")]
        lines = np.concatenate([np.empty(0, object), *inside])
        return lines[shapely.get_dimensions(lines) == 1]

    def plate(self, bounds: Bounds, scale: Scale | None = None, quantity: str = "") -> Plate:
        """With the site within the bounds, less any layer that is too crowded there to be drawn."""
        layers = {
            name: layer.without_rows()
            if isinstance(layer, Blocked) and len(layer.cut(bounds, 0)) > MOST_OPENED
            else layer.near(bounds, 0)
            for name, layer in self.site.held.items()
        }
        outlines = HeldOutlines(Overlay(**outlines_of(Site().with_layers(layers), [self._sources])))
        plate = Plate(bounds, Overlay(**outlines.to_draw(bounds, MOST_DRAWN)()), scale, quantity)
        plate.dash(self._tunnels, "Tunnel", ":")
        return plate

    def survey(self, indicator: str) -> Survey:
        if indicator not in self._surveys:
            self._surveys[indicator] = self._survey(indicator)
        return self._surveys[indicator]

    def levels(self, indicator: str) -> Plate:
        """The grid, or without one the façade points and points in the colours of their levels."""
        quantity, points, facades = f"{indicator_name(indicator)} in dB", self.result.points, self.facades
        if self.grid:
            cells, bounds = self.survey(indicator).cells, self.grid.bounds(self.grid.whole)
            plate = self.plate(bounds, self._scale_for(indicator, cells), quantity)
            if max(self.grid.rows, self.grid.columns) <= CONTOURED_CELLS and np.isfinite(cells).any():
                plate.show_bands(*self._bands(indicator))
            else:
                plate.show_cells(cells, bounds)
            if points is not None:
                plate.mark(points["x"], points["y"], "Receiver", "white", "s", 4)
        else:
            tables = [table for table in (facades, points) if table is not None]
            scale = self._scale_for(indicator, np.concatenate([table[indicator].to_numpy(float) for table in tables]))
            places = pd.concat(tables)
            heard = places.dropna(subset=indicator)
            plate = self.plate(self.frame(heard if len(heard) else places), scale, quantity)
            for table, name, shape, size_pt in ((facades, "Façade point", "o", 3), (points, "Receiver", "s", 6)):
                if table is not None:
                    heard = table.dropna(subset=indicator).sort_values(indicator)
                    plate.mark(heard["x"], heard["y"], name, scale.colour(heard[indicator]), shape, size_pt)
        if found := self.result.assessment.get("sections"):
            lines = np.array([shapely.LineString(entry["line"]) for entry in found["sections"]])
            x, y = shapely.get_coordinates(shapely.get_point(lines, 0)).T
            plate.dash(lines, "Vertical section", "-.")
            plate.label(x, y, [entry["name"] for entry in found["sections"]])
        if points is not None:
            loudest = points.sort_values(indicator, ascending=False)
            plate.label(loudest["x"], loudest["y"], loudest["id"])
        self.name_sources(plate)
        return plate

    def changes(self, change_db: Floats, indicator: str, scale: Scale) -> Plate:
        """Cell by cell and unsmoothed, so that no small change is lost."""
        assert self.grid
        bounds = self.grid.bounds(self.grid.whole)
        if max(self.grid.rows, self.grid.columns) <= CONTOURED_CELLS:  # such cells stick out from under their building
            nearest = ndimage.distance_transform_edt(np.isnan(change_db), return_distances=False, return_indices=True)
            built = self.grid.read("status", self.grid.whole) == INSIDE_BUILDING
            change_db = np.where(built, change_db[tuple(nearest)], change_db)
        plate = self.plate(bounds, scale, f"Change of {indicator_name(indicator)} in dB")
        plate.show_cells(change_db, bounds)
        return plate

    def name_sources(self, plate: Plate) -> None:
        """In italics. Of many sources only the points are labelled, and of many points none."""
        parts = self._named_sources
        shapes = shapely.clip_by_rect(shapely.force_2d(parts["shape"].to_numpy()), *plate.bounds)
        parts = parts.assign(shape=shapes)[~shapely.is_empty(shapes)]
        places = {
            key: _middle_of(shapely.geometrycollections(own.to_numpy()))
            for key, own in parts.groupby(["layer", "id", "label"], sort=False)["shape"]
        }
        x, y = shapely.get_coordinates(list(places.values())).T
        plate.label(x, y, [label for _, _, label in places], style="italic")

    @cached_property
    def _named_sources(self) -> pd.DataFrame:
        """A row for each part. A bare number names nothing, so it gets its layer's name."""
        parts = pd.concat(
            pd.DataFrame({"layer": own.name, "id": own.ids, "name": own.names, "shape": own.geometry})
            for own in self._layers[1]
        )
        choices = (parts, parts[shapely.get_dimensions(parts["shape"].to_numpy()) == 0], parts[:0])
        chosen = next(own for own in choices if len(own.drop_duplicates(["layer", "id"])) <= NAMED_SOURCES)
        named = zip(chosen["layer"], map(str, chosen["id"]), chosen["name"].fillna(""), strict=True)
        return chosen.assign(label=[name or f"{layer} " * id_.isdigit() + id_ for layer, id_, name in named])

    def frame(self, places: pd.DataFrame) -> Bounds:
        """Round these places and the source that is nearest to them."""
        corners = np.array([places[["x", "y"]].min(), places[["x", "y"]].max()], float)
        if len(sources := self._sources):
            middle = shapely.Point(corners.mean(axis=0))
            nearest = shapely.shortest_line(middle, sources[np.argmin(shapely.distance(middle, sources))])
            corners = np.vstack([corners, shapely.get_coordinates(nearest)])
        centre, size = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0)
        width, height = size + max(0.24 * size.max(), 40)
        half = np.array([max(width, height / 0.65), max(height, ASPECT * width)]) / 2
        (west, south), (east, north) = centre - half, centre + half
        return west, south, east, north

    def _scale_for(self, indicator: str, levels_db: Floats) -> Scale:
        return level_scale(indicator, usual_range(levels_db), self.result.summary["settings"]["output"])

    def _survey(self, indicator: str) -> Survey:
        grid = self.grid
        assert grid
        step = -(-max(grid.rows, grid.columns) // PICTURE_CELLS)
        cells = np.full((-(-grid.rows // step), -(-grid.columns // step)), np.nan)
        by_band: Counter[float] = Counter()
        highest_db = np.nan
        for block in grid.blocks():
            levels = grid.read(indicator, block)
            thinned = levels[-block.row % step :: step, -block.column % step :: step]
            cells[-(-block.row // step) :, -(-block.column // step) :][: len(thinned), : thinned.shape[1]] = thinned
            if len(known := levels[np.isfinite(levels)]):
                lows, counts = np.unique(known // INTERVAL_DB * INTERVAL_DB, return_counts=True)
                by_band.update(dict(zip(lows.tolist(), counts.tolist(), strict=True)))
                highest_db = np.fmax(highest_db, known.max())
        return Survey(cells, by_band, float(highest_db))

    def _bands(self, indicator: str) -> tuple[Geometries, Floats]:
        assert self.grid
        with tempfile.TemporaryDirectory(prefix="gridcalc-") as folder:
            path = Path(folder, "contours.gpkg")
            if self.result.files.exists(path.name):
                path.write_bytes(self.result.files.read(path.name))
            else:  # a refresh left them undrawn
                outlines, output = (
                    HeldOutlines(Overlay(**read_outlines(self.result.files))),
                    self.result.summary["settings"]["output"],
                )
                layers = trace_contours(self.grid, outlines, [indicator], Contouring.of(output), IN_TURN, path.parent)
                geopackage_of(layers, None).write(path)
            _, _, shapes, (low_db,) = pyogrio.raw.read(path, layer=indicator, columns=["low"])
        return shapely.from_wkb(shapes), np.nan_to_num(low_db, nan=-np.inf)


def _middle_of(shape: shapely.Geometry) -> shapely.Point:
    """On it. A straight line's own inner point would be one of its ends, where the next source begins."""
    return shapely.get_point(shapely.shortest_line(shape, shape.centroid), 0)


def change_scale(changes_db: list[Floats]) -> Scale:
    """One for all cases, with wider classes if the usual ones would hide much of some map."""
    scale = difference_scale()
    if any((abs(cells) > scale.edges_db[-1]).sum() > 0.05 * np.isfinite(cells).sum() for cells in changes_db):
        return scale._replace(edges_db=np.array([-10, -5, -3, -1, 1, 3, 5, 10]))
    return scale
