"""Shapes that stand for something else: a solid for its roof, and an outline inside another for a courtyard."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.inputs.crs import z_to_metres
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.clean import LINES, POLYGONS, explode, group_rows, repeats, shape_keys, thickness_m
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.geometry.overlaps import cut_away, members
from gridcalc.inputs.heights import ground_m, mean_z
from gridcalc.inputs.tables import cells
from gridcalc.scene.site import Site

UPRIGHT = 0.05  # a wall's area in plan is less than this share of its own
THIN_M = 0.25
STEP_M = 0.01
_IN_SOLID = "top of a solid"  # a column, until the ground is known
_POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_NO_PROPERTIES = {"id", "fid", "ogc_fid", "objectid", "gml_id", "entityhandle", "subclasses", "linetype"}
_NO_PROPERTIES |= {"shape_leng", "shape_length"}


def as_seen_from_above(frame: Frame, dimensions: tuple[int, ...]) -> Frame:
    """`dimensions` are those that the layer takes."""
    if frame.role in ("buildings", "barriers", "sources"):
        frame = _tops_of_solids(frame)
    if dimensions == (POLYGONS,) and (shapely.get_dimensions(frame.geometry) == LINES).any():
        return _with_holes(_with_closed_loops(_in_parts(frame)))
    return frame


def are_footprints(geometry: Geometries) -> bool:
    """Whether each is a polygon that is seen from above as it is, whatever else its layer holds."""
    filled = geometry[shapely.get_num_coordinates(geometry) > 0]
    if not np.isin(shapely.get_type_id(filled), _POLYGON_TYPES).all():
        return False
    faces = shapely.get_parts(in_3d := filled[shapely.has_z(filled)])
    return len(faces) == len(in_3d) and not (len(faces) and _are_upright(faces).any())


def _in_parts(frame: Frame) -> Frame:
    """A feature without a shape keeps its row, to be reported."""
    is_empty = shapely.get_num_coordinates(frame.geometry) == 0
    parts = explode(frame.replace(geometry=np.where(is_empty, shapely.Point(0, 0), frame.geometry)))
    parts.geometry[np.isin(parts.labels, frame.labels[is_empty])] = None
    return parts


def _tops_of_solids(frame: Frame) -> Frame:
    """Floors and walls are left out. A barrier that is only upright faces becomes their top edges."""
    if not (shapely.has_z(frame.geometry) & (shapely.get_dimensions(frame.geometry) == POLYGONS)).any():
        return frame
    faces = _in_parts(frame)
    is_face = (shapely.get_dimensions(faces.geometry) == POLYGONS) & shapely.has_z(faces.geometry)
    is_wall, z = np.zeros(len(faces), bool), np.zeros(len(faces))
    is_wall[is_face], z[is_face] = _are_upright(faces.geometry[is_face]), mean_z(faces.geometry[is_face])
    feature = group_rows(faces.labels)
    only_walls = np.bincount(feature, ~is_wall)[feature] == 0
    by_face = 2 * len(np.unique(feature[only_walls])) > feature.max() + 1  # as a drawing holds them
    solid = np.zeros(len(faces), np.int64) if by_face else feature
    is_floor = _are_covered(faces.geometry, z, is_face & ~is_wall, solid)
    if not (is_wall | is_floor).any():
        return frame
    is_closed = (np.bincount(solid, is_wall) >= 3) | (np.bincount(solid, is_floor) > 0)  # a sliver makes no solid
    in_solid = is_face & (is_closed[solid] | only_walls)
    geometry, kept = faces.geometry.copy(), ~(is_wall | is_floor)
    if frame.role == "barriers":
        geometry[only_walls], kept[only_walls] = [_top_edge(wall) for wall in geometry[only_walls]], True
    elif frame.role == "sources" and not frame.is_from_format_1:
        remedy = 'Draw them as lines or points, or give the building emission = "building".'
        faces.refuse(only_walls, "stand upright, and have no area in plan", remedy)
    faces = faces.replace(geometry=geometry)
    faces.repair(in_solid & kept, "solid", "its top is taken; floors and walls are left out")
    faces = faces.take(kept)
    if frame.spec.z not in ("altitude", "height"):
        return faces
    if frame.role == "buildings":
        faces = faces.replace(table=faces.table.assign(**{_IN_SOLID: in_solid[kept]}))
    return _without_height(faces, in_solid[kept])


def above_ground(frame: Frame, site: Site) -> Frame:
    """Without cellars and tanks: the tops of solids that do not rise from the ground. If most do not, z is wrong."""
    if _IN_SOLID not in frame.table:
        return frame
    rows = np.flatnonzero(frame.table[_IN_SOLID])
    frame = frame.replace(table=frame.table.drop(columns=_IN_SOLID))
    xyz, row = vertices(frame.geometry[rows])
    height_m = xyz[:, 2] * z_to_metres(frame) - (ground_m(site, xyz) if frame.spec.z == "altitude" else 0)
    buried = rows[np.bincount(row, height_m, len(rows)) <= 0]
    if 2 * len(buried) > len(frame):
        return frame
    return frame.leave_out(np.isin(np.arange(len(frame)), buried), "solid under the ground")


def _are_upright(faces: Geometries) -> Bools:
    """By Newell's normal. A footprint with a stray z is steep too, but not thin in plan."""
    xyz, row = vertices(shapely.get_exterior_ring(faces))
    xyz -= xyz[np.searchsorted(row, row)]
    turns = np.cross(xyz[:-1], xyz[1:]) * (np.diff(row) == 0)[:, None]
    normal = np.array([np.bincount(row[1:], axis, len(faces)) for axis in turns.T])
    return (np.abs(normal[2]) < UPRIGHT * np.linalg.norm(normal, axis=0)) & (thickness_m(faces) < THIN_M)


