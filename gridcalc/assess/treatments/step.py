"""The treatments as a step of the assessment."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats, Ints, Texts
from gridcalc.assess.criteria import limits_at
from gridcalc.assess.criteria.judging import own_places, while_running
from gridcalc.assess.exposure.residents import Residents, residents_of
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.assess.treatments import allowances, barrier, quick, ranking
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import SILENCE_DB, Limits, limits_from
from gridcalc.assess.treatments.panels import Panels, read_panels
from gridcalc.assess.treatments.scope import only_layers
from gridcalc.assess.treatments.shares import Parts, Shares, compute_shares
from gridcalc.assess.treatments.stated import read_stated
from gridcalc.assess.treatments.tables import as_rows, write_table
from gridcalc.assess.treatments.text import describe
from gridcalc.doubts import Doubt
from gridcalc.errors import InputError
from gridcalc.inputs import buildings
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model import Model, apply_case
from gridcalc.progress import say
from gridcalc.project import Project
from gridcalc.project.text import suggest
from gridcalc.project.treatments import Treatments
from gridcalc.project.variants import case_named
from gridcalc.scene.receivers import Receivers

TABLES = {"allowances": allowances.COLUMNS, "quick_barriers": quick.COLUMNS, "ranking": ranking.COLUMNS}


class Request(NamedTuple):
    keys: Treatments
    case: str | None  # None: the model itself
    residents: Residents | None  # None if [exposure] finds them, or if nothing says where people live
    panels: Panels | None


def prepare(model: Model) -> Request:
    project, keys = model.project, model.project.treatments
    assert keys is not None
    case = None if model.cases or keys.case in (None, project.base_case) else case_named(project, str(keys.case))
    treated = apply_case(model, case) if case else model
    if not treated.project.criteria:
        raise InputError("[treatments] needs limits to meet. Add [[criteria]], such as limits = { laeq = 55 }.")
    if treated.inputs.points is None and not project.facades:
        raise InputError("[treatments] works at points and façades, and there are none. Add [points] or [facades].")
    names = [layer.name for layer in treated.inputs.layers]
    for name in keys.sources or ():
        if name not in names:
            raise InputError(f'treatments.sources names "{name}", which is no layer. {suggest(name, names, "layers")}')
    panels = read_panels(model, keys.barrier) if keys.barrier else None
    if panels:
        apply_case(treated, panels.as_case(panels.uniform(len(panels.heights_m) - 1)))  # refuses what cannot stand
    residents = residents_of(treated) if treated.project.exposure is None and _has_inhabitants(treated) else None
    _groups(treated, keys.group_by)  # refuses an unknown column
    return Request(keys, case.name if case else None, residents, panels)


def _has_inhabitants(model: Model) -> bool:
    if not (frame := model.inputs.frames.by_role.get("buildings")):
        return False
    frame = frame.reporting_to(Record())
    return bool((Fields(frame, buildings.FIELDS).read(frame, "inhabitants") > 0).any())


def _groups(model: Model, column: str | None) -> Parts:
    """A feature with no name of its own goes by its id."""
    names: list[Texts] = [layer.ids for layer in model.inputs.layers]
    columns = []
    for index, layer in enumerate(model.inputs.layers if column else ()):
        frame, fields = model.inputs.frames.source_fields(index)
        columns += list(frame.table)
        if found := frame.find(str(column)):
            name_of = dict(zip(fields.ids(frame), cells.texts(frame.column(found)), strict=True))
            names[index] = np.array([name_of.get(id_) or id_ for id_ in layer.ids], object)
    if column and all(own is layer.ids for own, layer in zip(names, model.inputs.layers, strict=True)):
        raise InputError(
            f'treatments.group_by: no source has a column "{column}". {suggest(column, columns, "columns")}'
        )
    return Parts.named(names)


def run(assessed: Assessed, request: Request) -> Findings:
    treated = next((case for case in assessed.cases if case.name == request.case), assessed)
    counted = {name for criterion in treated.prepared["criteria"] for name in criterion.sources}
    model, folder = only_layers(treated.model, counted), assessed.folder
    at_full_time = any(criterion.judges_running for criterion in treated.prepared["criteria"])
    places, receivers = own_places(treated, treated.prepared["criteria"], running=at_full_time)
    model = while_running(model) if at_full_time else model
    engine = Engine(model, assessed.pools.for_short_jobs())
    limits, before_db, rows = _limits(treated, places, receivers)
    tables = {name: pd.DataFrame(columns=list(columns)) for name, columns in TABLES.items()}
    findings: dict[str, Any] = {"case": treated.name if model.cases else None, "people_over": None, "barrier": None}
    if assessed.model.cases and request.keys.case not in (None, treated.name):
        _warn(assessed, f'they are for "{treated.name}", which is run alone, and not for treatments.case.')
    if unjudged := sum(sum(entry["reasons"].values()) for entry in treated.findings["criteria"]["criteria"]):
        _warn(assessed, f"they go by the levels that are known, and do not settle {unjudged:,} lacking verdicts.")
    if len(rows):
        say(f"Treatments, for {len(rows):,} receivers with a limit.")
        tables |= _by_source(engine, limits, before_db, request.keys.sources, at_full_time)
        if request.panels:
            findings["barrier"] = barrier.design_barrier(engine, request.panels, limits, before_db, folder)
    else:
        _warn(assessed, "no receiver has both a level and a limit, so there is nothing to treat.")
    if ranked := _rank(treated, engine, request):
        tables["ranking"], findings["people_over"] = ranked
    notes = []
    for (name, table), part in zip(tables.items(), (allowances, quick, ranking), strict=True):
        findings |= {f"{name}_rows": len(table), name: as_rows(table)}
        write_table(folder / f"{name}.csv", table)
        notes += [part.NOTE] * bool(len(table))
    notes += [barrier.NOTE] * bool(findings["barrier"] and findings["barrier"]["area"])
    return findings | {"notes": notes, "files": [name for name in files(model.project) if (folder / name).exists()]}


def _warn(assessed: Assessed, text: str) -> None:
    assessed.warn(Doubt("warning", f"treatments: {text}"))


def _limits(treated: Assessed, places: pd.DataFrame, receivers: Receivers) -> tuple[Limits, Floats, Ints]:
    """At the places that have both a limit and a level: the limits, the levels, and which places they are."""
    layers = treated.model.inputs.layers
    table = limits_at(treated.prepared["criteria"], places)
    limits = limits_from(table[table["indicator"].isin(treated.model.indicators)], places, receivers, layers)
    levels_db = limits.written_db(places, [layer.name for layer in layers])
    rows = np.flatnonzero(np.isfinite(limits.allowed_db).any(axis=1) & (levels_db > SILENCE_DB).any(axis=1))
    return limits.take(rows), levels_db[rows], rows


def _by_source(
    engine: Engine, limits: Limits, before_db: Floats, chosen: list[str] | None, at_full_time: bool
) -> dict[str, pd.DataFrame]:
    model, layers = engine.model, engine.layers
    stated = {
        n: read_stated(model, n, at_full_time)
        for n, layer in enumerate(layers)
        if chosen is None or layer.name in chosen
    }
    if not stated:
        is_over = limits.excess_db(before_db).max(axis=1) > 0
        limits, before_db = limits.take(is_over), before_db[is_over]
        if not is_over.any():
            return {}
    parts = Parts.named([layer.ids for layer in layers])
    if len(parts) == 1:  # its share is the level, which is known
        energies = np.where(before_db > SILENCE_DB, to_energy(before_db), 0).T[..., None]
        shares = [Shares(*pair) for pair in zip(limits.measures, map(sparse.csr_array, energies), strict=True)]
    else:
        shares = compute_shares(engine, parts, limits)
    return {
        "allowances": allowances.allowances(engine, limits, parts, shares, stated),
        "quick_barriers": quick.quick_barriers(engine.model, limits, before_db, parts, shares),
    }


def _rank(treated: Assessed, engine: Engine, request: Request) -> tuple[pd.DataFrame, float] | None:
    """None unless it is known where people live, and their homes have limits."""
    if (residents := treated.prepared.get("exposure", request.residents)) is None:
        return None
    model, receivers, facades = engine.model, residents.receivers, treated.model.project.facades
    if facades and facades.own_reflection:  # as in the verdicts
        receivers = replace(receivers, own_facade=None)
    places = treated.levels_at(receivers, model).assign(kind="facades", id=residents.receiver_ids)
    limits, levels_db, rows = _limits(treated, places, receivers)
    if not len(rows):
        return None
    excess_db = np.full(len(places), np.nan)
    excess_db[rows] = limits.excess_db(levels_db).max(axis=1)
    people = residents.people_at(excess_db)[rows]
    counted = (excess_db[rows] > 0) & (people > 0)
    table = ranking.rank_sources(engine, limits.take(counted), people[counted], _groups(model, request.keys.group_by))
    return table, round(float(people[counted].sum()), 2)


def files(project: Project) -> list[str]:
    designs = project.treatments is not None and project.treatments.barrier is not None
    return [*(f"{name}.csv" for name in TABLES), *(barrier.FILES if designs else ())]


STEP = Step(
    key="treatments",
    wanted=lambda project: project.treatments is not None,
    files=files,
    prepare=prepare,
    run=run,
    in_cases=False,
    describe=describe,
)
