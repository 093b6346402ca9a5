"""A map as wide as the page's text, with its legend below it."""

import io
import warnings
from collections.abc import Mapping, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from gridcalc.arrays import Bounds, Floats, Geometries
from gridcalc.maps.colours import Categories, Scale
from gridcalc.maps.drawing import (
    BARRIER,
    BUILDING,
    DECK,
    FOLIAGE,
    INK,
    LEAVES,
    PARCEL,
    PLANKS,
    draw_overlay,
    draw_scale_bar,
    draw_zones,
    fill,
    frame,
    stroke,
)
from gridcalc.maps.lettering import lettering, visible
from gridcalc.maps.overlay import Overlay

DPI = 220
PALE_BUILDING = "#c9cdd3"  # on a map without levels
WIDTH_INCHES, TALLEST_INCHES = 6.5, 5.6
EDGE_INCHES = 0.2  # for the coordinates
SCALE_INCHES, SYMBOL_INCHES = 0.3, 0.36
SYMBOL_COLUMNS, SYMBOL_ROW_INCHES = 4, 0.16
MOST_LABELS, LABEL_CHARACTERS, LABEL_PT = 30, 32, 6.5
# Where a label may go, in points from its place: the nearest first.
LABEL_OFFSETS = np.kron([[6], [17], [28]], [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)])


def as_png(figure: Figure, inches: Bbox | None = None) -> bytes:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the PDF's writer says so, once
        figure.savefig(data := io.BytesIO(), format="png", facecolor="white", bbox_inches=inches)
    return data.getvalue()


def _leader(place: Floats, room: Bbox) -> Outline:
    return Outline([place, room.corners().mean(axis=0)])


