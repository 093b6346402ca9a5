"""From the plans of a project and its cases to their levels, self-checks and tables."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyogrio.errors import DataLayerError, DataSourceError

from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.errors import RunError
from gridcalc.model import Model
from gridcalc.model.snapshot import write_snapshot
from gridcalc.pipeline.destination import Draft
from gridcalc.pipeline.higher_orders import higher_orders
from gridcalc.pipeline.read import Reading, Scenario
from gridcalc.pipeline.receiver_doubts import receiver_doubts
from gridcalc.pipeline.selfcheck import self_check, self_check_doubts
from gridcalc.pipeline.summary import counting_seconds, summarise
from gridcalc.progress import say, warn
from gridcalc.store.formats.run import Summary, add_doubts
from gridcalc.store.grid import MapLayout, create_map, mark_complete
from gridcalc.store.marks import marked
from gridcalc.store.overview import OVERVIEW
from gridcalc.store.scene import SCENE
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.chunks import Canvas
from gridcalc.tiles.compute import trace
from gridcalc.tiles.plan import Plan
from gridcalc.tiles.session import Begun, Session
from gridcalc.tiles.tables import list_receivers, write_listings


class Produced(NamedTuple):
    scenario: Scenario
    folder: Path
    summary: Summary  # later steps add to it, and it is written last


def result_names(model: Model) -> list[str]:
    """But for what is assessed or drawn."""
    project, names = model.project, ["run.json", SCENE]
    if project.grid:
        names += ["map.zarr", OVERVIEW]
    if model.inputs.points is not None:
        names += ["points.csv", "points.gpkg"]
    if project.facades:
        names += ["facades.gpkg"]
    return names


def produce_results(session: Session, reading: Reading, draft: Draft) -> list[Produced]:
    """The project's, and then each case's."""
    base, cases = reading.base, reading.cases
    begun = session.begin(base.model, base.plan, [case.plan for case in cases])
    summary = produce(session, base.model, base.plan, begun, draft)
    results = [Produced(base, draft.folder, summary)]
    for number, case in enumerate(cases, 1):
        say(f"Case {number} of {len(cases)}: {case.name}")
        if case.plan.fingerprint == base.plan.fingerprint:
            warn(f'case "{case.name}" has the same levels as the project itself.')
        with counting_seconds("cases", summary):
            model = replace(case.model, started=time.perf_counter())
            own = replace(draft, folder=draft.folder / case.folder, earlier=draft.earlier_cases.get(case.name))
            own.folder.mkdir(parents=True, exist_ok=True)
            begun = session.begin(model, case.plan)
            results.append(Produced(case, own.folder, produce(session, model, case.plan, begun, own)))
    if cases:
        summary["cases"] = [{"name": case.name, "folder": case.folder} for case in cases]
    return results


def produce(session: Session, model: Model, plan: Plan, begun: Begun, draft: Draft) -> Summary:
    """Writes the levels and the scene, and returns the content of run.json."""
    (work, pool, _), records, folder, earlier = begun, session.records, draft.folder, draft.earlier
    seconds: dict[str, float] = {"prepare": time.perf_counter() - model.started}
    with _timed(session, seconds, "tiles"), ExitStack() as stack:
        canvas = stack.enter_context(_canvas(model, plan, folder)) if plan.grid else None
        trace(model, plan, work, pool, records, canvas, keeps_transfer=session.has_transfer(model))
    with _timed(session, seconds, "self_check"):
        check = self_check(model, work, records.storage, pool, earlier)
        higher = higher_orders(model, plan, work, records.storage, pool, earlier)
    if check is None and earlier and earlier["fingerprint"] == plan.fingerprint and earlier["self_check"]:
        check = earlier["self_check"] | {"reused": True}  # the levels are the same, so their errors are
    with _timed(session, seconds, "write"), naming_the_folder(folder):
        if not model.project.criteria:  # else they wait for the levels that verdicts refine
            write_listings(model, list_receivers(model, plan), session.stages, folder)
        write_snapshot(folder, model, plan.fingerprint, [tile.places.bounds for tile in plan.tiles])
        if plan.grid:
            from gridcalc.maps.overview import write_overview  # it loads zarr, which points do not need

            write_overview(folder, session.stages)

    summary = summarise(model, plan, work)
    summary["tiles"]["near_reused"] = work.near_reused
    if session.keeps_transfer:
        summary["tiles"]["from_transfer"] = begun.from_transfer
    doubts = [*receiver_doubts(model, plan, work, records.storage), *self_check_doubts(check, model.settings.quality)]
    add_doubts(summary, doubts)
    for doubt in doubts:
        warn(doubt.text)
    seconds = {"total": time.perf_counter() - model.started, "compute": sum(work.seconds.values()), **seconds}
    return summary | {
        "self_check": check,
        "higher_orders": higher,
        "workers": pool.slots,
        "seconds": {name: round(value, 4) for name, value in seconds.items()},
        "files": [name for name in result_names(model) if name not in (SCENE, OVERVIEW)],
        "undrawn": [],
    }


@contextmanager
def _timed(session: Session, seconds: dict[str, float], name: str) -> Iterator[None]:
    started = time.perf_counter()
    with session.stages.timed(name):
        yield
    seconds[name] = time.perf_counter() - started


@contextmanager
def naming_the_folder(folder: Path) -> Iterator[None]:
    """GDAL's errors seldom say that a disk is full, or which."""
    try:
        yield
    except (OSError, DataSourceError, DataLayerError) as error:
        raise RunError(
            f"the results could not be written in {folder}: {error.__cause__ or error}\n"
            "  Check its free space, and that no other program holds them open. All tiles are kept for the next run."
        ) from error


@contextmanager
def _canvas(model: Model, plan: Plan, folder: Path) -> Iterator[Canvas]:
    project, whole = model.project, plan.grid
    assert project.grid and whole
    orders = model.highest_order + 1 if project.output.by_order else None
    layout = MapLayout(
        folder / "map.zarr",
        tuple(model.indicators),
        project.grid.tile,
        orders,
        *model.shares,
        hourly=project.output.hourly,
        heights_m=project.grid.heights if isinstance(project.grid.height, list) else (),
    )
    calibrated = calibration_in_short(model.inputs.calibration)
    create_map(
        layout,
        whole.lattice.x(np.array(whole.i)),
        whole.lattice.y(np.array(whole.j[::-1])),
        spacing_m=project.grid.spacing,
        crs=model.inputs.crs,
        attributes={"title": project.name, "height_m": project.grid.heights[0]}
        | ({"comment": calibrated} if calibrated else {}),
    )
    with marked(LocalStorage(layout.path)) as mark:
        yield Canvas(layout, whole, mark)
    mark_complete(layout)
