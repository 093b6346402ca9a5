"""Work on a layer's shapes, as one job for each block. Its outcome is that of one job for the whole layer.

The client reads the columns, since a whole column decides how its numbers are written. A job is sent arrays, and of the
site what lies under its shapes.
"""

import dataclasses
import io
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely

from gridcalc import geoparquet
from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.inputs.blocks.digests import digest
from gridcalc.inputs.blocks.layer import Block, Blocked, in_blocks, pack
from gridcalc.inputs.blocks.remarks import Excerpt, Refused, Remark, repeat_remarks
from gridcalc.inputs.blocks.squares import Owners, is_few
from gridcalc.inputs.blocks.stored_names import from_stored
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.shapes import Shapes
from gridcalc.inputs.terrain.patches import terrain_under
from gridcalc.scene.rows import Features, Rows
from gridcalc.scene.site import BESIDE_M, Site
from gridcalc.stages import IN_TURN, BlockJob, Stages

SECONDS_A_VERTEX = 5e-6
TERRAIN = "terrain"

# From all shapes, their index and a block's own rows, to the other rows that can bear on those.
Neighbours = Callable[[Shapes, Owners, Ints], Ints]


@dataclass(frozen=True)
class Work:
    # From the frame, the site and the columns by name, to rows of `kind` and the row of the frame that each is from.
    function: Callable[..., tuple[Rows, Ints]]
    kind: type[Rows]
    frame: Frame
    columns: Mapping[str, Any]  # arrays by row, or values for all
    needs: tuple[str, ...] = ()  # of the site: layers, and TERRAIN
    neighbours: Neighbours | None = None
    homes: Floats | None = None  # the bounds that decide each row's block, if not its own
    carried: Mapping[str, np.ndarray] = field(default_factory=dict)  # by row: arrays of `kind` that need no work


class _Outcome(NamedTuple):
    name: str
    origin: Ints
    data: bytes
    boxes: Floats
    arrays: list[str]


@dataclass(frozen=True)
class Crew:
    """Gets work done. What comes out is in the order of the rows that it is from."""

    stages: Stages = IN_TURN
    crs: str | None = None  # PROJJSON

    def layer(self, stage: str, work: Work, site: Site) -> Any:
        """Features, which stay in their blocks unless they are few."""
        if _is_small(work, site) or not (outcomes := self._outcomes(stage, work, site)):
            return _done(work, site)[0]
        arrays: geoparquet.Arrays = {}
        for each in outcomes:
            if not arrays.keys() >= set(each.arrays):
                arrays |= geoparquet.decode(each.data)
        empty: Any = work.kind(**from_stored({name: own[:0].copy() for name, own in arrays.items()}, work.kind))
        order = np.argsort(np.concatenate([each.origin for each in outcomes]), kind="stable")
        rows = np.split(np.argsort(order), np.cumsum([len(each.origin) for each in outcomes]))
        blocks = [Block.of(each.name, each.data, each.boxes, own) for each, own in zip(outcomes, rows, strict=False)]
        return Blocked(empty, blocks, self.crs, np.concatenate([each.boxes for each in outcomes])[order])

    def rows(self, stage: str, work: Work, site: Site) -> tuple[Any, Ints]:
        """All of them, and the row that each is from."""
        if _is_small(work, site) or not (outcomes := self._outcomes(stage, work, site)):
            return _done(work, site)
        found = [geoparquet.decode(each.data) for each in outcomes]
        arrays = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
        return _in_order(work.kind(**from_stored(arrays, work.kind)), np.concatenate([o.origin for o in outcomes]))

    def _outcomes(self, stage: str, work: Work, site: Site) -> list[_Outcome]:
        """Of the blocks that have any rows left."""
        shares = list(_shares(work))
        jobs = [self._job(name, work, site, rows, is_own) for name, rows, is_own in shares]
        outcomes, remarks = [], []
        for (name, rows, _), sent in zip(shares, list(self.stages.run(stage, do_block, jobs)), strict=True):
            with np.load(io.BytesIO(sent)) as got:
                said = json.loads(got["said"].tobytes())
                remarks.append((rows, [Remark(*remark) for remark in said["remarks"]]))
                if len(got.get("origin", ())):
                    data = got["data"].tobytes()
                    outcomes.append(_Outcome(name, rows[got["origin"]], data, got["boxes"], said["arrays"]))
        repeat_remarks(work.frame, remarks)
        return outcomes

    def _job(self, name: str, work: Work, site: Site, rows: Ints, is_own: Bools) -> BlockJob:
        frame, shapes = work.frame, work.frame.shapes.take(rows)
        layers: dict[str, Blocked] = {
            need: in_blocks(site.held[need], self.crs).cut_around(shapes.geometry, BESIDE_M)  # type: ignore[arg-type]
            for need in work.needs
            if need != TERRAIN
        }
        ground = terrain_under(site.terrain if TERRAIN in work.needs else None, shapes)

        def excerpt() -> Work:
            own = Excerpt.of(frame, rows, is_own)
            return Work(work.function, work.kind, own, _take(work.columns, rows), carried=_take(work.carried, rows))

        def content() -> str:
            arrays = [
                part for each in (work.columns, work.carried) for pair in _take(each, rows).items() for part in pair
            ]
            around = [layer.content_hash() for layer in layers.values()]
            facts = frame.role, frame.is_from_format_1, self.crs
            return digest(work.function.__qualname__, facts, shapes, is_own, *arrays, around, ground.content_hash())

        return BlockJob(
            f"{frame.name} {name}",
            lambda: (excerpt(), Site(terrain=ground.terrain()).with_layers(layers), self.crs),
            SECONDS_A_VERTEX * shapes.vertices.sum(),
            None if self.stages is IN_TURN else content(),
        )


