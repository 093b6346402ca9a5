"""The map sheet: a map with its title, legend, scale bar and north arrow."""

import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import shapely
import shapely.affinity
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from gridcalc.arrays import Bools, Bounds, Floats
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.maps.colours import Categories, Scale, difference_scale, level_scale, usual_range
from gridcalc.maps.drawing import BUILDING, INK, draw_overlay, draw_scale_bar, fill, frame
from gridcalc.maps.grid import INSIDE_BUILDING, StoredGrid
from gridcalc.maps.lettering import lettering, visible
from gridcalc.maps.overlay import OpenOutlines, Overlay
from gridcalc.maps.parts import Part
from gridcalc.maps.pieces import unpack_pieces
from gridcalc.store.storage import LocalStorage

DPI = 180
MAP_INCHES = (9.0, 8.0)  # at most
PANEL_INCHES = 1.85
MARGIN_INCHES = 0.2
TITLE_INCHES = 0.65
ROW_INCHES, CLASSES_INCHES = 0.22, 2.8
BANDED_CELLS = 700  # a side; on a larger grid a cell has two pixels at most, and bands would add nothing
RASTER_CELLS = 1500  # a side, which is about the picture's pixels
MOST_DRAWN = 30_000  # features of a layer; more would hide the levels


class Look(NamedTuple):
    title: str
    remark: str
    output: Mapping[str, Any]  # that table of the project


