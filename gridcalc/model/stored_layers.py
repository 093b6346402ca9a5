"""A layer of features in map.scene: a folder with one GeoParquet file for each block.

_columns.parquet has no rows, but every column. _order.parquet has each feature's block, in the layer's order.
"""

from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import require_fields

from gridcalc.inputs.blocks.layer import Block, Blocked, Kind, common_fields
from gridcalc.inputs.blocks.stored_names import from_stored, to_stored
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.scene.sources import event_type
from gridcalc.store.formats.scene import SceneBlock
from gridcalc.store.scene import read_arrays, read_part, write_arrays, write_part
from gridcalc.store.storage import Files


def write_layer(folder: Path, part: str, layer: Blocked, names: Collection[str]) -> tuple[Any, list[SceneBlock]]:
    """Returns what the index must hold: the fields that hold for all rows, and the blocks."""
    write_arrays(folder, f"{part}/_columns", to_stored(layer.empty.arrays(), ["geometry", *names]), layer.crs)
    holder = np.empty(len(layer), np.int32)
    for number, block in enumerate(layer.blocks):
        write_part(folder, f"{part}/{block.name}", block.read())
        holder[block.rows] = number
    if layer.blocks:
        write_arrays(folder, f"{part}/_order", {"block": holder})
    blocks = [SceneBlock(name=each.name, bounds=list(each.extent), sha256=each.sha256) for each in layer.blocks]
    return to_stored(common_fields(layer.empty), names), blocks


def read_layer(
    files: Files,
    part: str,
    kind: type[Kind],
    entry: Mapping[str, Any],
    listed: list[SceneBlock] | None,
    crs: str | None,
) -> Kind | Blocked[Kind]:
    """A block is read when it is needed. Format 1 has none."""
    fields = from_stored({**read_arrays(files, part if listed is None else f"{part}/_columns"), **entry}, kind)
    if listed is None:
        if "events" in fields:  # they took place in every period, and were not counted
            fields["events"] = require_fields(fields["events"], event_type(fields["events"]["power"].shape[-1]))
        return kind(**fields)
    blocks = []
    for each, rows in zip(
        listed, members(read_arrays(files, f"{part}/_order")["block"]) if listed else [], strict=True
    ):
        west, south, east, north = each["bounds"]
        read = partial(read_part, files, f"{part}/{each['name']}", each["sha256"])
        blocks.append(Block(each["name"], (west, south, east, north), each["sha256"], rows, read))
    return Blocked(kind(**fields), blocks, crs)
