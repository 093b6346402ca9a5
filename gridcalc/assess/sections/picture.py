"""The picture of a vertical section, with what its line cuts."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from gridcalc.arrays import Floats, Geometries
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.maps.colours import level_scale
from gridcalc.maps.drawing import BARRIER, BUILDING, EARTH, INK
from gridcalc.maps.lettering import lettering, visible
from gridcalc.scene.roofs import highest_roof_m
from gridcalc.scene.shown import walls_and_slabs
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

WIDTH_INCHES, DPI = 6.7, 220
FLATTEST, STEEPEST = 0.15, 0.9  # height over width, between which the picture is true to scale
ROOF_POINTS = 65
SLAB = "#d9dbdf"  # pale, as a deck lies among the darkest levels
NEAR_M = 1.0  # a point source this near to the line is shown


def draw_section(
    levels: xr.DataArray,
    line: shapely.LineString,
    site: Site,
    layers: Sequence[Sources],
    title: str,
    output: Mapping[str, Any],
) -> bytes:
    """`levels` is on (height, distance)."""
    step_m = 2 * float(levels["height"][0])
    along_m = np.arange(levels.sizes["distance"] + 1) * min(step_m, line.length)
    ground_m = _ground_m(site, shapely.line_interpolate_point(line, along_m))
    altitude_m = ground_m + np.arange(levels.sizes["height"] + 1)[:, None] * step_m
    floor_m = ground_m.min() - 0.06 * np.ptp(altitude_m)
    true = float((altitude_m.max() - floor_m) / along_m[-1])
    shown = float(np.clip(true, FLATTEST, STEEPEST))

    figure = Figure((WIDTH_INCHES, 1.5 + 6.1 * shown), dpi=DPI, layout="constrained")
    axes, heard_db = figure.add_subplot(), levels.to_numpy()[np.isfinite(levels.to_numpy())]
    scale = level_scale(str(levels.name), (heard_db.min(), heard_db.max()) if len(heard_db) else (50, 50), output)
    colours = ListedColormap(scale.colours)
    classes = BoundaryNorm(scale.edges_db, len(scale.colours), extend="both")
    # A cell whose middle is in a building sticks out of a pitched roof, so it takes the colour of the cell above it.
    cells_db = pd.DataFrame(levels.to_numpy()).bfill(limit=1).to_numpy()
    mesh = axes.pcolormesh(np.broadcast_to(along_m, altitude_m.shape), altitude_m, cells_db, cmap=colours, norm=classes)
    _draw_structures(axes, line, site, floor_m)
    axes.fill_between(
        along_m, floor_m, ground_m, facecolor=EARTH, edgecolor=INK, linewidth=0.5, zorder=3, label="Ground"
    )
    for layer in layers:
        _draw_sources(axes, line, site, layer)
    axes.set(xlim=(0, along_m[-1]), ylim=(floor_m, altitude_m.max()), box_aspect=shown)
    stretched = f". Heights are drawn {shown / true:.1f} times their size" * (abs(shown / true - 1) > 0.05)
    start = "{:.0f}, {:.0f}".format(*line.coords[0])
    axes.set_xlabel(f"Distance from {start} (m){stretched}", **lettering(""))
    axes.set_ylabel("Altitude (m)", **lettering(""))
    axes.set_title(visible(title), loc="left", **lettering(title, 9))
    bar = figure.colorbar(mesh, ax=axes, location="bottom", shrink=0.6, aspect=35)
    bar.set_label(f"{indicator_name(str(levels.name))} in dB", **lettering(""))
    symbols, names = axes.get_legend_handles_labels()
    by_name = dict(zip(names, symbols, strict=True))
    figure.legend(by_name.values(), list(by_name), loc="outside lower center", ncols=6, fontsize=7, frameon=False)
    for own in (axes, bar.ax):
        own.tick_params(labelsize=7, length=2, width=0.5)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(data := io.BytesIO(), format="png", facecolor="white")
    return data.getvalue()


def _draw_structures(axes: Axes, line: shapely.LineString, site: Site, floor_m: float) -> None:
    buildings, (walls, decks) = site.buildings, walls_and_slabs(site)
    look: dict[str, Any] = {"edgecolor": INK, "linewidth": 0.5, "zorder": 2}
    for row, ends in _cuts(line, buildings.geometry):
        soffit_m = np.nan if buildings.soffit_m is None else buildings.soffit_m[row]
        along_m = np.linspace(line.project(ends).min(), line.project(ends).max(), ROOF_POINTS)
        roof_m = highest_roof_m(buildings, np.full(ROOF_POINTS, row), shapely.line_interpolate_point(line, along_m))
        axes.fill_between(along_m, np.fmax(soffit_m, floor_m), roof_m, label="Building", facecolor=BUILDING, **look)
    for row, ends in _cuts(line, decks.geometry):
        top_m = _nearest_z(decks.geometry[row].exterior, ends)
        axes.fill_between(
            line.project(ends),
            np.maximum(top_m - decks.depth_m[row], floor_m),
            top_m,
            label="Deck or canopy",
            facecolor=SLAB,
            **look,
        )
    for row, ends in _cuts(line, walls.geometry):
        top_m, depth_m = _nearest_z(walls.geometry[row], ends), 0 if walls.depth_m is None else walls.depth_m[row]
        foot_m = top_m - depth_m if depth_m else floor_m
        axes.fill_between(line.project(ends), foot_m, top_m, color=BARRIER, linewidth=2, zorder=2.5, label="Barrier")


def _draw_sources(axes: Axes, line: shapely.LineString, site: Site, layer: Sources) -> None:
    is_point = shapely.get_dimensions(layer.geometry) == 0
    near = np.flatnonzero(is_point & shapely.dwithin(layer.geometry, line, NEAR_M)).tolist()
    for row, ends in [*_cuts(line, layer.geometry), *((row, layer.geometry[[row]]) for row in near)]:
        shape = layer.geometry[row]
        if not shape.has_z:
            altitude_m = _ground_m(site, ends) + layer.height_m[row]
        elif shape.geom_type == "LineString":
            altitude_m = _nearest_z(shape, ends)
        else:
            altitude_m = np.full(len(ends), shapely.get_coordinates(shape, include_z=True)[0, 2])
        axes.plot(
            line.project(ends),
            altitude_m,
            "o-",
            color=INK,
            markeredgecolor="white",
            markersize=4,
            zorder=4,
            label="Source",
        )


def _cuts(line: shapely.LineString, shapes: Geometries) -> Iterator[tuple[int, Geometries]]:
    """The row of each shape that the line meets, and the points of each piece that they share."""
    for row in np.flatnonzero(shapely.intersects(line, shapes)).tolist():
        for piece in shapely.get_parts(shapely.intersection(line, shapes[row])):
            yield row, shapely.points(shapely.get_coordinates(piece))


def _nearest_z(course: shapely.Geometry, places: Geometries) -> Floats:
    return np.asarray(shapely.get_z(shapely.line_interpolate_point(course, shapely.line_locate_point(course, places))))


def _ground_m(site: Site, places: Geometries) -> Floats:
    return site.ground_altitude_m(*shapely.get_coordinates(places).T)
