"""The exposure step: computes the façades for each kind of source, counts, and writes the files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats
from gridcalc.assess.exposure import end, tables
from gridcalc.assess.exposure.areas import measure_areas
from gridcalc.assess.exposure.bands import bands_of
from gridcalc.assess.exposure.counting import PLACES, count_people
from gridcalc.assess.exposure.effects import HIGHLY_ANNOYED
from gridcalc.assess.exposure.ground import GridByKind, write_contours
from gridcalc.assess.exposure.residents import Residents, residents_of
from gridcalc.assess.exposure.walls import HEIGHT_M, OFFSET_M
from gridcalc.assess.kinds import require_kinds
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.doubts import Doubt
from gridcalc.errors import InputError
from gridcalc.maps.files import scratch_in, write_files
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.project import Project
from gridcalc.project.exposure import Exposure
from gridcalc.stages import Stages
from gridcalc.store.tables import write_csv

TABLES = {"bands": "exposure.csv", "above": "exposure_above.csv", "effects": "exposure_effects.csv"}
CONTOURS = "exposure_contours.gpkg"

ByKind = dict[tuple[str, str], Floats]  # by kind of source and indicator


def files(project: Project) -> list[str]:
    has_end = bool(project.exposure and project.exposure.end_export)
    return [*TABLES.values(), PLACES, *[CONTOURS] * bool(project.grid), *[end.END] * has_end]


def prepare(model: Model, stages: Stages) -> Residents:
    project = model.project
    if not {"lden", "lnight"} <= set(model.indicators):
        raise InputError("[exposure] needs Lden and Lnight, but there are no periods. Add the line [periods].")
    if project.grid and (height_m := project.grid.heights[0]) != HEIGHT_M:
        model.inputs.warn(f"exposure: areas and contours are at {height_m:g} m. The Directive asks for 4 m.")
    if method := next(filter(project.calculation.adds_facade_term, (spec.emission for spec in project.sources)), None):
        raise InputError(
            f"[exposure] counts incident sound, but calculation.{method}.facade adds the façade's 2.5 dB to every "
            "level.\n"
            "  Set it in project.toml; criteria that need the correction add it themselves:\n"
            f"    [calculation.{method}]\n    facade = false"
        )
    require_kinds(model, "[exposure]")
    if end.END in files(project):
        if project.grid and not model.inputs.crs:
            raise InputError(
                'exposure.end_export places its contours in Europe, so the project needs a crs = "EPSG:…".'
            )
        if not any(layer.source_kind in end.SOURCES for layer in project.sources):
            raise InputError(f"exposure.end_export takes only {', '.join(end.SOURCES)}. Set `kind`, or take it out.")
    residents = residents_of(model, stages)
    model.inputs.counts["façade points for exposure"] = len(residents.receivers)
    return residents


def assess_exposure(assessed: Assessed, residents: Residents) -> Findings:
    model, folder, spec = assessed.model, assessed.folder, assessed.model.project.exposure or Exposure()
    layers: dict[str, list[int]] = {}
    for index, layer in enumerate(model.project.sources):
        layers.setdefault(layer.source_kind, []).append(index)
    kinds, bands = list(layers), bands_of(spec)
    say(f"Exposure at {len(residents.receivers):,} façade points.")
    counts, out_of_reach = count_people(assessed, residents, layers, bands)
    areas: ByKind = {}
    if model.project.grid:
        grid = GridByKind(folder, layers)
        quantities = {(kind, name): grid.quantities[f"{name}_{kind}"] for kind in kinds for name in bands}
        stages = assessed.session.stages
        measured = measure_areas(grid, quantities, bands, residents.districts, model, stages)
        write_contours(folder / CONTOURS, grid, model, measured, bands, stages)
        areas = measured.km2
        if measured.is_cut_off:
            text = "exposure: the bands reach the edge of the grid, so their areas and contours end there."
            assessed.warn(Doubt("warning", text, code="bands_cut_off"))

    for (kind, name), area_km2 in areas.items():
        counts[kind, name][4, :, 1:-1] = area_km2[:, 1:-1]
    names = residents.districts.names
    has_outside = any(np.nansum(table[:, -1]) for table in counts.values())
    listed = range(len(names) - (not has_outside) if len(names) > 1 else 0)
    rows: dict[str, list[tables.Row]] = {key: [] for key in TABLES}
    for district, chosen in ((None, slice(None)), *((names[n], slice(n, n + 1)) for n in listed)):
        for kind in kinds:
            own = {name: tables.Counted(bands[name], *counts[kind, name][:, chosen].sum(axis=1)) for name in bands}
            label = {"district": district, "source": kind}
            rows["bands"] += [label | row for row in tables.band_rows(own)]
            rows["above"] += [label | row for row in tables.above_rows(own["lden"])]
            rows["effects"].append(label | tables.effects_row(kind, own["lden"], own["lnight"], spec.incidence))
    for key, name in TABLES.items():
        write_csv(folder / name, pd.DataFrame(rows[key]).convert_dtypes())
    if spec.end_export:
        contours, remark = folder / CONTOURS if areas else None, calibration_in_short(model.inputs.calibration)
        writing = end.end_file(
            rows["bands"], spec.agglomeration or (model.base or model).project.name, contours, remark
        )
        with scratch_in(folder) as scratch:
            write_files({end.END: writing}, scratch, assessed.session.stages)
    people, dwellings, *_ = counts[kinds[0], "lden"].sum(axis=(1, 2))
    return {
        "population": tables.rounded(people),
        "dwellings": tables.rounded(dwellings),
        "receivers": len(residents.receivers),
        "sources": kinds,
        "districts": [names[n] for n in listed],
        "notes": [*_notes(spec, kinds, bool(areas)), *_out_of_reach(out_of_reach)],
        "files": files(model.project),
        **rows,
    }


def _notes(spec: Exposure, kinds: list[str], has_areas: bool) -> Iterator[str]:
    yield (
        f"People and dwellings are assigned to receivers {HEIGHT_M:g} m high and {OFFSET_M:g} m before the walls, "
        "without their own wall's reflection. Figures are not rounded to hundreds, as official returns are."
    )
    yield (
        "The method is that of Directive 2002/49/EC, Annexes II (2.8), III and VI, as Spain's Royal Decree 1513/2005 "
        "words them. Unverified: the coefficients for heart disease, and the central value of the highest band. Those "
        "for annoyance and sleep disturbance were compared only with public programs."
    )
    if has_areas:
        yield "Areas count cells. One in a building takes the quietest level beside it. Contours are smoothed."
    if HIGHLY_ANNOYED.keys() & set(kinds):
        yield (
            f"Harmful effects are counted from Lden {spec.lden_from} dB and Lnight {spec.lnight_from} dB, at each "
            "band's central value. Those of different kinds of source must not be added."
        )
    if others := [kind for kind in kinds if kind not in HIGHLY_ANNOYED]:
        yield f"No harmful effects are computed for {' or '.join(others)} noise."
    if "road" in kinds and spec.incidence is None:
        yield "Cases of heart disease are not given, as exposure.incidence is not set."
    if spec.end_export:
        yield end.NOTE + "".join(f" It leaves out {kind} noise." for kind in kinds if kind not in end.SOURCES)


def _out_of_reach(people_by_kind: dict[str, float]) -> Iterator[str]:
    for kind, people in people_by_kind.items():
        if people >= 0.5:
            yield f"{people:,.0f} people have no {kind} source within the search radius, and count as below the bands."


def _describe(findings: Findings) -> list[str]:
    return [
        f"Exposure to {row['source']} noise: {row['people']:,.0f} of {findings['population']:,.0f} people have an Lden "
        f"of {row['lden']} dB or more"
        for row in findings["above"]
        if row["district"] is None and row["lden"] == 55
    ] + [note for note in findings["notes"] if note.startswith(end.NOTE)]


STEP = Step(
    "exposure",
    lambda project: bool(project.exposure),
    files,
    prepare,
    assess_exposure,
    describe=_describe,
    prepares_by_block=True,
)