def draw_levels(
    folder: Path, indicator: str, bands: list[Part], open_outlines: OpenOutlines, look: Look, path: Path
) -> None:
    """Of folder/map.zarr: from the pieces of its bands, or from its overview if it is large."""
    grid, overlay = StoredGrid(LocalStorage(folder)), Overlay(**open_outlines())
    side = max(grid.rows, grid.columns)
    stride = next((stride for stride in grid.by_stride if side <= 2 * RASTER_CELLS * stride), max(grid.by_stride))
    coarse, step = grid.by_stride[stride], -(-side // (stride * RASTER_CELLS))
    cells, status = (coarse.read(name, coarse.whole)[::step, ::step] for name in (indicator, "status"))
    scale = level_scale(indicator, usual_range(cells), look.output)
    subtitle = ", ".join(filter(None, [f"{grid.spacing_m:g} m grid", look.remark]))
    sheet = Sheet(grid.bounds(grid.whole), look.title, subtitle, f"{indicator_name(indicator)} in dB", scale)
    if side > BANDED_CELLS:
        sheet.show_cells(cells)
    else:
        for low_db, shapes in unpack_pieces(bands).items():
            colour = tuple(scale.colour(np.array(low_db)))
            fill(sheet.map, shapes, colour, colour, 0.3)  # no hairlines between bands
    if not len(overlay.buildings):
        sheet.show_built(np.isnan(cells) & (status == INSIDE_BUILDING))
    sheet.save(path, overlay)


def draw_difference(grid: StoredGrid, indicator: str, geotiff: Path, path: Path, title: str) -> None:
    """Cell by cell and unsmoothed, so that no small change is lost."""
    legend = f"Δ {indicator_name(indicator)} in dB"
    sheet = Sheet(grid.bounds(grid.whole), title, f"{grid.spacing_m:g} m grid", legend, difference_scale())
    sheet.show_cells(read_overview(geotiff))
    sheet.save(path, Overlay())


def read_overview(path: Path) -> Floats:
    with rasterio.open(path) as raster:
        step = -(-max(raster.shape) // RASTER_CELLS)
        return raster.read(1, out_shape=tuple(max(1, side // step) for side in raster.shape))


class Sheet:
    """Laid out in inches from the lower left corner."""

    def __init__(self, bounds: Bounds, title: str, subtitle: str, legend: str, scale: Scale | Categories) -> None:
        self._bounds, self._scale, self._has_built_cells = bounds, scale, False
        size_m = np.subtract(bounds[2:], bounds[:2])
        self._metres_per_inch = float(max(size_m / MAP_INCHES))
        map_width, map_height = size_m / self._metres_per_inch
        self._left = max(map_width, 3.0) + 2 * MARGIN_INCHES
        self._top = MARGIN_INCHES + max(map_height, 5.4)
        width, height = self._left + PANEL_INCHES, self._top + TITLE_INCHES
        self._figure = Figure((width, height), dpi=DPI)
        self._page: Axes = self._figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        self._page.set_axis_off()
        place = np.array([MARGIN_INCHES, self._top - map_height, map_width, map_height]) / [
            width,
            height,
            width,
            height,
        ]
        self.map: Axes = self._figure.add_axes(tuple(place))
        frame(self.map, bounds)
        fitted = textwrap.wrap(title, int(width * 8), max_lines=1, placeholder=" …")
        self._text(MARGIN_INCHES, self._top + 0.40, "".join(fitted), size=14, weight="bold")
        self._text(
            MARGIN_INCHES,
            self._top + 0.16,
            textwrap.shorten(f"{legend}, {subtitle}", int(width * 15), placeholder=" …"),
        )
        self._text(self._left, self._top - 0.1, legend, size=10, weight="bold")

    def show_cells(self, cells: Floats) -> None:
        assert isinstance(self._scale, Scale)
        pixels = np.rint(255 * self._scale.colours).astype(np.uint8)[np.digitize(cells, self._scale.edges_db)]
        pixels[np.isnan(cells)] = 0
        self._show(pixels)

    def show_built(self, cells: Bools) -> None:
        """In place of the outlines of more buildings than can be drawn."""
        if cells.any():
            self._show(cells[..., None] * np.rint(255 * np.array(to_rgba(BUILDING))).astype(np.uint8))
            self._has_built_cells = True

    def _show(self, pixels: np.ndarray) -> None:
        west, south, east, north = self._bounds
        self.map.imshow(pixels, extent=(west, east, south, north), interpolation="nearest", zorder=0)

    def save(self, path: Path, overlay: Overlay, blank: str = "No level") -> None:
        """`blank` is what the legend calls a white patch."""
        draw_overlay(self.map, overlay, pen=float(np.clip(130 / self._metres_per_inch, 0.25, 1)))
        self._draw_symbols(overlay, self._draw_classes(self._top - 0.3) - ROW_INCHES, blank)
        draw_scale_bar(
            self._page, self._left + 0.05, MARGIN_INCHES, 1.4 * self._metres_per_inch, self._metres_per_inch, 0.06
        )
        x, y = self._left + 0.15, MARGIN_INCHES + 0.45
        self._page.fill([x, x + 0.1, x, x - 0.1], [y + 0.36, y, y + 0.1, y], color=INK, linewidth=0)
        self._text(x, y + 0.47, "N", size=10, weight="bold", align="center")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a title in a script that the font lacks
            self._figure.savefig(path, facecolor="white")

    def _draw_classes(self, top: float) -> float:
        row = min(ROW_INCHES, CLASSES_INCHES / (count := len(self._scale.colours)))
        for index, (colour, label) in enumerate(
            zip(self._scale.colours[::-1], self._scale.labels()[::-1], strict=True)
        ):
            y = top - (index + 1) * row
            self._page.fill_between([self._left, self._left + 0.36], y, y + row, color=colour, linewidth=0)
            self._text(self._left + 0.46, y + row / 2, label)
        return top - count * row

    def _draw_symbols(self, overlay: Overlay, y: float, blank: str) -> None:
        left, right = self._left, self._left + 0.36
        dimensions = set(shapely.get_dimensions(overlay.sources))
        box, line = shapely.box(left, -0.07, right, 0.07), shapely.LineString([(left, 0), (right, 0)])
        entries = [
            ("Building", "buildings", box, len(overlay.buildings) or self._has_built_cells),
            ("Barrier", "barriers", line, len(overlay.barriers)),
            ("Raised barrier", "raised_barriers", line, len(overlay.raised_barriers)),
            ("Deck or canopy", "decks", box, len(overlay.decks)),
            ("Foliage", "foliage", box, len(overlay.foliage)),
            ("Line source", "sources", line, 1 in dimensions),
            ("Point source", "sources", line.centroid, 0 in dimensions),
            ("Area source", "sources", box, 2 in dimensions),
        ]
        for label, kind, shape, present in entries:
            if present:
                draw_overlay(self._page, Overlay(**{kind: np.array([shapely.affinity.translate(shape, 0, y)])}))
                self._text(right + 0.1, y, label)
                y -= ROW_INCHES
        fill(self._page, np.array([shapely.affinity.translate(box, 0, y)]), "white", BUILDING, 0.4)
        self._text(right + 0.1, y, blank)

    def _text(self, x: float, y: float, text: str, size: int = 9, weight: str = "normal", align: str = "left") -> None:
        self._page.text(x, y, visible(text), weight=weight, ha=align, va="center", **lettering(text, size))