class Plate:
    """Laid out in inches from the lower left corner."""

    def __init__(self, bounds: Bounds, overlay: Overlay, scale: Scale | None = None, quantity: str = "") -> None:
        self.bounds, self._scale, self._overlay = bounds, scale, overlay
        size_m = np.subtract(bounds[2:], bounds[:2])
        self._metres_per_inch = float(max(size_m / (WIDTH_INCHES - EDGE_INCHES - 0.02, TALLEST_INCHES)))
        width, height = size_m / self._metres_per_inch
        bottom = SYMBOL_INCHES + SCALE_INCHES * bool(scale) + EDGE_INCHES
        page = np.array([WIDTH_INCHES, bottom + height + 0.02])
        self._figure = Figure(tuple(page), dpi=DPI)
        self._page = self._figure.add_axes((0, 0, 1, 1), xlim=(0, page[0]), ylim=(0, page[1]))
        self._page.set_axis_off()
        corner = ((WIDTH_INCHES + EDGE_INCHES - width) / 2, bottom)
        self._map = self._figure.add_axes((*(corner / page), *((width, height) / page)))
        frame(self._map, bounds)
        for axis, inches in ((self._map.xaxis, width), (self._map.yaxis, height)):
            ticks = MaxNLocator(max(1, int(inches / 0.6)), steps=[1, 2, 5], integer=True).tick_values(
                low := axis.get_view_interval()[0], high := axis.get_view_interval()[1]
            )
            inset_m = 0.25 * self._metres_per_inch
            ticks = [tick for tick in ticks if low + inset_m < tick < high - inset_m]
            axis.set_ticks(ticks, [f"{tick:z.0f}" for tick in ticks], size=5.5, color=BUILDING)
        self._map.tick_params(length=2, width=0.5, pad=2)
        for label in self._map.get_yticklabels():
            label.set(rotation=90, va="center")
        self._symbols: list[Any] = []
        self._taken: list[Bbox] = []
        self._written: list[Bbox] = []
        self._in_sight = shapely.STRtree(np.concatenate([overlay.buildings, overlay.barriers, overlay.raised_barriers]))
        if scale:
            self._draw_scale(scale, quantity)

    def show_cells(self, cells: Floats, bounds: Bounds) -> None:
        assert self._scale
        pixels = np.rint(255 * self._scale.colour(cells)).astype(np.uint8)
        pixels[np.isnan(cells)] = 0
        self._map.imshow(pixels, extent=(*bounds[::2], *bounds[1::2]), interpolation="nearest", zorder=0)
        self._map.set(xlim=self.bounds[::2], ylim=self.bounds[1::2])

    def show_bands(self, polygons: Geometries, low_db: Floats) -> None:
        assert self._scale
        for low in np.unique(low_db):
            colour = tuple(self._scale.colour(low))
            fill(self._map, polygons[low_db == low], colour, colour, 0.3)  # no hairlines between bands

    def show_zones(self, zones: Mapping[int, Geometries], categories: Categories, parcels: Geometries) -> None:
        draw_zones(self._map, zones, categories.colours, parcels)
        for colour, label in zip(categories.colours, categories.labels(), strict=True):
            self._symbols.append(Patch(fc=tuple(colour), label=visible(label).replace("$", r"\$").lstrip("_")))
        self._symbols += [Patch(fc="none", ec=PARCEL, lw=0.4, label="Parcel")] * bool(len(parcels))

    def mark(self, x: Floats, y: Floats, name: str, colour: Any, shape: str = "o", size_pt: float = 5) -> None:
        """`colour` is one for all, or one for each."""
        if len(x):
            # Of the marks that would hide each other, only the last is drawn.
            spots = np.rint(np.column_stack([x, y]) / (self._metres_per_inch * size_pt / 72 / 3))
            kept = ~pd.DataFrame(spots).duplicated(keep="last").to_numpy()
            x, y, faces = np.asarray(x)[kept], np.asarray(y)[kept], colour if isinstance(colour, str) else colour[kept]
            self._map.scatter(x, y, size_pt**2, faces, marker=shape, zorder=4, edgecolors=INK, linewidths=size_pt / 12)
            face = colour if isinstance(colour, str) else "white"
            self._symbols.append(Line2D([], [], ls="", marker=shape, mfc=face, mec=INK, mew=0.5, ms=5, label=name))

    def trace(self, lines: Geometries, name: str, colour: str) -> None:
        stroke(self._map, lines, colour, 2.4)
        self._in_sight = shapely.STRtree([*self._in_sight.geometries, *lines])
        self._symbols.append(Line2D([], [], color=colour, lw=2.4, label=name))

    def dash(self, lines: Geometries, name: str, style: str) -> None:
        """Thin and broken, on white, so that it reads on any level's colour."""
        if len(lines := lines[shapely.intersects(shapely.box(*self.bounds), lines)]):
            stroke(self._map, lines, "white", 1.6)
            stroke(self._map, lines, INK, 0.9, style)
            self._symbols.append(Line2D([], [], color=INK, lw=0.9, ls=style, label=name))

    def label(
        self, x: Floats, y: Floats, names: Sequence[str], remarks: Sequence[str] = (), style: str = "normal"
    ) -> None:
        """The first come first. A label that finds no free place is left out."""
        places = self._map.transData.transform(np.column_stack([x, y])[:MOST_LABELS])
        self._taken += [Bbox([place - DPI / 24, place + DPI / 24]) for place in places]
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
        leader = {"arrowstyle": "-", "lw": 0.4, "color": INK, "shrinkA": 0, "shrinkB": 2.5}
        look: dict[str, Any] = {"ha": "center", "va": "center", "bbox": box, "arrowprops": leader, "zorder": 5}
        look["style"] = style
        for at, name, remark in islice(zip_longest(zip(x, y, strict=True), names, remarks), MOST_LABELS):
            text = " ".join(visible(name).split())
            text = text if len(text) <= LABEL_CHARACTERS else f"{text[: LABEL_CHARACTERS - 1]}…"
            text += f" ({remark})" if remark else ""
            place = self._map.transData.transform(at)
            if self._map.bbox.contains(*place) and (room := self._room_for(text, place)):
                self._taken += [room, _leader(place, room).get_extents().padded(1)]
                self._written.append(room)
                shift_pt = (room.corners().mean(axis=0) - place) * 72 / DPI
                self._map.annotate(text, at, shift_pt, textcoords="offset points", **look, **lettering(text, LABEL_PT))

    def _room_for(self, text: str, place: Floats) -> Bbox | None:
        """In pixels: the nearest that is free, and if possible one that hides no building or barrier."""
        with warnings.catch_warnings(action="ignore"):  # of missing glyphs
            trial = self._page.text(0, 0, text, **lettering(text, LABEL_PT))
            half = np.divide(trial.get_window_extent().size, 2) + DPI / 50
            trial.remove()
        centres = place + LABEL_OFFSETS * DPI / 72 + np.sign(LABEL_OFFSETS) * half
        rooms = [Bbox([centre - half, centre + half]) for centre in centres]
        inside = [room for room in rooms if all(self._map.bbox.contains(*corner) for corner in room.corners())]

        def hides(room: Bbox) -> bool:
            ground = shapely.box(*room.transformed(self._map.transData.inverted()).extents)
            return len(self._in_sight.query(ground, "intersects")) > 0

        def is_free(room: Bbox) -> bool:
            crosses = _leader(place, room).intersects_bbox
            return not room.count_overlaps(self._taken) and not any(map(crosses, self._written))

        return min(filter(is_free, inside), key=hides, default=None)

    def png(self) -> bytes:
        pen = float(np.clip(130 / self._metres_per_inch, 0.25, 0.9))
        draw_overlay(self._map, self._overlay, pen, BUILDING if self._scale else PALE_BUILDING)
        symbols = [*self._symbols, *self._overlay_symbols()]
        self._page.legend(
            handles=symbols,
            loc="upper left",
            bbox_to_anchor=(EDGE_INCHES, SYMBOL_INCHES - 0.03),
            bbox_transform=self._page.transData,
            **{
                "ncols": SYMBOL_COLUMNS,
                "fontsize": 7,
                "frameon": False,
                "borderpad": 0,
                "borderaxespad": 0,
                "columnspacing": 1.2,
            },
        )
        draw_scale_bar(self._page, 5.05, 0.08, 0.9 * self._metres_per_inch, self._metres_per_inch, 0.05, size_pt=7)
        x, y = WIDTH_INCHES - 0.1, 0.01
        self._page.fill([x, x + 0.06, x, x - 0.06], [y + 0.22, y, y + 0.06, y], color=INK, linewidth=0)
        self._page.text(x, y + 0.24, "N", ha="center", va="bottom", weight="bold", **lettering("N"))
        below = SYMBOL_ROW_INCHES * max(-(-len(symbols) // SYMBOL_COLUMNS) - 2, 0)  # the page holds two rows
        return as_png(self._figure, Bbox.from_extents(0, -below, *self._figure.get_size_inches()) if below else None)

    def _draw_scale(self, scale: Scale, quantity: str) -> None:
        edges = np.linspace(EDGE_INCHES + 0.07 * len(quantity) + 0.1, WIDTH_INCHES - 0.02, len(scale.colours) + 1)
        y = SYMBOL_INCHES + 0.17
        for left, right, colour in zip(edges, edges[1:], scale.colours, strict=False):
            self._page.fill_between([left, right], y, y + 0.11, color=colour, linewidth=0)
        for x, level_db in zip(edges[1:], scale.edges_db, strict=False):
            text = f"{level_db:g}".replace("-", "−")
            self._page.text(x, y - 0.035, text, ha="center", va="top", **lettering(text))
        self._page.text(EDGE_INCHES, y + 0.05, quantity, va="center", weight="bold", **lettering(quantity))

    def _overlay_symbols(self) -> list[Any]:
        overlay = self._overlay
        dimensions = set(shapely.get_dimensions(overlay.sources))
        symbols = [
            (
                Patch(fc=BUILDING if self._scale else PALE_BUILDING, ec=INK, lw=0.3, label="Building"),
                len(overlay.buildings),
            ),
            (Line2D([], [], color=BARRIER, lw=1.8, label="Barrier"), len(overlay.barriers)),
            (Line2D([], [], color=BARRIER, lw=0.9, label="Raised barrier"), len(overlay.raised_barriers)),
            (Patch(fc="none", ec=DECK, lw=0.6, hatch=PLANKS, label="Deck or canopy"), len(overlay.decks)),
            (Patch(fc="none", ec=FOLIAGE, lw=0.5, hatch=LEAVES, label="Foliage"), len(overlay.foliage)),
            (Line2D([], [], color=INK, lw=0.8, label="Line source"), 1 in dimensions),
            (Line2D([], [], ls="", marker="o", color=INK, ms=3.5, label="Point source"), 0 in dimensions),
            (Patch(fc="none", ec=INK, lw=0.5, hatch="////", label="Area source"), 2 in dimensions),
        ]
        return [symbol for symbol, present in symbols if present]
