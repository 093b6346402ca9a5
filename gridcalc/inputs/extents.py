"""Whether the layers lie in one place."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import extent, gap_m
from gridcalc.inputs.frame import Frame
from gridcalc.project import Project

APART_M = 10_000  # nearer than this, layers that are out of each other's reach may still be meant so
TERRAIN_MARGIN_M = 1000  # the terrain is read this far beyond the search radius
_REMEDY = "Check that they are of the same place, that each layer's `crs` is right, and that x and y are not swapped."


def widen(bounds: Bounds, by_m: float) -> Bounds:
    return bounds[0] - by_m, bounds[1] - by_m, bounds[2] + by_m, bounds[3] + by_m


def enclose(all_bounds: Sequence[Bounds]) -> Bounds:
    west, south, east, north = np.transpose(all_bounds).tolist()
    return min(west), min(south), max(east), max(north)


def show(bounds: Bounds) -> str:
    return f"x {bounds[0]:.0f} to {bounds[2]:.0f}, y {bounds[1]:.0f} to {bounds[3]:.0f}"


def scene_bounds(frames: Sequence[Frame], project: Project, reach_m: float) -> Bounds:
    """Round the sources and receivers. Refuses layers that are far from the rest, and a grid of absurd size."""
    placed = [(frame, frame.shapes.extent) for frame in frames if len(frame)]
    sources = [(frame.file, bounds) for frame, bounds in placed if frame.role == "sources"]
    all_sources = enclose([bounds for _, bounds in sources])
    roles = ["points", "grid.area", "facades.area", *["buildings"] * bool(project.facades and not project.facades.area)]
    receivers = [(frame.file, bounds) for frame, bounds in placed if frame.role in roles]
    if grid := project.grid:
        area = next((bounds for frame, bounds in placed if frame.role == "grid.area"), None)
        cells = grid.bounds or area or widen(all_sources, grid.corridor or 100)
        limits.check_grid_size(cells, grid.spacing)
        receivers.append(("grid.bounds" if grid.bounds else "the grid", cells))

    apart_m = max(APART_M, 2 * reach_m)
    for these, those in ((receivers, sources), (sources, receivers)):
        for name, bounds in these:
            other, others_bounds = min(those, key=lambda entry: gap_m(bounds, entry[1]))
            _refuse_apart(name, bounds, other, others_bounds, apart_m)
    if grid and not (grid.bounds or area):  # such a grid covers every source layer, wherever it lies
        for name, bounds in sources if len(sources) > 1 else ():
            other, others_bounds = min((e for e in sources if e[1] is not bounds), key=lambda e: gap_m(bounds, e[1]))
            _refuse_apart(name, bounds, other, others_bounds, 10 * apart_m)
    scene = enclose([bounds for _, bounds in (*sources, *receivers)])
    for frame, bounds in placed:
        _refuse_apart(frame.file, bounds, "the sources and receivers", scene, max(APART_M / 2, reach_m))
        if gap_m(bounds, scene) > reach_m / 2:
            frame.record.warn(
                f"{frame.file}: it lies {gap_m(bounds, scene):,.0f} m from the sources and receivers. {_REMEDY}"
            )
    return scene


def refuse_apart_from(frame: Frame, sources: Sequence[Frame]) -> None:
    if placed := [extent(source.geometry) for source in sources if len(source)]:
        _refuse_apart(frame.file, extent(frame.geometry), "the sources", enclose(placed), 2 * APART_M)


def _refuse_apart(name: str, bounds: Bounds, other: str, others_bounds: Bounds, apart_m: float) -> None:
    if (gap := gap_m(bounds, others_bounds)) > apart_m:
        raise InputError(
            f"{name} and {other} do not overlap: they lie {gap / 1000:,.0f} km apart, at {show(bounds)} and at "
            f"{show(others_bounds)}.\n  {_REMEDY}"
        )


def check_terrain_cover(
    terrain: Frame, outline: shapely.Geometry, frames: Sequence[Frame], project: Project, scene: Bounds
) -> None:
    if outline.is_empty or gap_m(outline.bounds, scene) > 0:
        raise InputError(
            f"{terrain.file} and the sources and receivers do not overlap. Those lie at {show(scene)}.\n  {_REMEDY}"
        )
    outline = shapely.buffer(outline, 0.01)
    shapely.prepare(outline)
    held = "The altitude at its edge holds there."
    for frame in frames:
        if frame.role != "ground" and len(frame) and not outline.covers(shapely.box(*frame.shapes.extent)):
            is_covered = frame.shapes.each(partial(shapely.covers, outline))
            frame.warn(~is_covered, f"reach beyond the terrain of {terrain.file}", held)
    if project.grid and project.grid.bounds:
        grid = shapely.box(*project.grid.bounds)
        if (share := 1 - shapely.intersection(grid, outline).area / grid.area) > 0.005:
            terrain.record.warn(f"{100 * share:.0f} % of the grid lies beyond the terrain of {terrain.file}. {held}")
