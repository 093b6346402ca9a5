"""Corrections to the sources, fitted to monitors before a map is traced."""

import dataclasses
import datetime
import hashlib
import json

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.catalogue.calibration import Calibration, calibration_in_words
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.engine.compute import compute_levels, reach_m, warm_up
from gridcalc.engine.settings import Settings
from gridcalc.errors import InputError
from gridcalc.inputs import Inputs
from gridcalc.inputs.corrections import groups_of, with_corrections
from gridcalc.inputs.geometry.clean import group_rows
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.inputs.record import some
from gridcalc.inputs.survey import Survey, read_survey
from gridcalc.model.fitting import LARGEST_DB, LOOSEST, Readings, fit_gains, left_out_differences_db, looseness
from gridcalc.progress import say
from gridcalc.project import Project
from gridcalc.project.text import suggest
from gridcalc.scene.sources import Sources

SQUARE_M = 1000  # the monitors in one are traced together
MOST_UNKNOWNS = 100
DOUBTFUL_DB = 6.0
REGRESSION_PASSES = 6  # TRL's levels do not follow the power decibel for decibel, so their fit is repeated


def calibrated(inputs: Inputs, project: Project, settings: Settings, earlier: Calibration | None = None) -> Inputs:
    """The `earlier` fit holds while its monitors' levels do. A new one would cancel each night's change of traffic."""
    spec = project.measurements
    if not spec or not (spec.calibrate or spec.corrections):
        return inputs
    layer_of = {name: index for index, groups in enumerate(groups_of(inputs, project)) for name in sorted(set(groups))}
    given = _given(project, layer_of)
    found: Calibration = {"corrections": [{"sources": name, "db": db, "fitted": False} for name, db in given.items()]}
    if spec.calibrate and len(given) < len(layer_of):
        survey = read_survey(inputs, project)
        basis = _basis(survey, project)
        if earlier and earlier.get("basis") == basis:
            return with_calibration(inputs, project, earlier)
        fitted = _fit(inputs, project, settings, survey, layer_of, given)
        found = fitted | {"corrections": [*fitted["corrections"], *found["corrections"]], "basis": basis}
    return with_calibration(inputs, project, found)


def with_calibration(inputs: Inputs, project: Project, calibration: Calibration | None) -> Inputs:
    if not calibration:
        return inputs
    by_group_db = {entry["sources"]: entry["db"] for entry in calibration["corrections"]}
    inputs = dataclasses.replace(with_corrections(inputs, project, by_group_db), calibration=calibration)
    inputs.note(calibration_in_words(calibration))
    if large := [f"{name} ({db:+.1f} dB)" for name, db in by_group_db.items() if abs(db) > DOUBTFUL_DB]:
        inputs.warn(f"[measurements]: corrections this large suggest a fault in the input: {some(large, shown=10)}.")
    if "left_out" in calibration and calibration["left_out"]["monitors"] < calibration["monitors"]:
        inputs.warn(
            f"[measurements]: only {calibration['left_out']['monitors']} of the {calibration['monitors']} monitors "
            "can be left out of the fit, as it needs the others. Add monitors to test it."
        )
    return inputs


def _given(project: Project, layer_of: dict[str, int]) -> dict[str, float]:
    """A layer's name stands for all its groups."""
    assert project.measurements
    stated, layers = project.measurements.corrections, [spec.name for spec in project.sources]
    for name in stated.keys() - {*layer_of, *layers}:
        advice = suggest(name, list(dict.fromkeys([*layers, *layer_of])), "sources")
        raise InputError(f'[measurements]: corrections names "{name}", which is no layer or group. {advice}')
    found = {name: stated.get(name, stated.get(layers[index])) for name, index in layer_of.items()}
    return {name: db for name, db in found.items() if db is not None}


def _basis(survey: Survey, project: Project) -> str:
    """Of the measurements and the methods, but not of the traffic or the files that hold it."""
    assert project.measurements
    methods = {"name", "emission", "propagation", "columns", "values", "lookups"}
    said = [
        project.model_dump(
            mode="json", include={"calculation": True, "periods": True, "sources": {"__all__": methods}}
        ),
        project.measurements.model_dump(include={"group", "corrections"}),
        survey.measured.to_csv(),
        [array.tolist() for array in survey.receivers.arrays().values()],
    ]
    return hashlib.sha256(json.dumps(said).encode()).hexdigest()[:16]


