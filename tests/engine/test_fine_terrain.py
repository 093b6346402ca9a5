"""`standard` strides over fine terrain, but only where that cannot matter."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point

from tests.engine.reference import POWER
from tests.engine.towns import assert_standard
from tests.projects import layer, points, run_project

PLACES = [(x, y, height) for x in (20.3, 55.1, 90.7, 140.2) for y in (-41.2, -10.6, 14.3, 44.9) for height in (1.5, 5)]
SOURCES = {"road": LineString([(-30, -50), (-28, 50)]), "machine": Point(-29, 3)}


def elevation(x, y, berm_m):
    """A rough slope, with a berm that is 3 m wide at its foot."""
    rough = np.random.default_rng(1).normal(0, 0.04, x.shape)
    return 30 + 0.01 * x + 0.3 * np.sin(y / 17) + rough + berm_m * np.maximum(0, 1 - abs(x - 7) / 1.5)


def raster(folder, berm_m):
    x, y = np.meshgrid(np.arange(-40, 150.1, 0.5), np.arange(60, -60.1, -0.5))
    header = f"ncols {x.shape[1]}\nnrows {x.shape[0]}\nxllcenter -40\nyllcenter -60\ncellsize 0.5"
    np.savetxt(path := folder / f"{berm_m}.asc", elevation(x, y, berm_m), "%.3f", header=header, comments="")
    return {"path": path}


def triangles(folder, berm_m):
    x, y = (each.ravel() for each in np.meshgrid(np.union1d(np.arange(-41, 151, 3), [5.5, 8.5]), range(-60, 61, 3)))
    return layer(shapely.points(x, y, elevation(x, y, berm_m)))


@pytest.mark.parametrize("method", ["iso9613", "cnossos", "nord2000"])
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("terrain", [raster, triangles])
def test_a_narrow_berm_on_rough_ground_screens_as_in_exact(tmp_path, terrain, source, method):
    def laeq(quality, berm_m):
        return run_project(
            tmp_path / f"{quality}{berm_m}",
            calculation={"quality": quality, "ground": 0.7},
            terrain=terrain(tmp_path, berm_m),
            sources=[layer([SOURCES[source]], height=0.5, **POWER) | {"propagation": method}],
            points=points(*PLACES),
        ).points["laeq"]

    exact = laeq("exact", 2.5)
    assert_standard(laeq("standard", 2.5) - exact)
    assert (laeq("standard", 0) - exact).max() > 3
