"""What each rule counts in each case, and the checks of that before any long work."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats
from gridcalc.assess.criteria.verdicts import level_of
from gridcalc.assess.kinds import require_kinds
from gridcalc.catalogue.emission import method_title
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.engine.compute import indicators
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.project import Project
from gridcalc.project.case_matrix import combinations, name_of
from gridcalc.project.noise_zones import ZoneRule, Zoning, is_meant
from gridcalc.project.text import suggest
from gridcalc.project.variants import cases_of


class Term(NamedTuple):
    """One rule in one case. A place takes its highest category over all terms."""

    case: str
    rule: str
    indicator: str
    counted: tuple[str, ...]
    layers: tuple[str, ...]  # all of that case
    limits_db: tuple[float, ...]  # less what the rule adds

    def level_in(self, table: pd.DataFrame) -> Floats:
        """From the columns of points.csv. Where nothing that counts is heard, it is minus infinity."""
        levels_db = level_of(table, self.indicator, self.counted, self.layers)
        return np.where(np.isnan(levels_db), -np.inf, levels_db)


def terms_of(zoning: Zoning, case: str, model: Model) -> list[Term]:
    """A case that is meant for some periods has no say in the others."""
    layers = tuple(layer.name for layer in model.inputs.layers)
    return [
        Term(case, rule.title, indicator, counted, layers, tuple(limit - rule.add for limit in rule.from_))
        for rule in zoning.rules
        if (counted := tuple(rule.layers_in(model.project.sources)))
        for indicator in _in_its_periods(rule.indicator, model)
        if indicator in model.indicators
    ]


def _in_its_periods(indicator: str, model: Model) -> list[str]:
    """A maximum in some periods is also one of the whole day."""
    return [indicator] if model.holds_for(indicator) else [f"{indicator}_{period}" for period in model.holds_in]


def where(zoning: Zoning, rule: str = "") -> str:
    return f'[[noise_zones]] "{zoning.name}"' + f', rule "{rule}"' * bool(rule)


def enveloped_cases(project: Project, zoning: Zoning) -> list[str]:
    """In the project's order. An entry of [case_matrix] stands for all cases that are made with it."""
    names = [project.base_case, *(case.name for case in cases_of(project))]
    groups: dict[str, set[str]] = {}
    for entries in combinations(project.case_matrix):
        for entry in entries:
            groups.setdefault(entry.name, set()).add(name_of(entries))
    groups = {"all": set(names)} | groups | {name: {name} for name in names}
    for word in zoning.cases or ():
        if word not in groups:
            raise InputError(f'{where(zoning)}: no case is called "{word}". {suggest(word, groups, "cases")}')
    return [name for name in names if any(name in groups[word] for word in zoning.cases or [project.base_case])]


def check_rules(model: Model, zoning: Zoning) -> None:
    """A case may silence what a rule counts, so only the project must have it."""
    specs = model.project.sources
    named = {word for rule in zoning.rules for word in rule.sources or ()}
    for rule in zoning.rules:
        place = where(zoning, rule.title)
        if kinds := [word for word in rule.sources or () if all(word != spec.name for spec in specs)]:
            # A layer that the rules name needs no kind, unless its default kind would put it in this rule.
            by_kind = {spec.name for spec in specs if spec.name not in named or any(is_meant(spec, k) for k in kinds)}
            require_kinds(model, place, by_kind - set(rule.sources or ()))
        for word in rule.sources or ():
            if not any(is_meant(spec, word) for spec in (model.base or model).project.sources):
                known = ", ".join(f'"{spec.name}" ({spec.source_kind})' for spec in specs)
                raise InputError(
                    f'{place}: sources = "{word}" counts no source. The layers are {known}.\n'
                    "  Name one of those or its kind, or take the rule out."
                )
        if rule.indicator not in INDICATORS:
            advice = suggest(rule.indicator, INDICATORS, "indicators")
            raise InputError(f'{place}: there is no indicator "{rule.indicator}". {advice}')
        for fault in _lacking_indicators(model, rule):
            raise InputError(f"{place}: {fault}")
        counted = rule.layers_in(specs)
        for spec in specs:
            if rule.add > 0 and spec.name in counted and model.project.calculation.adds_facade_term(spec.emission):
                model.inputs.warn(
                    f'{place}: it adds {rule.add:g} dB to the levels of "{spec.name}", which hold a façade correction '
                    f"already (calculation.{spec.emission}.facade)."
                )


def _lacking_indicators(model: Model, rule: ZoneRule) -> Iterator[str]:
    counted = rule.layers_in(model.project.sources)
    for spec, layer in zip(model.project.sources, model.inputs.layers, strict=True):
        own = indicators([layer], model.settings)
        if spec.name in counted and rule.indicator not in own and (len(layer) or not model.cases):
            entry = INDICATORS[rule.indicator]
            if (entry.period or entry.penalties_db) and not model.project.periods:
                yield f"{rule.indicator} needs periods, and there are none. Add the line [periods]."
            yield (
                f'the layer "{spec.name}" ({method_title(spec.emission)}) has no {rule.indicator}.\n'
                f"  Choose one of {', '.join(own)}, or leave that layer out of the rule's `sources`."
            )
