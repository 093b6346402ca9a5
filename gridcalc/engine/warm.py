"""Compiles the kernels once, for all processes that share the cache."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from filelock import FileLock, Timeout

from gridcalc.compiled import cache_folder, installation_key
from gridcalc.engine.reach import Part
from gridcalc.engine.settings import Settings
from gridcalc.engine.sides import FEWEST_RECEIVERS
from gridcalc.engine.tracer import Tracer
from gridcalc.engine.transfer import Recorder
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import DIRECTIONS, ON_WALL, Sources, event_type, one_sub_source
from gridcalc.scene.terrain import RasterTerrain

COMPILE_SECONDS = 300  # of waiting for another process, which may have frozen

_warm: set[str] = set()


def warm_up(layers: Sequence[Sources], announce: Callable[[str], None]) -> None:
    """Loads the kernels that these layers need, and compiles them first if no process has yet."""
    for name, radiates, nordic in sorted({_needs(layer) for layer in layers}):
        key = name + "-radiation" * radiates + "-nordic" * nordic
        if key in _warm:
            continue
        folder = cache_folder()
        done = folder / f"{key}-{installation_key()}.done"
        if not done.exists():
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with FileLock(folder / "compile.lock", timeout=COMPILE_SECONDS):
                    if not done.exists():
                        task = name + " with directed sources" * radiates + " with Nordic trains" * nordic
                        announce(f"Compiling the kernels for {task}. This happens once, and can take a minute or two.")
                        _use_every_kernel(name, radiates, nordic)
                        done.touch()
            except Timeout:
                announce("Another process takes too long to compile the kernels, so this one compiles them too.")
            except OSError as error:
                announce(
                    f"Compiled kernels cannot be kept in {folder} ({error.strerror}), so every run compiles them.\n"
                    "  To save that minute or two, set GRIDCALC_CACHE to a folder that you may write."
                )
        _use_every_kernel(name, radiates, nordic)
        _warm.add(key)


def _needs(layer: Sources) -> tuple[str, bool, bool]:
    return layer.propagation, layer.radiation is not None, layer.has_lafmax or layer.sub_sources is not None


def _use_every_kernel(propagation: str, radiates: bool, nordic: bool) -> None:
    method = METHODS[propagation]
    bands = len(method.weighting)
    events = np.ones((1, 1), event_type(bands))
    events["idle"] = 0
    point = Sources(
        geometry=shapely.points([[10.0, 0.0]]),
        name="",
        propagation=propagation,
        ids=np.array([""], object),
        height_m=np.ones(1),
        lateral=np.ones(1, bool),
        power=np.ones((1, 1, bands)),
        directivity_db=np.zeros((1, DIRECTIONS, bands)),
        events=events if method.la10_weighting is None else None,
        radiation=np.full(1, ON_WALL) if radiates else None,
        sub_sources=one_sub_source(1) if nordic else None,
        counts_trains=True,
        has_lafmax=nordic and method.la10_weighting is None,
    )
    row = np.linspace(0, 1, FEWEST_RECEIVERS)  # enough to be searched from both sides
    receivers, settings = Receivers(row, np.zeros_like(row), np.ones_like(row)), Settings(1, search_radius_m=20)
    sheet = RasterTerrain(np.zeros((2, 2), np.float32), 0, 0, 1, 1)
    Recorder(Tracer(Site(terrain=sheet), [point], settings, Part.REST, receivers.bounds)).trace(receivers, None)
