"""What a layer's z means, and where its shapes lie above the ground."""

import json
import re
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.crs import METRES_PER_UNIT, in_feet, z_to_metres
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry import decks
from gridcalc.inputs.geometry.clean import LINES
from gridcalc.inputs.geometry.lines import chainages, vertices, with_z
from gridcalc.inputs.tables.fields import NO_DATA, Fields
from gridcalc.scene.site import Site

TUNNEL = Field("tunnel", kind="switch", default=0)
BRIDGE = Field("bridge", kind="switch", default=0)
IMPLAUSIBLE_M = 30  # a whole layer of roads or walls this far above the ground has altitudes taken for heights
OFF_THE_GROUND_M = 2  # a line whose z is farther than this from the ground may be on a bank, or on another datum
HEIGHT_FIELDS = ("height", "roof_elevation", "ground_floor")
ASK_FOR_Z = 'Its vertices have z. If that is meant, say what it is: z = "altitude", or z = "height" (above the ground).'
_BATCH = 200_000


class Base(NamedTuple):
    """What each row's `height` is measured from."""

    geometry: Geometries  # in 3D, with z in metres; 0 for a row that lies on the ground
    absolute: Bools  # z is an altitude; otherwise it is above the ground
    from_z: Bools  # the file's z is used


def ground_m(site: Site, xy: Floats) -> Floats:
    starts = range(0, max(len(xy), 1), _BATCH)
    return np.concatenate([site.ground_altitude_m(*xy[start : start + _BATCH, :2].T) for start in starts])


def mean_z(geometry: Geometries) -> Floats:
    """By length along lines and outlines, so that extra vertices do not count."""
    xyz, row = vertices(geometry)
    edge_m = np.diff(chainages(xyz, row)) * (np.diff(row) == 0)
    weight = (np.r_[edge_m, 0] + np.r_[0, edge_m] + 1e-12)[: len(row)]
    first = xyz[np.searchsorted(row, np.arange(len(geometry))), 2]  # keeps a level shape's z exact
    return first + np.bincount(row, weight * (xyz[:, 2] - first[row]), len(geometry)) / np.bincount(
        row, weight, len(geometry)
    )


def has_telling_z(frame: Frame) -> bool:
    return frame.spec.z is None and bool(np.nan_to_num(vertices(frame.geometry)[0][:, 2]).any())


def with_stated_unit(frame: Frame) -> Frame:
    """In a CRS in feet, a column of heights is in feet about as often as in metres. What is settled goes in `spec`."""
    spec, axes = frame.spec, frame.crs.axis_info if frame.crs else []
    z_unit_m = axes[2].unit_conversion_factor if len(axes) == 3 else 1
    if frame.is_from_format_1 or spec.z_unit == "m" or not (in_feet(frame.crs) or z_unit_m != 1):
        return frame
    columns = {}
    for field in HEIGHT_FIELDS:
        column = frame.find(spec.columns.get(field, field))
        if not column or re.search(r"(?i)[(\[]m[)\]]\s*$", column) or column in spec.lookups:
            continue
        named = column if column.isidentifier() else f'"{column}"'
        # Where z is used, z_unit may speak of that alone.
        if not spec.z_unit or spec.z in ("altitude", "height") or has_telling_z(frame):
            raise InputError(
                f"{frame.file}: its CRS is in feet, and it does not say what unit the column {column} is in.\n"
                + frame.advise(
                    "State it",
                    f"columns = {{ {field} = {json.dumps(f'{named} * 0.3048', ensure_ascii=False)} }}",
                    "# or * 1, if it is in metres",
                )
            )
        columns[field] = f"{named} * {METRES_PER_UNIT[spec.z_unit]!r}"
        frame.record.assume(f"{frame.name}: the column {column} is in {spec.z_unit}, as z_unit says.")
    own_unit = next((unit for unit in ("ft", "us-ft") if abs(METRES_PER_UNIT[unit] - z_unit_m) < 1e-9), None)
    update = {"columns": spec.columns | columns, "z_unit": spec.z_unit or own_unit}
    return frame.replace(spec=spec.model_copy(update=update))


def leave_out_tunnels(frame: Frame, fields: Fields, kept: Bools | bool = False) -> Frame:
    tunnels = (fields.read(frame, "tunnel") == 1) & np.logical_not(kept)
    if tunnels.any():
        frame.record.counts[f"{frame.name} tunnels"] = len(np.unique(frame.labels[tunnels]))
    return frame.leave_out(tunnels, "tunnel", "silent" if frame.role == "sources" else "left out")


