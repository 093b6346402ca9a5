"""Computes the receivers whose verdicts are in doubt again, in the end by `exact`."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gridcalc.arrays import Ints
from gridcalc.assess.criteria.blocks import Block, Judged
from gridcalc.assess.criteria.doubt import IN_UPGRADES, checks_with_slack, near_a_limit, near_an_upgrade
from gridcalc.engine.settings import Quality
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.store.table_pieces import Piece
from gridcalc.tiles.plan import NOUNS
from gridcalc.tiles.tables import OWN

# A draft may leave a third of the façades in doubt, and `standard` settles most of them far sooner.
FINER: dict[Quality, tuple[Quality, ...]] = {"draft": ("standard", "exact"), "standard": ("exact",), "exact": ()}


def refine_verdicts(by_case: Mapping[str, Judged]) -> dict[str, dict[str, int]]:
    """The project comes first. Returns how many receivers of each kind each case had computed by `exact`."""
    counts: dict[str, dict[str, int]] = {name: {} for name, judged in by_case.items() if judged.criteria}
    for quality in FINER["draft"]:
        if due := {name for name in counts if quality in FINER[by_case[name].model.settings.quality]}:
            for name, rows in _in_doubt_by_case(by_case).items():
                if name in due:
                    counts[name] = refine(by_case[name], OWN, by_case[name].model.with_settings(quality=quality), rows)
    return counts


def _in_doubt_by_case(by_case: Mapping[str, Judged]) -> dict[str, Ints]:
    criteria = next(iter(by_case.values())).criteria
    tested = [criterion.spec.name for criterion in criteria if criterion.spec.before is not None]
    rows, checks = {}, {}
    for name, judged in by_case.items():
        if judged.criteria:
            own = [criterion for criterion in judged.criteria if not criterion.judges_running]
            rows[name], checks[name] = in_doubt(replace(judged, criteria=own), OWN, tested)
    for name, more in near_an_upgrade(criteria, checks):
        rows[name] = np.union1d(rows[name], more)
    return rows


def in_doubt(judged: Judged, levels: str, tested: Collection[str] = ()) -> tuple[Ints, pd.DataFrame]:
    """The receivers that are near a limit, and all checks of the `tested` criteria."""
    rows, checks = [], []
    for block, piece in judged.run("refinement", find_doubts, levels, tested):
        own = piece.table("tested")
        rows.append(block[piece.table("near")["row"]])
        checks.append(own.assign(row=block[own["row"]]))
    return np.unique(np.concatenate(rows)), pd.concat([own for own in checks if len(own)] or checks[:1])


def find_doubts(block: Block, levels: str, tested: Collection[str]) -> Piece:
    piece, errors = Piece(), [listing.levels[levels].errors_db() for listing in block.listings.values()]
    errors_db = {name: np.concatenate([each[name] for each in errors]) for name in errors[0]}
    checks = checks_with_slack(block.criteria, block.places(levels), errors_db)
    piece.add_table("near", pd.DataFrame({"row": np.unique(near_a_limit(checks))}))
    piece.add_table("tested", checks.loc[checks["criterion"].isin(tested), IN_UPGRADES])
    return piece


def refine(judged: Judged, levels: str, model: Model, rows: Ints) -> dict[str, int]:
    # Stored transfer only approximates, so these tiles keep none.
    judged = replace(judged, session=replace(judged.session, keeps_transfer=False))
    counts: dict[str, int] = {}
    for listing, own in judged.by_kind(rows):
        if len(own):
            say(f"Refining {len(own):,} of {len(listing):,} {NOUNS[listing.kind]}, whose verdicts are in doubt.")
            judged.trace(levels, model, listing, own)
            counts[listing.kind] = len(own)
    return counts
