"""Tells whether a refresh would come out as an earlier one did."""

from collections.abc import Iterable

import pandas as pd

from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.inputs.blocks.digests import hash_cells
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.frames import Frames
from gridcalc.model import Model
from gridcalc.pipeline.read import Reading
from gridcalc.pipeline.refresh.guard.basis import hash_project
from gridcalc.tiles.hashes import FeatureHashes, digest
from gridcalc.tiles.plan import Plan
from gridcalc.version import __version__


def hash_content(reading: Reading, *, drawn: bool) -> str:
    assessed = [_hash_assessed(reading.models)] if reading.is_assessed else []
    return digest(_hash_shown(reading.base.model, reading.base.plan), drawn, *assessed)


def _hash_assessed(models: list[Model]) -> str:
    """An assessment reads fields and ids that decide no level, so every byte of its files counts."""
    left_out = {"output", "refresh"}
    return digest(
        *(
            (each.project.model_dump_json(exclude=left_out), each.cases, sorted(each.inputs.hashes.items()))
            for each in models
        )
    )


def _hash_shown(model: Model, plan: Plan) -> str:
    """Of all that shows in a version's maps, tables and viewer."""
    inputs = model.inputs
    return digest(
        __version__,
        hash_project(model.project),
        plan.fingerprint,
        plan.grid,
        model.project.name,
        model.project.report,
        model.project.output.model_dump(exclude={"path"}),
        inputs.crs and inputs.crs.to_wkt(),
        [digest(ids.tolist(), *receivers.arrays().values()) for receivers, ids in plan.loose.values()],
        [FeatureHashes(drawn).of(slice(None)) for drawn in inputs.layers],
        _hash_frames(inputs.frames),
        inputs.traffic,
    )


def _hash_frames(frames: Frames) -> str:
    """Of what the viewer shows or edits, though it may decide no level. Row order and unread columns do not count."""
    shown = [frames.by_role[role] for role in (*SITE_LAYERS, "points") if role in frames.by_role]
    labels = ("id", "name", "address")
    return digest(
        [_hash(own, [*own.needed, *labels, *(own.spec.columns.get(name, "") for name in labels)]) for own in shown],
        [
            _hash(frame, fields.columns.values())
            for frame, fields in map(frames.source_fields, range(len(frames.sources)))
        ],
        [(frame.spec.columns, frame.spec.values) for frame in frames.sources],
        [frame.train_types.table.to_csv() for frame in frames.sources if frame.train_types is not None],
        [pd.util.hash_pandas_object(f.samples, index=False).sum() for f in frames.sources if f.samples is not None],
    )


def _hash(frame: Frame, expressions: Iterable[str]) -> int:
    """Of the shapes, with the columns that these may name."""
    said = [plain(text) for text in expressions]
    table = frame.table[sorted(column for column in frame.table if any(plain(column) in text for text in said))]
    return int(hash_cells(table, frame.shapes).sum())