def _fit(
    inputs: Inputs,
    project: Project,
    settings: Settings,
    survey: Survey,
    layer_of: dict[str, int],
    given: dict[str, float],
) -> Calibration:
    names = [name for name in layer_of if name not in given]
    adds_up = [INDICATORS[name].kind != "maximum" for name in survey.measured["indicator"]]
    measured = survey.measured[adds_up]
    places = np.column_stack([survey.receivers.x, survey.receivers.y, survey.receivers.height_m])
    measured = measured.assign(monitor=group_rows(places)[measured["row"]])
    _refuse_too_many(names, measured["monitor"].nunique())
    gains_db, before_db = np.zeros(len(names)), None
    for _ in range(REGRESSION_PASSES if any(layer.laeq_rule != "minus-3" for layer in inputs.layers) else 1):
        parts = _parts(inputs, project, layer_of, given | dict(zip(names, gains_db, strict=True)))
        energies = _energies(inputs, parts, settings, survey, measured)
        is_heard = energies.sum(axis=1) > 0
        measured, energies, is_free = measured[is_heard], energies[is_heard], np.isin(list(layer_of), names)
        _refuse_too_many(names, measured["monitor"].nunique())
        free, fixed = energies[:, is_free] / to_energy(gains_db), energies[:, ~is_free].sum(axis=1)
        readings = Readings(measured["monitor"].to_numpy(), measured["measured"].to_numpy(), free, fixed)
        before_db = readings.differences_db(gains_db) if before_db is None else before_db
        gains_db = fit_gains(readings, gains_db)
    loose = looseness(readings, gains_db)
    _refuse_unfixed(names, gains_db, loose)
    left_out_db, weights = left_out_differences_db(readings, gains_db), readings.weights
    tested = ~np.isnan(left_out_db)
    assert before_db is not None
    rows = zip(
        measured["id"][tested], measured["indicator"][tested], left_out_db[tested].round(2).tolist(), strict=True
    )
    return {
        "corrections": [
            {"sources": name, "db": round(db, 2) + 0.0, "fitted": True, "sensitivity": round(each, 2)}
            for name, db, each in zip(names, gains_db.tolist(), loose.tolist(), strict=True)
        ],
        "date": datetime.date.today().isoformat(),
        "monitors": measured["monitor"].nunique(),
        "rms_before": _rms(before_db, weights),
        "rms": _rms(readings.differences_db(gains_db), weights),
        "left_out": {
            "monitors": measured["monitor"][tested].nunique(),
            "rms": _rms(left_out_db[tested], weights[tested]),
            "differences": [{"id": str(name), "indicator": kind, "difference": db} for name, kind, db in rows],
        },
    }


def _rms(differences_db: Floats, weights: Floats) -> float | None:
    return round(float(np.sqrt(np.average(differences_db**2, weights=weights))), 2) if len(weights) else None


def _parts(inputs: Inputs, project: Project, layer_of: dict[str, int], gains_db: dict[str, float]) -> list[Sources]:
    """Each group as a layer of its own. It is built among the others, which shape its junctions and bridges."""
    parts = []
    for name, index in layer_of.items():
        silenced = {other: -np.inf for other, own in layer_of.items() if own == index}
        layer = with_corrections(inputs, project, silenced | {name: gains_db[name]}).layers[index]
        parts.append(dataclasses.replace(layer.take(np.flatnonzero(layer.power.any(axis=(1, 2)))), name=name))
    return parts


def _energies(
    inputs: Inputs, parts: list[Sources], settings: Settings, survey: Survey, measured: pd.DataFrame
) -> Floats:
    """(measured level, part)."""
    quality = "standard" if settings.quality == "draft" else settings.quality
    settings = dataclasses.replace(settings, quality=quality, shares="full", by_order=False, counted=())
    receivers, reach = survey.receivers, reach_m(parts, settings)
    energies = np.zeros((len(measured), len(parts)))
    warm_up(parts, say)
    for rows in members(group_rows(receivers.x // SQUARE_M, receivers.y // SQUARE_M)):
        own = receivers.take(rows)
        near = [part.near(own.bounds, reach) for part in parts]
        levels = compute_levels(inputs.site.near(own.bounds, reach), near, own, settings)
        place = pd.Index(rows).get_indexer(measured["row"])
        for name in levels.by_order:
            wanted = (place >= 0) & (measured["indicator"] == name).to_numpy()
            energies[wanted] = np.nan_to_num(to_energy(levels.of_layers(name)[place[wanted]]))
    return energies


def _holding(names: list[str]) -> str:
    held = ", ".join(f"{json.dumps(name, ensure_ascii=False)} = 0" for name in names[:10])
    return f"or hold some corrections in project.toml:\n    [measurements]\n    corrections = {{ {held} }}"


def _refuse_too_many(names: list[str], monitors: int) -> None:
    if len(names) > min(monitors, MOST_UNKNOWNS):
        raise InputError(
            f"[measurements]: {len(names):,} corrections ({some(names)}) are more unknowns than "
            + (f"{monitors:,} monitors can fix" if len(names) > monitors else f"the limit of {MOST_UNKNOWNS}")
            + ". Only those count that hear the sources, and give an equivalent level or LA10 that the project has.\n"
            f"  Add monitors, form fewer groups, {_holding(names[min(monitors, MOST_UNKNOWNS) :])}"
        )


def _refuse_unfixed(names: list[str], gains_db: Floats, loose: Floats) -> None:
    if unfixed := [name for name, each in zip(names, loose, strict=True) if each > LOOSEST]:
        raise InputError(
            f"[measurements]: the monitors cannot fix the corrections of {some(unfixed, shown=10)}. They hear too "
            "little of those, or hear them in the same mix with others.\n"
            f"  Add a monitor near each, {_holding(unfixed)}"
        )
    if wild := [name for name, db in zip(names, gains_db, strict=True) if abs(db) > LARGEST_DB - 0.1]:
        raise InputError(
            f"[measurements]: {some(wild, shown=10)} would need a correction of over {LARGEST_DB:g} dB, which is no "
            f"calibration.\n  Check the traffic and the measured levels, {_holding(wild)}"
        )
