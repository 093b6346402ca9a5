"""The mouths of tunnels, which radiate a share of what sounds inside."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints, Table
from gridcalc.emission.method import Field
from gridcalc.inputs import heights
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, repeats, shape_keys
from gridcalc.inputs.geometry.ends import GAP_M, without_overshoots
from gridcalc.inputs.geometry.routes import find_routes
from gridcalc.inputs.sources.placing import Placement
from gridcalc.inputs.tables.fields import Fields
from gridcalc.scene.sources import EVENLY, NMT_ELECTRIC, ON_TRACK, SEVEN_POINTS

RADIUS = Field("tunnel_radius", "m", 0.5, 50, example=6, no_data_up_to=0)
FIELDS = (heights.TUNNEL, RADIUS, Field("tunnel_lined", kind="switch", default=0))
BARE, LINED = 0.04, 0.6  # ASJ's absorption parameter a
OUTSIDE_M = 0.5  # so that a wall or a slope drawn at the mouth lies behind it
NOTE = (
    "Unverified: a tunnel's mouth radiates the share that ASJ RTN-Model gives for a half-round tunnel, whose formula "
    "and constants could not be checked against it. Our own rule: it radiates evenly, from a line across the mouth."
)


class Mouths(NamedTuple):
    """An entry for each source in the open, and for each mouth from which a source in a tunnel is heard."""

    rows: Ints  # that each is from
    placement: Placement
    radius_m: Floats  # NaN in the open
    a: Floats
    depths_m: Floats  # (entry, 2): how far inside the source begins and ends
    tunnel_m: Floats

    @property
    def is_mouth(self) -> Bools:
        return ~np.isnan(self.radius_m)

    @property
    def gain(self) -> Floats:
        """From the source's power per metre to the mouth's."""
        heard_m = np.diff(heard_length_m(self.depths_m, self.radius_m[:, None], self.a[:, None]))[:, 0]
        return np.where(self.is_mouth, heard_m / self.radius_m, 1)

    def with_events(self, events: Table) -> Table:
        """A vehicle is loudest just inside, and a train when its end is there."""
        at, events = self.is_mouth, events.copy()
        own, radius_m = events[at], self.radius_m[at, None]
        train_m = heard_length_m(np.minimum(own["length_m"], self.tunnel_m[at, None]), radius_m, self.a[at, None])
        own["power"] *= np.where(own["length_m"] > 0, train_m / np.minimum(radius_m, own["length_m"].clip(1e-9)), 0.5)[
            ..., None
        ]
        own["engine_factor"] *= 0.5
        own["rule"][own["rule"] == SEVEN_POINTS] = NMT_ELECTRIC  # seven points would miss so short a line
        own[self.depths_m[at, 0] > GAP_M] = 0
        events[at] = own
        return events

    def with_traits(self, traits: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A mouth has no vehicle's directivity, side or kerb. The arrays are changed in place."""
        at = self.is_mouth
        for name in traits.keys() & {"shift_m", "body_reflectance"}:
            traits[name][at] = 0
        if "radiation" in traits:
            traits["radiation"][at & (traits["radiation"] != ON_TRACK)] = EVENLY
        if "sub_sources" in traits:
            traits["sub_sources"]["directed"][at] = 0
        if "la10_power" in traits:
            traits["la10_power"] = (traits["la10_power"].T * self.gain).T
        return traits


def heard_length_m(depth_m: Floats, radius_m: Floats, a: Floats) -> Floats:
    """The metres of open line whose power leaves the mouth, of a line that runs this far in.

    It is the integral of a vehicle's share at x metres inside, (1 - a x / sqrt(r² + a² x²)) / 2.
    """
    return (depth_m - (np.hypot(radius_m, a * depth_m) - radius_m) / a) / 2


def radii_m(frame: Frame, fields: Fields) -> Floats:
    """NaN but for lines in a tunnel whose mouths radiate."""
    if frame.is_from_format_1 or RADIUS.name not in fields.fields:
        return np.full(len(frame), np.nan)
    return np.where(_are_tunnel_lines(frame, fields), fields.read(frame, RADIUS.name), np.nan)


def bores(frame: Frame, fields: Fields) -> Geometries:
    """Each whole tunnel from end to end, however many pieces it was drawn in."""
    lines = shapely.force_2d(frame.geometry[_are_tunnel_lines(frame, fields)])
    routes = find_routes(without_overshoots(lines[~repeats(shape_keys(lines))])[0])
    return np.array([shapely.linestrings(shapely.get_coordinates(routes.lines[rows])) for rows in routes.rows], object)


def _are_tunnel_lines(frame: Frame, fields: Fields) -> Bools:
    return (fields.read(frame, "tunnel") == 1) & (shapely.get_dimensions(frame.geometry) == LINES)


def at_mouths(frame: Frame, fields: Fields, placement: Placement, tunnels: Geometries) -> Mouths:
    """A mouth is a line as long as the tunnel's radius, and half of that above the ground."""
    radius_m, a = radii_m(frame, fields), np.where(fields.read(frame, "tunnel_lined") == 1, LINED, BARE)
    outdoors, inside = np.flatnonzero(np.isnan(radius_m)), np.flatnonzero(~np.isnan(radius_m))
    middles = shapely.line_interpolate_point(frame.geometry[inside], 0.5, normalized=True)
    bore = shapely.STRtree(tunnels).nearest(middles)
    ends = shapely.get_point(placement.base[inside, None], [0, -1])
    along_m, tunnel_m = shapely.line_locate_point(tunnels[bore, None], ends), shapely.length(tunnels[bore])
    depths_m = np.sort(np.stack([along_m, tunnel_m[:, None] - along_m], axis=1))

    tip, outward, is_open = _tips(tunnels)
    source, end = np.nonzero(is_open[bore])
    rows, tip, outward = inside[source], tip[bore[source], end], outward[bore[source], end]
    across = (tip + OUTSIDE_M * outward)[:, None] + (0.5j * outward * radius_m[rows])[:, None] * [-1, 1]
    lines = shapely.linestrings(np.stack([across.real, across.imag, np.zeros(across.shape)], axis=-1))
    never = np.zeros(len(rows), bool)
    mouths = Placement(lines, never, radius_m[rows] / 2, never)
    joined: list[np.ndarray] = [np.concatenate(pair) for pair in zip(placement.take(outdoors), mouths, strict=True)]
    rows = np.r_[outdoors, rows]
    return Mouths(
        rows,
        Placement(*joined),
        radius_m[rows],
        a[rows],
        np.concatenate([np.zeros((len(outdoors), 2)), depths_m[source, end]]),
        np.r_[np.zeros(len(outdoors)), tunnel_m[source]],
    )


def _tips(tunnels: Geometries) -> tuple[np.ndarray, np.ndarray, Bools]:
    """By (tunnel, end): the place and the direction out as complex numbers, and whether it leads into the open."""
    points = shapely.get_point(tunnels[:, None], [0, -1])
    inner = shapely.line_interpolate_point(tunnels[:, None], [1.0, -1.0])
    tip, behind = (shapely.get_x(each) + 1j * shapely.get_y(each) for each in (points, inner))
    end, other = shapely.STRtree(tunnels).query(points.ravel(), "dwithin", GAP_M)
    is_branch = np.abs(tip[other] - tip.ravel()[end, None]).min(axis=1) > GAP_M
    is_open = np.bincount(end, is_branch, tip.size).reshape(-1, 2) == 0
    return tip, (tip - behind) / np.abs(tip - behind).clip(1e-9), is_open & (np.abs(np.diff(tip)) > GAP_M)
