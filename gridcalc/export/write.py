"""From a result to the folder of its export."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w

from gridcalc.acoustics.bands import WEIGHTS_DB, to_energy
from gridcalc.arrays import Floats
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.engine.compute import engine_version
from gridcalc.errors import InputError
from gridcalc.export.formats import WRITERS
from gridcalc.export.levels import level_tables
from gridcalc.export.model import TERRAIN, model_tables, project_keys
from gridcalc.export.sources import sizes_of
from gridcalc.export.terrain import has_known_ground, write_terrain
from gridcalc.inputs import read_inputs
from gridcalc.model import Model
from gridcalc.model.snapshot import read_snapshot
from gridcalc.model.stored_terrain import StoredRaster
from gridcalc.progress import say, warn
from gridcalc.project import load_project
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.store.documents import Documents
from gridcalc.store.result import Result
from gridcalc.store.storage import open_storage

PROJECT = "project.toml"
AGREEING_DB = 0.05
HEADING = """\
# Written by gridcalc export. Lengths are in metres.
# Every z is the altitude of the feature itself: a roof, a top edge, a source, a receiver, or the ground.
# z = "ignore" marks the layers whose columns give the same heights.

"""


def export_result(result: Result, kind: str, out: str) -> list[str]:
    """Returns the names of the files."""
    documents, write = Documents(open_storage(out), "export"), WRITERS[kind]
    documents.check([PROJECT])
    model = read_snapshot(result)
    crs, terrain = model.inputs.crs, model.inputs.site.terrain
    say("Writing the model and its levels.")
    if result.summary["engine_version"] != engine_version():
        say("Another release computed these levels. The project file will run on this release's engine.")
    with documents.replacing(warn) as folder:
        written = write(folder, "model", model_tables(model, result), crs)
        if isinstance(terrain, StoredRaster):
            write_terrain(folder / TERRAIN, terrain, crs)
            written["terrain"] = {"path": TERRAIN}
        (folder / PROJECT).write_text(HEADING + tomli_w.dumps(project_keys(model, result.summary, written)), "utf-8")
        if levels := level_tables(model, result, folder, with_bands=kind != "dxf"):
            write(folder, "results", levels, crs)
        for difference in _differences(model, folder / PROJECT):
            warn(difference)
        return sorted(path.name for path in folder.iterdir())


def _differences(model: Model, path: Path) -> Iterator[str]:
    """Reads the export back. A result of an earlier release may rest on a rule that no key states any more."""
    try:
        layers = {layer.name: layer for layer in read_inputs(load_project(path)).layers}
    except InputError as error:
        yield f"the exported project needs mending before it runs. {error}"
        return
    for stored in (own for own in model.inputs.layers if own.name in layers):
        then, now = (_total_power(own, model.inputs.site) for own in (stored, layers[stored.name]))
        rise_db = 10 * np.log10(now[then > 0] / then[then > 0])
        if (np.abs(rise_db) > AGREEING_DB).any():
            worst_db = rise_db[np.argmax(np.abs(rise_db))]
            yield f'in the exported project, the sound power of "{stored.name}" differs by {worst_db:+.2f} dB.'


def _total_power(layer: Sources, site: Site) -> Floats:
    """By period, A-weighted."""
    layer = layer.take(has_known_ground(site.terrain, layer.geometry))
    shapes, weights = layer.geometry, to_energy(WEIGHTS_DB[PROPAGATION[layer.propagation].bands])
    return sizes_of(shapes) @ (layer.power @ weights)
