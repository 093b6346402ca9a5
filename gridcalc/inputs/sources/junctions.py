"""Where a road's junction lies, so that its term fades along the road: Annex II, 2.2.5 measures from each point of it.

A feature only says how far away its junction is. That is matched to the places where the layer's roads meet.
"""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Bools, Floats, Geometries, Ints, place_in_group
from gridcalc.emission.cnossos_road import JUNCTION_REACH_M, at_junctions
from gridcalc.emission.method import Values
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import group_rows, repeats, shape_keys
from gridcalc.inputs.geometry.lines import cut
from gridcalc.inputs.geometry.overlaps import linked_groups
from gridcalc.inputs.sources.placing import Placement

PIECE_M = 5.0
MEETS_M = 1.0
AGREES_M = 20.0  # a distance may have been measured to a signal post, or to the middle of a roundabout
SHORT_M = 25.0  # a piece that was cut by hand for its distance: this long at the junction, or else within its reach
# The evidence for a junction, from the best. It is stated; several arms agree on a fork; one does; two ends meet.
STATED, AGREED, FORK, JOINT = range(4)


def split_at_junctions(frame: Frame, values: Values, origin: Ints, at: Placement) -> tuple[Ints, Placement, Floats]:
    """Cuts stretches of the frame's rows `origin`. Returns the stretch that each piece is from, and its distance."""
    given_m = values["junction_distance"]
    is_near = at_junctions(values) & (np.abs(given_m) < JUNCTION_REACH_M)
    if frame.is_from_format_1 or not is_near.any():
        return np.arange(len(origin)), at, given_m[origin]
    junctions = _locate(frame, values, is_near)
    frame.assume(np.isin(np.arange(len(frame)), junctions["row"]), "lie at a junction, whose term fades along them")

    is_located, length_m = np.isin(origin, junctions["row"]), shapely.length(at.base)
    counts = np.where(is_located, np.ceil(length_m / PIECE_M - 1e-6), 0).astype(np.int64)
    stretch = np.repeat(np.arange(len(origin)), counts)
    piece_m, place = length_m[stretch] / counts[stretch], place_in_group(stretch)
    middles = shapely.line_interpolate_point(at.base[stretch], (place + 0.5) * piece_m)
    in_reach = _distances_m(junctions, origin[stretch], middles) < JUNCTION_REACH_M
    pieces = cut(at.base, np.tile(stretch[in_reach], 2), (np.stack([place, place + 1]) * piece_m)[:, in_reach].ravel())
    rows, middles = origin[pieces.row], shapely.line_interpolate_point(pieces.lines, 0.5, normalized=True)
    distance_m = np.where(is_located[pieces.row], _distances_m(junctions, rows, middles), given_m[rows])
    return pieces.row, at.take(pieces.row)._replace(base=pieces.lines), distance_m


def _distances_m(junctions: pd.DataFrame, rows: Ints, points: Geometries) -> Floats:
    """From points on these rows to the nearest of their own junctions."""
    pairs = pd.DataFrame({"row": rows}).reset_index().merge(junctions)
    apart_m = shapely.distance(points[pairs["index"]], pairs["place"].to_numpy()) + pairs["beyond_m"].to_numpy()
    distance_m = np.full(len(rows), np.inf)
    np.minimum.at(distance_m, pairs["index"], apart_m.clip(0))
    return distance_m


