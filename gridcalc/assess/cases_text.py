"""What a case changes, in words."""

import json
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import dist
from typing import Any

from gridcalc.inputs.record import some
from gridcalc.project.cases import AddedBarrier, Case, Change, Place
from gridcalc.project.variants import overrides_of


def describe_case(case: Case) -> Iterator[str]:
    if case.periods:
        yield f"Holds only in the {' and the '.join(case.periods)}."
    for key, value in overrides_of(case):
        yield f"Sets {key} to {_value(value)}."
    for name in case.without:
        yield f"Leaves out {name}."
    yield from map(_change, case.changes)
    yield from map(_barrier, case.barriers)
    for source in case.sources:
        yield f"Adds {_named('source', source.id)} at {_place(source.at, source.height)}{_with(source.values)}."
    for point in case.points:
        yield f"Adds {_named('receiver', point.id)} at {_place(point.at, point.height)}."


def _change(change: Change) -> str:
    subject = f"{some(change.id, shown=10)} of {change.layer}" if change.id else f"all of {change.layer}"
    if change.remove:
        return f"Removes {subject}."
    parts = [f"{name} = {_value(value)}" for name, value in change.values.items()]
    if change.traffic_factor is not None:
        parts.append(f"traffic times {change.traffic_factor:g}")
    if change.gain is not None:
        parts.append(f"sound power {change.gain:+g} dB")
    return f"Changes {subject}: {', '.join(parts)}."


def _barrier(barrier: AddedBarrier) -> str:
    lengths = [dist(*ends) for ends in pairwise(barrier.line)]
    heights = barrier.height if isinstance(barrier.height, list) else [barrier.height] * len(lengths)
    length_m = sum(length for length, height in zip(lengths, heights, strict=True) if height)
    low, high = min(filter(None, heights), default=0), max(heights)
    tall = f"{high:g}" if low == high else f"{low:g} to {high:g}"
    return f"Adds {_named('barrier', barrier.id)}, {length_m:,.0f} m long and {tall} m high{_with(barrier.values)}."


def _named(noun: str, name: str | None) -> str:
    return f"the {noun} {name}" if name else f"a {noun}"


def _place(at: Place, height_m: float) -> str:
    return f"({at[0]:.1f}, {at[1]:.1f}), {height_m:g} m high"


def _with(values: Mapping[str, Any]) -> str:
    return f", with {', '.join(f'{name} = {_value(value)}' for name, value in values.items())}" if values else ""


def _value(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
