"""Between a map's own metres, degrees, and the tiles of web Mercator."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import Transformer

from gridcalc.arrays import Bounds, Floats, Geometries
from gridcalc.errors import InputError

PIXELS = 256
REGION_MARGIN_M = 100_000  # farther from the map than this, its CRS may not hold
KNOTS = 17  # a side. A tile's places are interpolated between so many transformed ones


class WebTile(NamedTuple):
    """Places in it run from 0 to 1, from its north-west corner."""

    z: int
    x: int
    y: int

    def to_lonlat(self, across: Floats, down: Floats) -> tuple[Floats, Floats]:
        east, south = (self.x + across) / 2**self.z, (self.y + down) / 2**self.z
        return 360 * east - 180, np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * south))))

    def from_lonlat(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        south = (1 - np.arcsinh(np.tan(np.radians(lat))) / np.pi) / 2
        return (lon + 180) / 360 * 2**self.z - self.x, south * 2**self.z - self.y

    @property
    def side_m(self) -> float:
        _, lat = self.to_lonlat(np.array(0.5), np.array(0.5))
        return float(40_075_017 * np.cos(np.radians(lat)) / 2**self.z)


class Samples(NamedTuple):
    """The places of a tile's lattice that lie in the map's region."""

    within: tuple[slice, slice]  # their rows and columns in the whole lattice
    x: Floats
    y: Floats


class Projection:
    def __init__(self, crs: str | None, bounds: Bounds) -> None:
        # Local metres are laid on the equator, where Mercator is true to scale.
        x0, y0 = (round((bounds[axis] + bounds[axis + 2]) / 2, -5) for axis in (0, 1))
        local = f"+proj=merc +datum=WGS84 +x_0={x0} +y_0={y0}"
        self._transformer = Transformer.from_crs(crs or local, "EPSG:4326", always_xy=True)
        west, south, east, north = self.bounds_in_degrees(widened(bounds, REGION_MARGIN_M))
        if west > east:  # the margin crosses the date line
            west, east = (west, 180) if self.to_lonlat(*bounds[:2])[0] > 0 else (-180, east)
        self._region = west, south, east, north

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return self._transformer.transform(x, y)

    def from_lonlat(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        return self._transformer.transform(lon, lat, direction="INVERSE")

    def holds(self, lon: float, lat: float) -> bool:
        west, south, east, north = self._region
        return west <= lon <= east and south <= lat <= north

    def place(self, lonlat: tuple[float, float]) -> tuple[float, float]:
        """To the centimetre, so that it can be typed again."""
        if not self.holds(*lonlat):
            raise InputError(f"The place {lonlat[0]:g}, {lonlat[1]:g} is far from the map. Give longitude, latitude.")
        x, y = self.from_lonlat(*lonlat)
        return round(float(x), 2), round(float(y), 2)

    def bounds_in_degrees(self, bounds: Bounds) -> Bounds:
        return self._transformer.transform_bounds(*bounds)

    def bounds_in_metres(self, degrees: Bounds) -> Bounds | None:
        """Of the part that lies in the map's region."""
        common = overlap(degrees, self._region)
        return common and self._transformer.transform_bounds(*common, densify_pts=5, direction="INVERSE")

    def tile_bounds(self, tile: WebTile, margin: float) -> Bounds | None:
        (west, east), (north, south) = tile.to_lonlat(*[np.array([-margin, 1 + margin])] * 2)
        return self.bounds_in_metres((west, south, east, north))

    def in_tile(self, shapes: Geometries, tile: WebTile, side: int) -> Geometries:
        return shapely.transform(
            shapes, lambda xy: side * np.column_stack(tile.from_lonlat(*self.to_lonlat(xy[:, 0], xy[:, 1])))
        )

    def samples(self, tile: WebTile, steps: Floats) -> Samples | None:
        """For the lattice that has these even, rising steps across and down the tile."""
        west, south, east, north = self._region
        corners = tile.from_lonlat(np.array([west, east]), np.array([north, south]))
        columns, rows = (slice(*np.searchsorted(steps, ends)) for ends in corners)
        if not (len(steps[rows]) and len(steps[columns])):
            return None
        down, across = (np.linspace(steps[span][0], steps[span][-1], KNOTS) for span in (rows, columns))
        x, y = (
            _stretched(_stretched(knots, len(steps[columns])).T, len(steps[rows])).T
            for knots in self.from_lonlat(*tile.to_lonlat(*np.meshgrid(across, down)))
        )
        return Samples((rows, columns), x, y)


def _stretched(knots: Floats, count: int) -> Floats:
    """Each row at so many even steps."""
    at = np.linspace(0, KNOTS - 1, count)
    before = np.minimum(at.astype(np.int64), KNOTS - 2)
    return knots[:, before] + np.diff(knots)[:, before] * (at - before)


def widened(bounds: Bounds, margin: float) -> Bounds:
    return bounds[0] - margin, bounds[1] - margin, bounds[2] + margin, bounds[3] + margin


def overlap(a: Bounds, b: Bounds) -> Bounds | None:
    west, south, east, north = max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])
    return (west, south, east, north) if west < east and south < north else None


def inside(bounds: Bounds, x: Floats, y: Floats) -> np.ndarray:
    return (x >= bounds[0]) & (x <= bounds[2]) & (y >= bounds[1]) & (y <= bounds[3])