def read_base(frame: Frame, site: Site, wanted: Bools | None = None) -> Base:
    """`wanted` marks the rows whose z counts even if the layer does not say so. It is then an altitude."""
    from_z = shapely.has_z(frame.geometry) & (frame.spec.z != "ignore")
    if frame.spec.z is None:
        from_z &= False if wanted is None else wanted
        if not from_z.any() and has_telling_z(frame):
            if frame.role == "sources" and not frame.is_from_format_1:
                _refuse_lines_off_the_ground(frame, site)
            frame.record.assume(f"{frame.name}: the vertices' z is not used, as `z` does not say what it means.")
    elif frame.spec.z != "ignore" and len(frame) and not from_z.any():
        raise InputError(
            f'{frame.file}: z = "{frame.spec.z}", but its vertices have no z. Take `z` out, and give `height`.'
        )
    xyz, row = vertices(frame.geometry)
    z = np.where(from_z[row], xyz[:, 2], 0)
    lacking = ~((z > NO_DATA) & (z < 1e5))
    if lacking.any():
        frame.repair(np.unique(row[lacking]), "no-data z", "taken from the feature's other vertices, or else not used")
        along = chainages(xyz, row)
        for feature in np.unique(row[lacking]):
            own = slice(*np.searchsorted(row, [feature, feature + 1]))
            known = ~lacking[own]
            from_z[feature] = known.any()
            z[own] = np.interp(along[own], along[own][known], z[own][known]) if known.any() else 0
    if from_z.any():
        z *= z_to_metres(frame)
        _check_meaning(frame, site, xyz[from_z[row]], z[from_z[row]])
    return Base(with_z(frame.geometry, z), from_z & (frame.spec.z != "height"), from_z)


def _refuse_lines_off_the_ground(frame: Frame, site: Site) -> None:
    xyz, row = vertices(frame.geometry)
    known = (xyz[:, 2] > NO_DATA) & (shapely.get_dimensions(frame.geometry) == LINES)[row]
    known &= np.bincount(row, known & (xyz[:, 2] != 0))[row] > 0  # a z of 0 throughout is only padding
    if not known.any():
        return
    gap_m = np.abs(xyz[known, 2] * z_to_metres(frame) - ground_m(site, xyz[known]))
    choices = 'z = "altitude"  # or "height", above the ground; or "ignore", to lay them on the ground'
    frame.refuse(
        np.isin(np.arange(len(frame)), row[known][gap_m > OFF_THE_GROUND_M]),
        f"have a z that is up to {gap_m.max():,.1f} m from the ground, and `z` does not say what it means",
        frame.advise("State it", choices if site.terrain else 'z = "height"  # above the ground; or "ignore"'),
    )


def _check_meaning(frame: Frame, site: Site, xy: Floats, z: Floats) -> None:
    ground = ground_m(site, xy[:: 1 + len(z) // 2000])
    z = z[:: 1 + len(z) // 2000]
    usual_z, usual_gap = np.median(z), np.median(z - ground)
    if frame.spec.z == "height" and usual_z > IMPLAUSIBLE_M and abs(usual_gap) < usual_z / 3:
        cause, meaning = (
            f"z is about {usual_z:,.0f} m, like the terrain, so it is no height above the ground",
            "altitude",
        )
    elif frame.spec.z != "height" and usual_gap < -IMPLAUSIBLE_M / 6 and (z < ground).all():
        cause, meaning = f"as an altitude, z lies about {-usual_gap:,.0f} m under the terrain", "height"
    elif frame.spec.z == "altitude" and site.terrain is None and z.min() > IMPLAUSIBLE_M and _are_lines(frame):
        cause, meaning = (
            f"z is about {usual_z:,.0f} m, but without [terrain] the ground is at 0. Add the terrain",
            "ignore",
        )
    elif frame.spec.z is None and site.terrain is None and z.min() > 2 * IMPLAUSIBLE_M and not frame.is_from_format_1:
        cause = (
            f"z is about {usual_z:,.0f} m, but without [terrain] the ground is at 0. Add the terrain, or give `height`"
        )
        meaning = "ignore"
    else:
        return
    raise InputError(f"{frame.file}: {cause}.\n" + frame.advise("Say what z means", f'z = "{meaning}"'))


def _are_lines(frame: Frame) -> bool:
    return bool((shapely.get_dimensions(frame.geometry) == LINES).all())


def span_bridges(frame: Frame, base: Base, is_bridge: Bools, site: Site) -> Base:
    """A bridge without z of its own runs straight between its ends, on the ground or on another bridge."""
    rows = np.flatnonzero(is_bridge & ~base.from_z & (shapely.get_dimensions(base.geometry) == LINES))
    frame.assume(np.isin(np.arange(len(frame)), rows), "are bridges, and run straight between the ground at their ends")
    if not len(rows) or site.terrain is None:
        return base
    geometry, absolute = base.geometry.copy(), base.absolute.copy()
    geometry[rows] = decks.span(base.geometry[rows], site.terrain)
    absolute[rows] = True
    return Base(geometry, absolute, base.from_z)


def raised(geometry: Geometries, by_m: Floats) -> Geometries:
    xyz, row = vertices(geometry)
    return with_z(geometry, xyz[:, 2] + by_m[row])