def _are_covered(faces: Geometries, z: Floats, chosen: Bools, solid: Ints) -> Bools:
    """The chosen faces that lie wholly under higher ones of their solid."""
    rows = np.flatnonzero(chosen & (np.bincount(solid, chosen)[solid] > 1))
    plan = shapely.make_valid(shapely.force_2d(faces[rows]), method="structure", keep_collapsed=False)
    lower, upper = shapely.STRtree(plan).query(plan)
    is_above = (solid[rows[lower]] == solid[rows[upper]]) & (z[rows[upper]] > z[rows[lower]] + STEP_M)
    left, owner = cut_away(plan, lower[is_above], upper[is_above])
    covered = np.zeros(len(faces), bool)
    covered[rows] = np.bincount(owner, shapely.area(left), len(rows)) < 0.02 * shapely.area(plan)
    return covered


def _top_edge(wall: shapely.Polygon) -> shapely.LineString:
    """The highest corner at each place along it."""
    xyz = shapely.get_coordinates(wall.exterior, include_z=True)
    offsets = xyz[:, :2] - xyz[0, :2]
    direction = offsets[np.argmax(np.hypot(*offsets.T))]
    along = np.round(offsets @ direction / max(np.hypot(*direction), STEP_M) / STEP_M)
    order = np.lexsort((-xyz[:, 2], along))
    tops = xyz[order[np.unique(along[order], return_index=True)[1]]]
    return shapely.LineString(tops if len(tops) > 1 else np.repeat(tops, 2, axis=0))


def _without_height(frame: Frame, in_solid: Bools) -> Frame:
    """A solid's top is its roof already, so its height is not added to that."""
    spec = frame.spec
    column = frame.find(spec.columns.get("height", "height"))
    if column and "height" not in spec.values:
        return frame.replace(table=frame.table.assign(**{column: frame.table[column].where(~in_solid)}))
    if "height" in (*spec.columns, *spec.values):
        remedy = 'Take `height` out of its table in project.toml, or set z = "ignore".'
        frame.fail(in_solid, "are solids, whose z gives their top, but a height is given too", remedy)
    return frame


def _kinds(frame: Frame, rows: Ints) -> Ints:
    """The same for rows that differ only in their place and their number."""
    columns = [cells.texts(frame.table[name])[rows] for name in frame.table if plain(name) not in _NO_PROPERTIES]
    z = np.nan_to_num(mean_z(frame.geometry[rows])) * (frame.spec.z in ("altitude", "height"))
    return group_rows(np.round(z / STEP_M), *columns)


def _with_closed_loops(frame: Frame) -> Frame:
    """Outlines that were drawn edge by edge. Each takes the row of one of its edges."""
    lines = frame.geometry
    loose = np.flatnonzero((shapely.get_dimensions(lines) == LINES) & ~shapely.is_closed(lines))
    if len(loose) < 2:
        return frame
    is_spent = np.zeros(len(frame), bool)
    owners, loops = [], []
    for rows in (loose[alike] for alike in members(_kinds(frame, loose))):
        faces = shapely.get_parts(shapely.polygonize(lines[rows]))
        rings = shapely.get_exterior_ring(faces)
        face, edge = shapely.STRtree(lines[rows]).query(rings, "covers")
        is_spent[rows[edge]] = True
        is_own = np.bincount(edge)[edge] == 1  # no party wall, so that each has an id of its own
        order = np.lexsort((~is_own, face))
        owners += rows[edge[order][np.unique(face[order], return_index=True)[1]]].tolist()
        loops += [shapely.LineString(ring.coords) for ring in rings]
    frame.repair(is_spent, "loose edges", "joined into outlines")
    rest = np.flatnonzero(~is_spent)
    return frame.take(np.array([*rest, *owners], np.int64)).replace(geometry=np.array([*lines[rest], *loops], object))


def _with_holes(frame: Frame) -> Frame:
    """Of closed lines that are alike in all else, one inside another bounds a hole, and one inside that an island."""
    lines = frame.geometry
    is_ring = (shapely.get_dimensions(lines) == LINES) & shapely.is_closed(lines)
    rows = np.flatnonzero(is_ring & (shapely.get_num_coordinates(lines) > 3))
    if len(rows) < 2:
        return frame
    areas = np.array([shapely.Polygon(line.coords) for line in lines[rows]])
    kind = _kinds(frame, rows)
    is_copy = repeats(shape_keys(shapely.force_2d(areas)), kind)
    outer, inner = shapely.STRtree(areas).query(areas, "contains_properly")
    nested = (kind[outer] == kind[inner]) & ~is_copy[outer]
    depth = np.bincount(inner[nested], minlength=len(rows))
    is_hole = depth % 2 == 1
    direct = (kind[outer] == kind[inner]) & is_hole[inner] & ~is_copy[inner] & (depth[inner] == depth[outer] + 1)
    outer, inner, geometry = outer[direct], inner[direct], lines.copy()
    for pairs in members(outer):
        row = outer[pairs[0]]
        geometry[rows[row]] = shapely.Polygon(areas[row].exterior, [hole.exterior for hole in areas[inner[pairs]]])
    holes = np.isin(np.arange(len(frame)), rows[is_hole])
    return frame.replace(geometry=geometry).leave_out(holes, "outline inside another", "taken as a hole in it")
