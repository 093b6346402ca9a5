"""A model to the map.scene of its result, and back."""

import dataclasses
import time
from collections.abc import Collection, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

import numpy as np
from numpy.lib.recfunctions import require_fields
from pydantic import TypeAdapter
from pyproj import CRS

from gridcalc.arrays import Bounds, Geometries
from gridcalc.catalogue.site_layers import FEATURES
from gridcalc.engine.settings import Settings
from gridcalc.errors import InputError
from gridcalc.inputs import Inputs
from gridcalc.model.model import Model
from gridcalc.model.stored_frames import read_frames, write_frames
from gridcalc.model.stored_names import from_stored, to_stored
from gridcalc.model.stored_terrain import read_terrain, write_terrain
from gridcalc.project import Project
from gridcalc.project.portable import with_portable_paths
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.rows import Features
from gridcalc.scene.shown import outlines_of
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources, event_type
from gridcalc.store.formats.scene import (
    POINT_ARRAYS,
    SCENE_FORMAT,
    SCENE_JSON,
    SOURCE_ARRAYS,
    SceneIndex,
    SceneLayer,
    SceneSettings,
)
from gridcalc.store.result import Result
from gridcalc.store.scene import INDEX, read_arrays, read_index, read_shapes, write_arrays, write_index, write_shapes
from gridcalc.store.storage import Files

NO_PART_OF_THE_SCENE = {"cases", "case_files", "output", "report", "refresh"}
NO_PART_OF_THE_SCENE |= {"criteria", "screening", "measurements", "exposure", "treatments", "sections"}
_SETTINGS = TypeAdapter(Settings)
_Kind = TypeVar("_Kind", bound=Features)


def write_snapshot(folder: Path, model: Model, fingerprint: str, tiles: list[Bounds]) -> None:
    """The terrain is kept as far as the receivers within the bounds of the `tiles` can hear it."""
    inputs = model.inputs
    if inputs.points is not None:
        points = to_stored(inputs.points.arrays(), POINT_ARRAYS)
        write_arrays(folder, "points", points | {"ids": np.asarray(inputs.point_ids, object)})
    index: SceneIndex = {
        "format_version": SCENE_FORMAT,
        "fingerprint": fingerprint,
        "project": model.project.model_dump(mode="json", exclude_unset=True, exclude=NO_PART_OF_THE_SCENE),
        "settings": to_stored(_SETTINGS.dump_python(model.settings, mode="json"), SceneSettings.__annotations__),
        "crs": inputs.crs.to_wkt() if inputs.crs else None,
        "site": {
            name: _write_features(folder, name, layer, FEATURES[name].stored)
            for name, layer in inputs.site.layers.items()
        },
        "terrain": write_terrain(folder, model, tiles),
        "layers": [
            _write_features(folder, f"sources/{number}", layer, [*SOURCE_ARRAYS, *SceneLayer.__annotations__])
            for number, layer in enumerate(inputs.layers)
        ],
        "points": inputs.points is not None,
        "tables": write_frames(folder, inputs.frames, model.project),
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
    inputs = Inputs(
        crs=crs,
        site=Site(terrain=read_terrain(files, index["terrain"])).with_layers(_read_site_layers(files, index)),
        layers=[_read_features(files, f"sources/{n}", Sources, entry) for n, entry in enumerate(index["layers"])],
        periods=settings.periods,
        point_ids=points.get("ids"),
        points=Receivers(**from_stored(points, Receivers)) if points else None,
        grid_area=None,
        frames=frames,
    )
    return Model(project, inputs, settings, time.perf_counter())


def read_outlines(files: Files) -> dict[str, Geometries]:
    """What is drawn over a result."""
    index = read_index(files)
    sources = (read_shapes(files, f"sources/{number}") for number in range(len(index["layers"])))
    return outlines_of(Site().with_layers(_read_site_layers(files, index)), sources)


def _read_site_layers(files: Files, index: SceneIndex) -> dict[str, Features]:
    return {
        name: _read_features(files, name, resolve_name(FEATURES[name].features), entry)
        for name, entry in index["site"].items()
        if name in FEATURES
    }


def _write_features(folder: Path, part: str, features: Features, names: Collection[str]) -> Any:
    """Returns the fields that hold for all rows, which go in the index."""
    arrays = features.arrays()
    others = (field.name for field in dataclasses.fields(features) if field.name not in arrays)
    for_all = {name: value for name in others if (value := getattr(features, name)) is not None}
    write_shapes(folder, part, arrays.pop("geometry"))
    write_arrays(folder, f"{part}/values", to_stored(arrays, names))
    return to_stored(for_all, names)


def _read_features(files: Files, part: str, kind: type[_Kind], entry: Mapping[str, Any]) -> _Kind:
    fields = from_stored({**read_arrays(files, f"{part}/values"), **entry}, kind)
    if "events" in fields:  # in format 1 they took place in every period, and were not counted
        fields["events"] = require_fields(fields["events"], event_type(fields["events"]["power"].shape[-1]))
    return kind(read_shapes(files, part), **fields)
