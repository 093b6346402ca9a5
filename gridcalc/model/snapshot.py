"""A model to the map.scene of its result, and back."""

import time
from collections.abc import Collection, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from pydantic import TypeAdapter
from pyproj import CRS

from gridcalc.arrays import Bounds, Geometries
from gridcalc.catalogue.site_layers import FEATURES
from gridcalc.engine.settings import Settings
from gridcalc.errors import InputError
from gridcalc.inputs import Inputs
from gridcalc.inputs.blocks.layer import Blocked, Kind, projjson
from gridcalc.inputs.blocks.squares import is_few
from gridcalc.inputs.blocks.stored_names import from_stored, to_stored
from gridcalc.model.model import Model
from gridcalc.model.stored_frames import read_frames, write_frames
from gridcalc.model.stored_layers import read_layer, write_layer
from gridcalc.model.stored_terrain import read_terrain, write_terrain
from gridcalc.project import Project
from gridcalc.project.portable import with_portable_paths
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.shown import outlines_of
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.store.formats.scene import (
    POINT_ARRAYS,
    SCENE_FORMAT,
    SCENE_JSON,
    SOURCE_ARRAYS,
    SceneBlock,
    SceneIndex,
    SceneLayer,
    SceneSettings,
)
from gridcalc.store.result import Result
from gridcalc.store.scene import INDEX, read_arrays, read_index, write_arrays, write_index
from gridcalc.store.storage import Files

NO_PART_OF_THE_SCENE = {"cases", "case_matrix", "case_files", "noise_zones", "parcels", "output", "report", "refresh"}
NO_PART_OF_THE_SCENE |= {"criteria", "screening", "measurements", "exposure", "treatments", "sections"}
_SETTINGS = TypeAdapter(Settings)


def write_snapshot(folder: Path, model: Model, fingerprint: str, tiles: list[Bounds]) -> None:
    """The terrain is kept as far as the receivers within the bounds of the `tiles` can hear it."""
    inputs, blocks = model.inputs, dict[str, list[SceneBlock]]()

    def write(part: str, layer: Blocked, names: Collection[str]) -> Any:
        entry, blocks[part] = write_layer(folder, part, layer, names)
        return entry

    if inputs.points is not None:
        points = to_stored(inputs.points.arrays(), POINT_ARRAYS)
        write_arrays(folder, "points", points | {"ids": np.asarray(inputs.point_ids, object)})
    index: SceneIndex = {
        "format_version": SCENE_FORMAT,
        "fingerprint": fingerprint,
        "project": model.project.model_dump(mode="json", exclude_unset=True, exclude=NO_PART_OF_THE_SCENE),
        "settings": to_stored(_SETTINGS.dump_python(model.settings, mode="json"), SceneSettings.__annotations__),
        "crs": inputs.crs.to_wkt() if inputs.crs else None,
        "site": {name: write(name, layer, FEATURES[name].stored) for name, layer in model.blocks.site.items()},
        "terrain": write_terrain(folder, model, tiles),
        "layers": [
            write(f"sources/{number}", layer, [*SOURCE_ARRAYS, *SceneLayer.__annotations__])
            for number, layer in enumerate(model.blocks.sources)
        ],
        "blocks": blocks,
        "points": inputs.points is not None,
        "tables": write_frames(folder, inputs.frames, model.project, projjson(inputs.crs)),
    }
    write_index(folder, with_portable_paths(index, model.project, model.cases))


def read_snapshot(result: Result) -> Model:
    """It opens none of the project's files."""
    files, index = result.files, read_index(result.files)
    if index["fingerprint"] != result.summary["fingerprint"]:
        raise InputError("The scene in this result is not the one that made its levels. Run the project again.")
    crs = CRS.from_wkt(index["crs"]) if index["crs"] else None
    with SCENE_JSON.checking(f"{files}/{INDEX}"):
        project = Project.model_validate(index["project"], extra="ignore")
        settings = _SETTINGS.validate_python(from_stored(index["settings"], Settings))
        frames = read_frames(files, index["tables"], crs)
    if unknown := sorted(index["site"].keys() - FEATURES.keys()):  # without which the levels would differ
        raise InputError(f"The scene of this result has [{unknown[0]}]. Upgrade gridcalc to explain it.")
    points = read_arrays(files, "points") if index["points"] else {}
    site, layers = _read_layers(files, index, projjson(crs))
    inputs = Inputs(
        crs=crs,
        site=site.replace(terrain=read_terrain(files, index["terrain"])),
        layers=layers,
        periods=settings.periods,
        point_ids=points.get("ids"),
        points=Receivers(**from_stored(points, Receivers)) if points else None,
        grid_area=None,
        frames=frames,
    )
    return Model(project, inputs, settings, time.perf_counter())


def read_layers(files: Files) -> tuple[Site, list[Sources]]:
    """Without the terrain."""
    return _read_layers(files, read_index(files), None)


def read_outlines(files: Files) -> dict[str, Geometries]:
    """What is drawn over a result."""
    site, layers = read_layers(files)
    return outlines_of(site, (layer.geometry for layer in layers))


def _read_layers(files: Files, index: SceneIndex, crs: str | None) -> tuple[Site, list[Sources]]:
    """A region's site stays in its files, until an area is asked for."""

    def read(part: str, kind: type[Kind], entry: Mapping[str, Any]) -> Kind | Blocked[Kind]:
        layer = read_layer(files, part, kind, entry, index.get("blocks", {}).get(part), crs)
        return layer.whole if is_few(layer) else layer

    site = {
        name: read(name, resolve_name(FEATURES[name].features), entry)
        for name, entry in index["site"].items()
        if name in FEATURES
    }
    sources = [read(f"sources/{number}", Sources, entry).whole for number, entry in enumerate(index["layers"])]
    return Site().with_layers(site), sources
