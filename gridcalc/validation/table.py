"""The conformity table."""

import csv
import io
import math
import re
from collections.abc import Sequence

from gridcalc.compiled import engine_version
from gridcalc.store.tables import as_cell_text
from gridcalc.text_tables import markdown
from gridcalc.validation.cases import Check, ReferenceCase
from gridcalc.version import __version__

Outcome = tuple[ReferenceCase, list[Check]]
COLUMNS = ("suite", "case", "origin", "quantity", "expected", "computed", "deviation", "tolerance", "result")


def failures(outcomes: Sequence[Outcome]) -> list[str]:
    return [f"{case.suite} {case.name}" for case, checks in outcomes if not all(check.passes for check in checks)]


def as_markdown(outcomes: Sequence[Outcome]) -> str:
    """A row for each case, with the level that comes nearest to its tolerance."""
    cells = [_cells(case, max(checks, key=lambda check: check.strain)) for case, checks in outcomes]
    rows = [[re.sub(r"([|<\[\\])", r"\\\1", cell) for cell in row] for row in cells]
    failed, levels = failures(outcomes), sum(len(checks) for _, checks in outcomes)
    return "\n".join(
        [
            f"gridcalc {__version__}, engine {engine_version()[:12]}. Levels in dB; each case shows its worst one.",
            "",
            *markdown(COLUMNS, rows),
            "",
            f"{len(outcomes) - len(failed)} of {len(outcomes)} cases pass, over {levels:,} levels.\n",
        ]
    )


def as_csv(outcomes: Sequence[Outcome]) -> str:
    """A row for each level."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for case, checks in outcomes:
        for cells in (_cells(case, check) for check in checks):
            writer.writerow([*map(as_cell_text, cells[:3]), *cells[3:]])
    return text.getvalue()


def _cells(case: ReferenceCase, check: Check) -> list[str]:
    names = [" ".join(name.split()) for name in (case.suite, case.name, case.origin, check.quantity)]
    levels = ["" if math.isnan(db) else f"{db:z.3f}" for db in (check.expected, check.computed, check.deviation)]
    return [*names, *levels, f"{check.tolerance:g}", "pass" if check.passes else "FAIL"]
