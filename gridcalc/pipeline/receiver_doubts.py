"""The warnings of receivers that have no level, or lie where a method does not hold."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np

from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.doubts import Code, Concerned, Doubt
from gridcalc.engine.compute import range_rules
from gridcalc.engine.reach import search_radius_m
from gridcalc.model import Model
from gridcalc.model.layer_reach import layer_entries, radii_in_words
from gridcalc.store.records import RANGE_PREFIX, require_record
from gridcalc.store.storage import Storage
from gridcalc.tiles.compute import Work
from gridcalc.tiles.plan import NOUNS, Plan
from gridcalc.tiles.tasks import marks_of


def receiver_doubts(model: Model, plan: Plan, work: Work, records: Storage) -> Iterator[Doubt]:
    tallies = work.tally_by_kind()
    for mark, (code, message) in _messages(model).items():
        found = {kind: tallies[kind][mark] for kind in plan.counts if tallies[kind][mark]}
        if counts := [f"{count:,} of {plan.counts[kind]:,} {NOUNS[kind]}" for kind, count in found.items()]:
            text = f"{' and '.join(filter(None, [', '.join(counts[:-1]), counts[-1]]))} {message}"
            method = mark.removeprefix(RANGE_PREFIX).split()[0] if code == "outside_method_range" else ""
            receivers = Concerned.of(sum(found.values()), _marked(model, plan, work, records, mark))
            yield Doubt("warning", text, code=code, subject=method, receivers=receivers)


def _messages(model: Model) -> dict[str, tuple[Code, str]]:
    """By the mark that a tile's record gives such receivers."""
    silence = "every source is silent."
    if any(layer.power.any() for layer in model.inputs.layers):
        silence = f"no source is audible within search_radius = {radii_in_words(layer_entries(model))}."
        auto = replace(model.settings, search_radius_m=None)
        if any(search_radius_m(layer, auto) > search_radius_m(layer, model.settings) for layer in model.inputs.layers):
            silence += " Raise calculation.search_radius to reach them, or leave it out."
    methods = dict.fromkeys(PROPAGATION[layer.propagation] for layer in model.inputs.layers)
    closest = ", and ".join(f"{method.closest_m:g} m or more for {method.label}" for method in methods)
    messages: dict[str, tuple[Code, str]] = {
        "out_of_reach": ("out_of_reach", f"have no level, because {silence}"),
        "inside_building": ("inside_building", "are inside buildings, below the roof, and have no level."),
        "near_source": (
            "near_source",
            f"are within 1 m of a source, where no method holds. Distances are held at {closest}.",
        ),
    }
    for key, rule in range_rules(model.inputs.layers).items():
        messages[RANGE_PREFIX + key] = "outside_method_range", rule
    return messages


def _marked(model: Model, plan: Plan, work: Work, records: Storage, mark: str) -> Iterator[tuple]:
    """Those with ids come first. A record is read only when its turn comes."""
    for tile in sorted((tile for tile in plan.tiles if work.tallies[tile][mark]), key=lambda tile: tile.rows is None):
        if tile.blank and (grid := model.project.grid):
            for cells in (block.receivers() for block in tile.blocks(grid.tile)):
                yield from zip(repeat(tile.kind), repeat(""), cells.x, cells.y, cells.height_m)
            continue
        rows = np.flatnonzero(marks_of(require_record(records, tile.record_key))[mark])
        at = tile.receivers().take(rows)
        ids = [""] * len(rows) if tile.rows is None else plan.loose[tile.kind][1][tile.rows[rows]]
        yield from zip(repeat(tile.kind), ids, at.x, at.y, at.height_m)
