"""The parts of a map sheet. No pyplot: it keeps global state and wants a screen."""

from collections.abc import Mapping

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.typing import ColorType

from gridcalc.arrays import Bounds, Floats, Geometries
from gridcalc.maps.colours import BARRIER, BUILDING, DECK, FOLIAGE, INK, PARCEL, WALL
from gridcalc.maps.overlay import Overlay

PLANKS, LEAVES = "\\\\\\", ".."  # hatches: a tint would show the levels beneath in another class's colour
EARTH = "#cbbfa8"
JOINT_M = 0.01


def frame(axes: Axes, bounds: Bounds) -> None:
    west, south, east, north = bounds
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[])
    for spine in axes.spines.values():
        spine.set(color=INK, linewidth=0.6)


def fill(axes: Axes, polygons: Geometries, face: ColorType, edge: ColorType, width_pt: float, hatch: str = "") -> None:
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(polygons)))
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    if len(vertices):
        codes = np.where(np.diff(ring, prepend=-1) != 0, Outline.MOVETO, Outline.LINETO)
        patch = PathPatch(Outline(vertices, codes), facecolor=face, edgecolor=edge, linewidth=width_pt, hatch=hatch)
        patch.set(joinstyle="round", snap=False, hatch_linewidth=0.5)
        axes.add_artist(patch)  # add_patch would walk every vertex to find limits that are already set


def stroke(axes: Axes, lines: Geometries, colour: ColorType, width_pt: float, style: str = "-") -> None:
    vertices, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    if len(vertices):
        runs = np.split(vertices, np.flatnonzero(np.diff(line)) + 1)
        collection = LineCollection(
            runs, colors=colour, linewidths=width_pt, linestyles=style, capstyle="round" if style == "-" else "butt"
        )
        axes.add_collection(collection, autolim=False)


def draw_overlay(axes: Axes, overlay: Overlay, pen: float = 1.0, building: str = BUILDING) -> None:
    """`pen` scales the lines, which must be finer on a map of a large area."""
    fill(axes, overlay.foliage, "none", FOLIAGE, 0.5 * pen, hatch=LEAVES)
    fill(axes, overlay.buildings, building, WALL, 0.3 * pen)
    stroke(axes, overlay.ridges, WALL, 0.4 * pen)
    decks = shapely.get_parts(shapely.union_all(shapely.buffer(overlay.decks, JOINT_M)))  # a long one comes in spans
    fill(axes, decks, "none", "white", 1.5 * pen)
    fill(axes, decks, "none", DECK, 0.6 * pen, hatch=PLANKS)
    dimensions = shapely.get_dimensions(overlay.sources)
    fill(axes, overlay.sources[dimensions == 2], "none", INK, 0.6 * pen, hatch="////")
    if pen > 0.7:  # any finer, and the casing would turn the line as grey as a building
        stroke(axes, overlay.sources[dimensions == 1], "white", 1.3 * pen)
    stroke(axes, overlay.sources[dimensions == 1], INK, 0.6 * pen)
    stroke(axes, overlay.barriers, "white", 2.8 * pen)
    stroke(axes, overlay.barriers, BARRIER, 1.8 * pen)
    stroke(axes, overlay.raised_barriers, "white", 1.8 * pen)
    stroke(axes, overlay.raised_barriers, BARRIER, 0.9 * pen)
    x, y = shapely.get_coordinates(overlay.sources[dimensions == 0]).T
    axes.plot(x, y, "o", color=INK, markeredgecolor="white", markeredgewidth=0.8 * pen, markersize=5 * pen)


def draw_zones(axes: Axes, zones: Mapping[int, Geometries], colours: Floats, parcels: Geometries) -> None:
    """`zones` are by their row in `colours`."""
    for row, polygons in sorted(zones.items()):
        fill(axes, polygons, tuple(colours[row]), tuple(colours[row]), 0.3)  # no hairlines between them
    fill(axes, parcels, "none", PARCEL, 0.25)


def draw_scale_bar(
    axes: Axes, x: float, y: float, longest_m: float, metres_per_unit: float, height: float, size_pt: float = 8
) -> None:
    """A bar of a round length, in the axes' own units, with its left end at x, y."""
    power = 10 ** np.floor(np.log10(longest_m))
    length_m = max(step * power for step in (1, 2, 5) if step * power <= longest_m)
    half = length_m / metres_per_unit / 2
    for start, colour in ((x, INK), (x + half, "white")):
        corners_x, corners_y = [start, start + half, start + half, start], [y, y, y + height, y + height]
        axes.fill(corners_x, corners_y, facecolor=colour, edgecolor=INK, linewidth=0.6)
    label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    for at, text in ((x, "0"), (x + 2 * half, label)):
        axes.text(at, y + 1.6 * height, text, ha="center", va="bottom", fontsize=size_pt, color=INK)
