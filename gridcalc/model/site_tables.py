"""The site as tables of the fields that it is read from. Every z is the altitude of the feature's top."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.acoustics.impedance import CLASSES
from gridcalc.arrays import Floats, Geometries
from gridcalc.inputs.buildings import ground_along
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.gaps import GAP_M
from gridcalc.inputs.geometry.lines import Samples, follow, vertices, with_z
from gridcalc.inputs.heights import ground_m, mean_z
from gridcalc.scene.site import Barriers, Site

NOTHING_REFLECTED_DB = 1000.0  # the most that the field takes


class Table(NamedTuple):
    columns: pd.DataFrame
    geometry: Geometries


def on_the_ground(site: Site, shapes: Geometries, above_m: Floats | float = 0.0) -> Geometries:
    """Their vertices at that height. Lines gain those that it takes to follow the terrain."""
    above_m, shapes = np.broadcast_to(above_m, len(shapes)), shapely.force_2d(shapes)
    xyz, row = vertices(shapes)
    lines = np.flatnonzero((shapely.get_dimensions(shapes) == 1) & (site.terrain is not None))

    def altitude_m(at: Samples) -> Floats:
        return ground_m(site, at.xyz) + above_m[lines[at.line]]

    placed = with_z(shapes, ground_m(site, xyz) + above_m[row])
    placed[lines] = follow(placed[lines], altitude_m, "the result")
    return placed


def over_the_ground_m(site: Site, shapes: Geometries) -> Floats:
    """The mean height of each."""
    xyz, _ = vertices(shapes)
    return mean_z(with_z(shapes, xyz[:, 2] - ground_m(site, xyz)))


def clearances_m(site: Site, tops: Geometries, depth_m: Floats) -> Floats:
    """Of walls that reach so far down from their tops. A depth of 0 is down to the ground."""
    clearance_m = over_the_ground_m(site, tops) - depth_m
    return np.where((depth_m > 0) & (clearance_m >= GAP_M), clearance_m, 0)


def barrier_table(site: Site, barriers: Barriers) -> Table:
    columns = {"id": barriers.ids, **_losses(barriers.reflection_loss_db), "overhang": barriers.overhang_m}
    if barriers.depth_m is not None:
        columns["clearance"] = clearances_m(site, barriers.geometry, barriers.depth_m)
    return _table(columns, barriers.geometry)


def building_table(site: Site, frame: Frame) -> Table:
    """`frame` is any of the model's."""
    own = site.buildings
    foot_m, _ = ground_along(frame.replace(geometry=own.geometry, labels=np.arange(len(own))), site)
    columns = {"id": own.ids, "address": own.names, "height": own.roof_m - foot_m, "roof_elevation": own.roof_m}
    columns |= {"floors": own.floors, "ground_floor": own.ground_floor_m, **_losses(own.reflection_loss_db)}
    if own.soffit_m is not None:
        columns["clearance"] = own.soffit_m - foot_m
    if own.ridge_rise_m is not None and own.ridge_azimuth is not None:
        ridge_m = np.where(own.ridge_rise_m > 0, own.roof_m + own.ridge_rise_m - foot_m, np.nan)
        columns |= {"ridge_height": ridge_m, "ridge_azimuth": np.where(own.ridge_rise_m > 0, own.ridge_azimuth, np.nan)}
    return _table(columns, shapely.force_3d(own.geometry, own.roof_m))


def deck_table(site: Site) -> Table:
    """With those that line sources carry. One with no air beneath reaches into the ground."""
    decks = site.all_decks
    xyz, row = vertices(decks.geometry)
    highest_m = np.zeros(len(decks))
    np.maximum.at(highest_m, row, xyz[:, 2] - ground_m(site, xyz))
    thickness_m = np.where(np.isinf(decks.depth_m), highest_m, decks.depth_m)
    return _table({"id": decks.ids, "thickness": thickness_m, **_losses(decks.reflection_loss_db)}, decks.geometry)


def ground_table(site: Site) -> Table:
    zones, names = site.ground, {ground.code: name for name, ground in CLASSES.items()}
    classes = None if zones.impedance is None else pd.Series(zones.impedance).map(names).to_numpy()
    return _table({"g": zones.g, "impedance": classes}, on_the_ground(site, zones.geometry))


def foliage_table(site: Site) -> Table:
    woods = site.foliage
    return _table({"height": woods.height_m}, on_the_ground(site, woods.geometry, woods.height_m))


def _losses(losses_db: Floats) -> dict[str, Floats]:
    losses_db = np.minimum(losses_db, NOTHING_REFLECTED_DB)
    if (losses_db == losses_db[:, :1]).all():
        return {"reflection_loss": losses_db[:, 0]}
    return {f"reflection_loss_{hz}": band for hz, band in zip(OCTAVES_HZ, losses_db.T, strict=True)}


def _table(columns: dict, geometry: Geometries) -> Table:
    return Table(pd.DataFrame(columns).dropna(axis=1, how="all"), geometry)
