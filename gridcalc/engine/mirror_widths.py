"""How wide each mirror of a path is: the wall that stands in the open to both sides, at the height of the ray."""

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, kernel
from gridcalc.scene.profiles import NONE, Profiles, string_altitude
from gridcalc.scene.wall_runs import BEND_COS, TOUCHING_M, WallRuns

MOST_STEPS = 256


@kernel
def measure_mirrors(profiles: Profiles, walls: Table, runs: WallRuns, enough: tuple[float, float]) -> None:
    """Sets `width` and `before`. Each side is followed only as far as is `enough` for the method."""
    for row in range(len(profiles.paths)):
        path = profiles.paths[row]
        index = path.mirror
        while index != NONE:
            mirror = profiles.mirrors[index]
            enough_m = (enough[0] + enough[1] * (mirror.top - mirror.ground)) / max(mirror.facing, 1e-3)
            _measure(mirror, walls, runs, string_altitude(profiles.nodes, path, mirror.s), enough_m)
            index = mirror.previous


@inline
def _measure(mirror: Row, walls: Table, runs: WallRuns, z: float, enough_m: float) -> None:
    wall = walls[mirror.segment]
    along = ((mirror.x - wall.ax) * (wall.bx - wall.ax) + (mirror.y - wall.ay) * (wall.by - wall.ay)) / wall.length
    along = min(max(along, 0.0), wall.length)
    for index in range(runs.first_cover[mirror.segment], runs.first_cover[mirror.segment + 1]):
        cover = runs.covers[index]
        if cover.start < along < cover.stop:  # the string may graze the roof that it comes over
            z = max(z, cover.top)
    mirror.before = _open_wall_towards(walls, runs, mirror.segment, along, 0, z, enough_m)
    mirror.width = mirror.before + _open_wall_towards(walls, runs, mirror.segment, along, 1, z, enough_m)


@inline
def _open_wall_towards(
    walls: Table, runs: WallRuns, segment: int, along: float, end: int, z: float, enough_m: float
) -> float:
    mirror, total_m = walls[segment], 0.0
    for _ in range(MOST_STEPS):
        free_m = open_m = walls[segment].length - along if end else along
        for index in range(runs.first_cover[segment], runs.first_cover[segment + 1]):
            cover = runs.covers[index]
            near_m, far_m = (
                (cover.start - along, cover.stop - along) if end else (along - cover.stop, along - cover.start)
            )
            if cover.top > z and far_m > TOUCHING_M:
                open_m = min(open_m, max(near_m, 0.0))
        total_m += open_m
        onward = runs.onward[segment, end]
        if open_m < free_m or total_m >= enough_m or onward.wall == NONE:
            break
        wall = walls[onward.wall]
        ahead = (wall.bx - wall.ax) * (mirror.bx - mirror.ax) + (wall.by - wall.ay) * (mirror.by - mirror.ay)
        if max(wall.az, wall.bz) <= z or abs(ahead) < BEND_COS * wall.length * mirror.length:
            break
        segment, along, end = onward.wall, onward.along, onward.end
    return total_m