IN_PROCESS = Crew()


def do_block(work: Work, site: Site, crs: str | None) -> bytes:
    frame, arrays, names = work.frame, {}, []
    assert isinstance(frame, Excerpt)
    site = site.with_layers({name: layer.around(frame.geometry, BESIDE_M) for name, layer in site.held.items()})
    try:
        rows, origin = _done(work, site)
    except Refused:
        pass
    else:
        rows, origin = rows.take(frame.is_own[origin]), origin[frame.is_own[origin]]
        boxes = shapely.bounds(rows.geometry) if isinstance(rows, Features) else np.empty((0, 4))
        arrays = {"origin": origin, "boxes": boxes, "data": np.frombuffer(pack(rows, crs), np.uint8)}
        names = list(rows.arrays())
    said = json.dumps({"remarks": frame.remarks, "arrays": names}).encode()
    np.savez(sent := io.BytesIO(), allow_pickle=False, said=np.frombuffer(said, np.uint8), **arrays)
    return sent.getvalue()


def _done(work: Work, site: Site) -> tuple[Rows, Ints]:
    rows, origin = work.function(work.frame, site, **work.columns)
    return _in_order(dataclasses.replace(rows, **_take(work.carried, origin)), origin)


def _in_order(rows: Rows, origin: Ints) -> tuple[Rows, Ints]:
    order = np.argsort(origin, kind="stable")
    return rows.take(order), origin[order]


def _is_small(work: Work, site: Site) -> bool:
    return is_few(work.frame) and not any(isinstance(site.held.get(name), Blocked) for name in work.needs)


def _shares(work: Work) -> Iterator[tuple[str, Ints, Bools]]:
    """Each job's name, its rows, and which of them are its own."""
    shapes = work.frame.shapes
    owners = Owners(shapes.boxes if work.homes is None else work.homes)
    for square, own in owners.rows.items():
        rows = np.sort(np.r_[own, work.neighbours(shapes, owners, own)]) if work.neighbours else own
        yield str(square), rows, np.isin(rows, own, assume_unique=True)


def _take(columns: Mapping[str, Any], rows: Ints) -> dict[str, Any]:
    return {name: own[rows] if isinstance(own, np.ndarray) else own for name, own in columns.items()}
