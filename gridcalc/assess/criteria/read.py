"""From [[criteria]] to criteria that are ready to judge, with all that can go wrong found beforehand."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Floats
from gridcalc.assess.criteria import new_south_wales, penalties, periods, south_australia, table, victoria
from gridcalc.assess.criteria.attributes import ZONE, Reader, read_attributes
from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.reflection import REFLECTING_WALL_M
from gridcalc.assess.criteria.rule import PERIODS, Setting
from gridcalc.assess.criteria.rulebook import Rulebook, as_key, as_rulebook, read_rulebook, read_standard
from gridcalc.assess.kinds import require_kinds
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.record import some
from gridcalc.model import Model
from gridcalc.project.criteria import Criteria
from gridcalc.project.text import suggest

RULES = {
    "table": table.RULE,
    "south-australia": south_australia.RULE,
    "victoria": victoria.RULE,
    "new-south-wales": new_south_wales.RULE,
}
PENALTY_FIELDS = [Field(name, "dB", 0, 30) for name in ("penalty", *(f"penalty_{period}" for period in PERIODS))]
OWN_REFLECTION = Field("own_reflection", kind="switch")


def read_criteria(model: Model) -> list[Criterion]:
    """The hashes and warnings of the files that it reads join those of the model's inputs."""
    return [_read_criterion(model, spec) for spec in model.project.criteria or ()]


def check_numbers(book: Rulebook) -> None:
    rule = RULES[book.heading.rule]
    facade = ["facade_db"] if book.heading.position == "facade" else []
    book.check_keys([*rule.required, *facade], [*rule.optional, *periods.KEYS, *penalties.KEYS])


def _read_criterion(model: Model, spec: Criteria) -> Criterion:
    where = f'[[criteria]] "{spec.name}"'
    book = _rulebook(model, spec, where)
    check_numbers(book)
    rule = RULES[book.heading.rule]
    _check_options(model, spec, book, where)
    positions = [OWN_REFLECTION] * (book.heading.position != "any")
    reader = Reader([ZONE, *rule.fields(book), *PENALTY_FIELDS, *positions], rule.several_land_uses)
    attributes, sources = read_attributes(model, spec, reader, where), _sources(model, spec, book, where)
    places = _source_places(model, sources)
    site = np.array(spec.site) if spec.site else places[np.argmin(np.hypot(*(places - places.mean(axis=0)).T))]
    source = attributes.zones.fields.reindex(attributes.zones.rows_at(site[None])).iloc[0]
    if spec.source_land_use:
        source = reader.from_values({"land_use": spec.source_land_use}, f"{where}: source_land_use")
    kinds = tuple(dict.fromkeys(sources.values()))
    setting = Setting(book, spec, attributes.zones, site, source, kinds, attributes.given)
    criterion = Criterion(model, rule, setting, attributes, sources)
    _remark(criterion, places)
    _try_out(criterion)
    return criterion


def _rulebook(model: Model, spec: Criteria, where: str) -> Rulebook:
    if not (spec.standard or spec.file):
        own = {"title": spec.name, "source": "The project file", "edition": "", "limits": spec.limits}
        return replace(as_rulebook(own, where), is_file=False)
    book = read_rulebook(spec.file, model.inputs.hashes) if spec.file else read_standard(spec.standard or "", where)
    if book.heading.rule == "screening":
        raise InputError(f"{where}: {book.origin} sets no limits. It serves [screening].")
    return book


def _check_options(model: Model, spec: Criteria, book: Rulebook, where: str) -> None:
    taken = {*RULES[book.heading.rule].options}
    taken |= {"sundays"} if book.has("periods", "sunday") else set()
    taken |= {"before"} if book.has("upgrade") else set()
    taken |= {"operating"} if book.has("averaging_minutes") else set()
    for option in ("category", "planning", "source_land_use", "site", "sundays", "before", "operating"):
        if getattr(spec, option) and option not in taken:
            raise InputError(f"{where}: these limits make no use of {option}. Take it out.")
    present = {"points": model.inputs.points is not None, "facades": model.project.facades is not None}
    if not any(present[kind] for kind in spec.at):
        tables = " or ".join(f"[{kind}]" for kind in spec.at)
        raise InputError(f"{where}: there are no receivers to judge, as a grid gets no verdicts. Add {tables}.")


def _sources(model: Model, spec: Criteria, book: Rulebook, where: str) -> dict[str, str]:
    kinds: dict[str, str] = {layer.name: layer.source_kind for layer in model.project.sources}
    if unknown := [name for name in spec.sources or () if name not in kinds]:
        raise InputError(
            f'{where}: no layer of sources is called "{unknown[0]}". {suggest(unknown[0], kinds, "layers")}'
        )
    named = {name: kind for name, kind in kinds.items() if name in (spec.sources or kinds)}
    by_kind = book.heading.sources == "each-kind"
    if book.heading.sources == "all" or (spec.sources and (spec.category or not by_kind)):
        return named | _added_by_case(model, None if book.heading.sources == "all" else named.values())
    require_kinds(model, where, named)
    wanted = table.categories(book) if by_kind else [book.heading.sources]
    if by_kind and spec.category and as_key(spec.category) in wanted:
        wanted = [as_key(spec.category)]
    counted = {name: kind for name, kind in named.items() if kind in wanted}
    if not counted or (spec.sources and counted != named):
        stray = next(name for name in named if name not in counted)
        raise InputError(
            f'{where}: its limits are for {" or ".join(wanted)} noise, and the layer "{stray}" is {named[stray]}.\n'
            f'  Give that [[sources]] layer kind = "{wanted[0]}", or name the layers that count: sources = ["..."]'
        )
    return counted | _added_by_case(model, wanted)


