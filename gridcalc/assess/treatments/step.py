"""The treatments as a step of the assessment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Texts
from gridcalc.assess.exposure.residents import Residents, residents_of
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.assess.treatments import allowances, barrier, contributions, quick, ranking
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.panels import Panels, read_panels
from gridcalc.assess.treatments.scope import Treated, limits_and_levels, treated_case
from gridcalc.assess.treatments.shares import Parts, compute_shares
from gridcalc.assess.treatments.tables import as_rows, write_table
from gridcalc.assess.treatments.text import describe
from gridcalc.doubts import Doubt
from gridcalc.errors import InputError
from gridcalc.inputs import buildings
from gridcalc.inputs.edits import with_added_layers
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model import Model, apply_case
from gridcalc.progress import say
from gridcalc.project import Project
from gridcalc.project.text import suggest
from gridcalc.project.treatments import Treatments
from gridcalc.project.variants import case_named, cases_of

TABLES = {
    "allowances": allowances.COLUMNS,
    "quick_barriers": quick.COLUMNS,
    "ranking": ranking.COLUMNS,
    "contributions": contributions.COLUMNS,
    "receiver_spectra": contributions.SPECTRUM_COLUMNS,
}
SUMMARISED = {"allowances": allowances.NOTE, "quick_barriers": quick.NOTE, "ranking": ranking.NOTE}


class Request(NamedTuple):
    keys: Treatments
    cases: list[str]  # empty: all that are run
    residents: Residents | None  # None if [exposure] finds them, or if nothing says where people live
    panels: Panels | None


def prepare(model: Model) -> Request:
    project, keys = model.project, model.project.treatments
    assert keys is not None
    named = [] if model.cases else [case_named(project, name) for name in keys.cases]
    treated = apply_case(model, named[0]) if named and named[0].name != project.base_case else model
    if not treated.project.criteria:
        raise InputError("[treatments] needs limits to meet. Add [[criteria]], such as limits = { laeq = 55 }.")
    if treated.inputs.points is None and not project.facades:
        raise InputError("[treatments] works at points and façades, and there are none. Add [points] or [facades].")
    names = [layer.name for layer in treated.inputs.layers]
    for case in named or ([] if model.cases else cases_of(project)):
        names += [layer.name for layer in with_added_layers(project, case).sources if layer.name not in names]
    for name in keys.sources or ():
        if name not in names:
            raise InputError(f'treatments.sources names "{name}", which is no layer. {suggest(name, names, "layers")}')
    panels = read_panels(model, keys.barrier) if keys.barrier else None
    if panels:
        apply_case(treated, panels.as_case(panels.uniform(len(panels.heights_m) - 1)))  # refuses what cannot stand
    residents = residents_of(treated) if treated.project.exposure is None and _has_inhabitants(treated) else None
    if keys.group_by:
        _refuse_unknown_column(treated, keys.group_by)
    return Request(keys, [case.name for case in named], residents, panels)


def _has_inhabitants(model: Model) -> bool:
    if not (frame := model.inputs.frames.by_role.get("buildings")):
        return False
    frame = frame.reporting_to(Record())
    return bool((Fields(frame, buildings.FIELDS).read(frame, "inhabitants") > 0).any())


def _refuse_unknown_column(model: Model, column: str) -> None:
    frames = [model.inputs.frames.source_fields(index)[0] for index in range(len(model.inputs.layers))]
    if not any(frame.find(column) for frame in frames):
        columns = [name for frame in frames for name in frame.table]
        raise InputError(
            f'treatments.group_by: no source has a column "{column}". {suggest(column, columns, "columns")}'
        )


def _groups(model: Model, column: str | None) -> Parts:
    """A feature with no name of its own goes by its id."""
    names: list[Texts] = [layer.ids for layer in model.inputs.layers]
    for index, layer in enumerate(model.inputs.layers if column else ()):
        frame, fields = model.inputs.frames.source_fields(index)
        if found := frame.find(str(column)):
            name_of = dict(zip(fields.ids(frame), cells.texts(frame.column(found)), strict=True))
            names[index] = np.array([name_of.get(id_) or id_ for id_ in layer.ids], object)
    return Parts.named(names)


def run(assessed: Assessed, request: Request) -> Findings:
    judged = {case.name: case for case in (assessed, *assessed.cases) if "criteria" in case.prepared}
    chosen = [judged[name] for name in request.cases if name in judged] or list(judged.values())
    has_cases, folder = bool(assessed.cases or assessed.model.cases), assessed.folder
    treated = [treated_case(case, is_named=has_cases) for case in chosen]
    tables = {name: pd.DataFrame(columns=list(columns)) for name, columns in TABLES.items()}
    findings: dict[str, Any] = {
        "case": chosen[0].name if chosen[0].model.cases else None,
        "cases": [case.name for case in chosen],
        "people_over": None,
        "barrier": None,
    }
    if assessed.model.cases and request.keys.cases not in ([], [assessed.name]):
        _warn(assessed, f'they are for "{assessed.name}", which is run alone, and not for treatments.case.')
    if unjudged := max(_lacking_verdicts(case) for case in chosen):
        _warn(assessed, f"they go by the levels that are known, and do not settle lacking verdicts ({unjudged:,}).")
    if limited := [case for case in treated if len(case.before_db)]:
        count = max(len(case.before_db) for case in limited)
        say(
            f"Treatments, for {count:,} receivers with a limit"
            + f", in {len(limited)} cases" * (len(limited) > 1)
            + "."
        )
        tables["allowances"] = allowances.allowances(limited, request.keys.sources)
        tables |= _by_receiver(limited, request.keys.group_by)
        if request.panels and (screened := _screened(assessed, treated)):
            findings["barrier"] = barrier.design_barrier(screened, request.panels, treated[0].engine.model, folder)
    else:
        _warn(assessed, "no receiver has both a level and a limit, so there is nothing to treat.")
    if ranked := _rank(chosen[0], treated[0].engine, request):
        tables["ranking"], findings["people_over"] = ranked
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    for name in SUMMARISED:
        findings |= {f"{name}_rows": len(tables[name]), name: as_rows(tables[name])}
    notes = [note for name, note in SUMMARISED.items() if len(tables[name])]
    notes += [barrier.NOTE] * bool(findings["barrier"] and findings["barrier"]["area"])
    written = [name for name in files(assessed.model.project) if (folder / name).exists()]
    return findings | {"notes": notes, "files": written}


def _warn(assessed: Assessed, text: str) -> None:
    assessed.warn(Doubt("warning", f"treatments: {text}"))


def _lacking_verdicts(case: Assessed) -> int:
    return sum(sum(entry["reasons"].values()) for entry in case.findings["criteria"]["criteria"])


def _screened(assessed: Assessed, treated: Sequence[Treated]) -> list[Treated]:
    """The cases that a barrier is designed for. Its files build on the first, so it always stands there."""
    apart = [case for case in treated[1:] if not case.keeps_barriers]
    for case in apart:
        _warn(assessed, f'the barrier is not designed for "{case.name}", which removes or changes all barriers.')
    return [case for case in treated if case not in apart and len(case.before_db)]


def _by_receiver(cases: Sequence[Treated], group_by: str | None) -> dict[str, pd.DataFrame]:
    """The tables of each point and building in the case that governs it, the least margin first."""
    found = []
    for case in contributions.where_each_governs(cases):
        parts = _groups(case.engine.model, None)
        shares = compute_shares(case.engine, parts, case.limits)
        estimates = quick.quick_barriers(case, parts, shares)
        if group_by:
            parts = _groups(case.engine.model, group_by)
            shares = compute_shares(case.engine, parts, case.limits)
        found.append((estimates.assign(margin=-estimates["excess"]), *contributions.contributions(case, parts, shares)))
    return {
        name: pd.concat([own for own in tables if len(own)] or tables).sort_values("margin", kind="stable")[
            list(TABLES[name])
        ]
        for name, *tables in zip(("quick_barriers", "contributions", "receiver_spectra"), *found, strict=True)
        if tables
    }


def _rank(treated: Assessed, engine: Engine, request: Request) -> tuple[pd.DataFrame, float] | None:
    """None unless it is known where people live, and their homes have limits."""
    if (residents := treated.prepared.get("exposure", request.residents)) is None:
        return None
    model, receivers, facades = engine.model, residents.receivers, treated.model.project.facades
    if facades and facades.own_reflection:  # as in the verdicts
        receivers = replace(receivers, own_facade=None)
    places = treated.levels_at(receivers, model).assign(kind="facades", id=residents.receiver_ids)
    limits, levels_db, rows = limits_and_levels(treated, places, receivers)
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
