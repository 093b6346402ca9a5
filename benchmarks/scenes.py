"""The scenes on which the engine is timed and checked."""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy
from gridcalc.acoustics.periods import Period
from gridcalc.engine.compute import compute_levels, warm_up
from gridcalc.engine.settings import Settings
from gridcalc.examples.suburb import write_suburb
from gridcalc.inputs import read_inputs
from gridcalc.project import load_project
from gridcalc.scene.facades import place_facades
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.terrain import RasterTerrain

SHARED = Path(__file__).resolve().parents[2] / "shared"
ROAD_DB_PER_M = [75, 72, 71, 73, 77, 74, 67, 59]


@dataclass(frozen=True)
class Case:
    site: object
    layers: list
    receivers: Receivers
    settings: Settings

    def but(self, **settings):
        return replace(self, settings=replace(self.settings, **settings))

    def first(self, count):
        return replace(self, receivers=self.receivers.take(slice(count)))

    def levels(self):
        return compute_levels(self.site, self.layers, self.receivers, self.settings).by_order

    def exact_levels(self):
        """On two threads, so never while something is being timed."""
        halves = np.array_split(np.arange(len(self.receivers)), 2)
        cases = [replace(self.but(quality="exact"), receivers=self.receivers.take(half)) for half in halves]
        with ThreadPoolExecutor(2) as pool:
            first, second = pool.map(Case.levels, cases)
        return {name: np.vstack([first[name], second[name]]) for name in first}

    def ms(self):
        """Processor time for each receiver, preparing the scene included."""
        warm_up(self.layers, print)
        start = time.thread_time()
        self.levels()
        return (time.thread_time() - start) * 1000 / len(self.receivers)


class Yardstick:
    """The plain ray fan in ../shared, on the same flat scene."""

    def __init__(self, case):
        sys.path.insert(0, str(SHARED / "yardstick"))
        import fan

        self._fan, buildings = fan, case.site.buildings
        self._town = fan.build(buildings.geometry, buildings.roof_m, case.layers[0].geometry)
        self._points = np.column_stack([case.receivers.x, case.receivers.y, case.receivers.height_m])
        self.levels(1, 0)

    def levels(self, count, order, rays=360):
        levels = self._fan.levels(self._town, self._points[:count], ROAD_DB_PER_M, rays=rays, order=order)
        return np.where(np.isfinite(levels), levels, np.nan)

    def ms(self, count, order, rays=360):
        start = time.thread_time()
        self.levels(count, order, rays)
        return (time.thread_time() - start) * 1000 / count


def lorient(receivers, with_ground=False):
    """Every road has the same power, as the yardstick needs. Receivers are 4 m high, outdoors and near a road."""
    folder = SHARED / "data" / "lorient"
    power = ", ".join(f"lw_{hz} = {level}" for hz, level in zip(OCTAVES_HZ, ROAD_DB_PER_M, strict=True))
    text = f"""
        buildings = {{ path = '{folder}/buildings.shp' }}
        points = {{ path = '{folder}/receivers.shp', z = "ignore" }}
        sources = [{{ path = '{folder}/ROADS2.shp', z = "ignore", values = {{ height = 0.05, {power} }} }}]
    """
    if with_ground:
        text += f"ground = {{ path = '{folder}/ground_type.shp' }}\nterrain = {{ path = '{folder}/dem.geojson' }}\n"
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "project.toml").write_text(text)
        inputs = read_inputs(load_project(Path(name) / "project.toml"))
    xy = _outdoors(inputs.site, receivers, seed=2026, near=inputs.layers[0].geometry)
    return Case(inputs.site, inputs.layers, Receivers(*xy.T.copy(), np.full(len(xy), 4.0)), Settings(3, 500))


def _outdoors(site, count, seed, near):
    bounds = shapely.total_bounds(site.buildings.geometry)
    xy = np.random.default_rng(seed).uniform(bounds[:2], bounds[2:], (4 * count, 2))
    wanted = np.zeros(len(xy), bool)
    wanted[shapely.STRtree(near).query(shapely.points(xy), "dwithin", 480)[0]] = True
    wanted[site.buildings.tree.query(shapely.points(xy), "intersects")[0]] = False
    return xy[wanted][:count]


def on_facades(case, count):
    """The same town at 1.5 m before its walls, where back yards and light wells are common."""
    facades, _ = place_facades(case.site, spacing_m=5, offset_m=1, own_reflection=False, heights_m=[1.5])
    return replace(case, receivers=facades.take(np.random.default_rng(7).permutation(len(facades))[:count]))


def with_point_sources(case, count=200):
    points = shapely.points(_outdoors(case.site, count, seed=5, near=case.site.buildings.geometry))
    layer = replace(
        case.layers[0].take(slice(count)),
        geometry=points,
        height_m=np.full(count, 2.0),
        lateral=np.ones(count, bool),
        power=np.tile(to_energy(ROAD_DB_PER_M) * 100, (count, 1, 1)),
    )
    return replace(case, layers=[layer])


def with_three_periods(case):
    roads = case.layers[0]
    shares = np.random.default_rng(3).uniform([1, 0.3, 0.05], [1, 0.7, 0.25], (len(roads), 3))
    periods = Period("day", 12), Period("evening", 4), Period("night", 8)
    return replace(case.but(periods=periods), layers=[replace(roads, power=roads.power * shares[:, :, None])])


def in_layers(case, count):
    """The roads, dealt out at random."""
    roads = case.layers[0]
    hands = np.array_split(np.random.default_rng(4).permutation(len(roads)), count)
    return replace(case, layers=[replace(roads.take(rows), name=f"roads {n}") for n, rows in enumerate(hands)])


def with_fine_terrain(case):
    """The town's terrain as a 1 m raster, crossed by a cutting 6 m deep and an embankment 5 m high."""
    west, south, east, north = np.round(case.receivers.bounds) + np.array([-520, -520, 520, 520])
    coarse_x, coarse_y = np.meshgrid(np.arange(west, east + 15, 15), np.arange(south, north + 15, 15))
    z = case.site.ground_altitude_m(coarse_x.ravel(), coarse_y.ravel()).reshape(coarse_x.shape)
    x, y = np.meshgrid(np.arange(west, east), np.arange(south, north))
    z = RasterTerrain(z.astype(np.float32), west, south, 15, 15).altitude_m(x, y)
    z += np.clip(8 - abs(y - y.mean() - 0.2 * (x - x.mean())) / 2, 0, 5) - np.clip(10 - abs(x - x.mean()) / 2, 0, 6)
    return replace(case, site=replace(case.site, terrain=RasterTerrain(z.astype(np.float32), west, south, 1, 1)))


def suburb(receivers):
    with tempfile.TemporaryDirectory() as name:
        inputs = read_inputs(load_project(write_suburb(Path(name))))
    facades, _ = place_facades(inputs.site, spacing_m=5, offset_m=1, own_reflection=False, heights_m=[2])
    sample = facades.take(np.random.default_rng(2026).permutation(len(facades))[:receivers])
    return Case(inputs.site, inputs.layers, sample, Settings(3, 5000))