def _added_by_case(model: Model, kinds: Collection[str] | None) -> dict[str, str]:
    """The project cannot name these layers in `sources`. They count if they are of a kind that does."""
    in_project = {layer.name for layer in (model.base or model).project.sources}
    added = (layer for layer in model.project.sources if layer.name not in in_project)
    return {layer.name: layer.source_kind for layer in added if kinds is None or layer.source_kind in kinds}


def _source_places(model: Model, sources: dict[str, str]) -> Floats:
    """A case that silences the sources keeps the project's site."""
    for layers in (model.inputs.layers, (model.base or model).inputs.layers):
        if shapes := [layer.geometry for layer in layers if layer.name in sources and len(layer)]:
            break
    shapes = shapes or [layer.geometry for layer in model.inputs.layers]
    return shapely.get_coordinates(shapely.point_on_surface(np.concatenate(shapes)))


def _remark(criterion: Criterion, source_places: Floats) -> None:
    model, spec, book, zones = criterion.model, criterion.spec, criterion.book, criterion.attributes.zones
    notes = list(book.heading.notes)
    if others := [layer.name for layer in model.project.sources if layer.name not in criterion.sources]:
        notes.append(f"It leaves out the sound of {some(others, 'layer', 20)}.")
    if book.has("averaging_minutes"):
        minutes = book.number("averaging_minutes")
        notes.append(f"The limits are for LAeq over {minutes:g} minutes. {_operating(criterion, minutes)}")
    if book.has("periods", "sunday") and not spec.sundays:
        notes.append("Sundays and public holidays have other periods, and are not assessed without sundays = true.")
    facades = model.project.facades if "facades" in spec.at else None
    if book.heading.position == "facade" and facades and 1 != facades.offset <= REFLECTING_WALL_M:
        criterion.warn(f"its limits hold 1 m from the façade, but facades.offset is {facades.offset:g}.")
    site_is_open = "site" in criterion.rule.options and not (spec.site or spec.source_land_use)
    if site_is_open and len(set(zones.groups_of(zones.rows_at(source_places)))) > 1:
        x, y = criterion.setting.site
        criterion.warn(f"the sources lie in several zones. That at {x:.0f}, {y:.0f} counts. To choose, set `site`.")
    criterion.notes |= dict.fromkeys(notes)


def _operating(criterion: Criterion, minutes: float) -> str:
    """How sources that run part of the time are taken. A mean over a period is too low for its worst minutes."""
    model, operating, part_time = criterion.model, criterion.spec.operating, []
    for index, layer in enumerate(model.inputs.layers):
        frame, fields = model.inputs.frames.source_fields(index)
        if layer.name not in criterion.sources or not len(layer) or frame.is_from_format_1:
            continue
        if "operating_percent" in fields.fields:
            percent = fields.read(frame, "operating_percent")
            part_time += [layer.name] * bool(((percent > 0) & (percent < 100)).any())
        elif criterion.sources[layer.name] == "rail" or "trains" in fields.fields:
            part_time.append(layer.name)
            if operating == "mean":
                raise InputError(
                    f'{criterion.where}: operating = "mean" cannot tell the worst {minutes:g} minutes of the trains of '
                    f'"{layer.name}".\n  Give them at the rate of those minutes, and set operating = "worst".'
                )
    if part_time and not operating:
        raise InputError(
            f"{criterion.where}: its limits are for the worst {minutes:g} minutes, and sources of "
            f"{some(part_time, 'layer')} run part of the time.\n"
            "  Say what their operating_percent or traffic stands for in project.toml:\n    [[criteria]]\n"
            f'    operating = "mean"  # a mean over the period: they are judged at 100 %\n'
            f'    # or: operating = "worst", if it is their share of the worst {minutes:g} minutes'
        )
    if operating == "mean":
        return "Sources that run part of a period are judged at 100 %, so these levels lie above the computed ones."
    return "Operating times and traffic are taken as those of the worst such interval."


def _try_out(criterion: Criterion) -> None:
    """Finds a bad character, category or period now. The trial leaves no trace among the numbers that were used."""
    spec, where, book = criterion.spec, criterion.where, replace(criterion.book, used=set())
    x, y = criterion.setting.site
    places = criterion.attributes.of(pd.DataFrame({"kind": ["points"], "id": "", "x": x, "y": y}))
    limits = list(criterion.rule.limits(replace(criterion.setting, book=book), places))
    if not limits:
        raise InputError(
            f"{where}: it has no limits. Name a standard or a file, or give your own:\n    limits = {{ lnight = 45 }}"
        )
    criterion.terms = [criterion.terms_of(limit, book) for limit in limits]
    judged = {
        periods.match(book, limit.indicator, None, sundays=spec.sundays, at_night=limit.at_night).period
        for limit in limits
    }
    for period in sorted(judged):
        penalties.penalty_db(book, spec, period, where)
    for period in set(PERIODS) - judged:
        if getattr(spec, f"character_{period}") or (isinstance(spec.penalty, dict) and period in spec.penalty):
            raise InputError(f"{where}: it has a penalty for the {period}, but no limit for the {period}. Take it out.")