def _locate(frame: Frame, values: Values, is_near: Bools) -> pd.DataFrame:
    """Each row's junctions: the place, and how much farther than that its stated distance reaches."""
    lines, given_m = shapely.force_2d(frame.geometry), np.abs(values["junction_distance"])
    shape = group_rows(shape_keys(lines))
    places, arms = _meeting_places(lines[~repeats(shape)], lines[is_near])
    rows = np.flatnonzero(is_near)
    row, place = shapely.STRtree(places).query(lines[rows], "dwithin", given_m[rows] + AGREES_M)
    row = rows[row]
    # The distance is that of the nearest point, or of the middle of a piece that was cut for it.
    nearest_m = shapely.distance(lines[row], places[place])
    middle_m = shapely.distance(shapely.line_interpolate_point(lines[row], 0.5, normalized=True), places[place])
    beyond_m = given_m[row] - np.where(given_m[row] < (nearest_m + middle_m) / 2, nearest_m, middle_m)
    found = pd.DataFrame({"row": row, "node": place, "place": places[place], "beyond_m": beyond_m})
    found = found.assign(shape=shape[row], touches=nearest_m < MEETS_M)

    # Pieces of one arm that have copies of its fields are that arm still.
    alike = group_rows(values["junction"], given_m, values["junction_at"])
    joints = found[found["touches"] & (arms[place] == 2)].assign(alike=lambda table: alike[table["row"]])
    links = joints.merge(joints, on=["node", "alike"])[["row_x", "row_y"]].to_numpy()
    arm = linked_groups(len(lines), links)

    found = found[np.abs(found["beyond_m"]) <= AGREES_M]
    is_agreed, is_fork = found.groupby("node")["shape"].transform("nunique") > 1, arms[found["node"]] > 2
    is_at_joint = found["touches"] & (given_m[found["row"]] < SHORT_M) & (np.abs(found["beyond_m"]) < MEETS_M)
    is_joint = is_at_joint.groupby(found["node"]).transform("sum") > 1
    found = found.assign(evidence=np.select([is_fork & is_agreed, is_fork], [AGREED, FORK], JOINT))[is_fork | is_joint]
    found = pd.concat([found, _stated(lines, values, is_near)]).assign(arm=lambda table: arm[table["row"]])
    found = found[found["evidence"] == found.groupby("arm")["evidence"].transform("min")]
    is_unsure = found.groupby("arm")["node"].transform("nunique") > 1
    found = found[~(is_unsure & found["evidence"].isin([FORK, JOINT]))]
    # Of an arm's pieces, the one that agrees best was measured.
    off_m = found["beyond_m"].abs()
    found = found[(off_m == off_m.groupby([found["arm"], found["node"]]).transform("min")) | (found["node"] < 0)]

    length_m = np.bincount(arm, shapely.length(lines) * ~repeats(arm, shape))[arm]
    is_lost = is_near & ~np.isin(arm, found["arm"])
    frame.assume(is_lost, "are short, and have their junction_distance all along")
    frame.refuse(
        is_lost & (length_m > np.where(given_m < MEETS_M, SHORT_M, JUNCTION_REACH_M) + MEETS_M),
        "have a junction_distance, but the roads do not show where their junction is. Its term fades within 100 m",
        frame.advise(
            'Add the crossing road, or say where it is with junction_at: "start", "end" or "both"',
            'values = { junction_at = "start" }',
        ),
    )
    return pd.DataFrame({"row": rows, "arm": arm[rows]}).merge(found[["arm", "place", "beyond_m"]])


def _stated(lines: Geometries, values: Values, is_near: Bools) -> pd.DataFrame:
    rows = [np.flatnonzero(is_near & np.isin(values["junction_at"], [word, "both"])) for word in ("start", "end")]
    places = np.concatenate([shapely.get_point(lines[own], end) for own, end in zip(rows, (0, -1), strict=True)])
    row = np.concatenate(rows)
    beyond_m = np.abs(values["junction_distance"][row])
    return pd.DataFrame({"row": row, "node": -1, "place": places, "beyond_m": beyond_m, "evidence": STATED})


def _meeting_places(lines: Geometries, near: Geometries) -> tuple[Geometries, Ints]:
    """Where the lines about those near a junction end or cross, and how many arms lead away from there."""
    tree = shapely.STRtree(lines)
    about = lines[np.unique(tree.query(near, "dwithin", JUNCTION_REACH_M + AGREES_M)[1])]
    one, other = shapely.STRtree(about).query(about, "crosses")
    tips = np.stack([shapely.get_point(lines, end) for end in (0, -1)])
    places = [shapely.get_point(about, 0), shapely.get_point(about, -1), shapely.intersection(about[one], about[other])]
    xy = np.unique(shapely.get_coordinates(np.concatenate(places)).round(4), axis=0)
    node = linked_groups(len(xy), KDTree(xy).query_pairs(MEETS_M, output_type="ndarray"))
    points = shapely.points(xy[np.unique(node, return_index=True)[1]])
    place, line = tree.query(points, "dwithin", MEETS_M)
    ends_here = shapely.dwithin(tips[:, line], points[place], MEETS_M).sum(axis=0)
    return points, np.bincount(place, np.array([2, 1, 0])[ends_here], len(points)).astype(np.int64)
