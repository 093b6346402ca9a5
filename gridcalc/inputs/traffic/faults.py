"""What users are told of their dead detectors."""

from collections import defaultdict

import numpy as np

from gridcalc.arrays import Bools, Ints
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some
from gridcalc.inputs.traffic.counts import Counts
from gridcalc.project import Project

_FAULT_WORDS = {"missing": "have gaps or no rows", "zero": "count nothing", "stuck": "are stuck at one count"}


def list_faults(layer: Frame, counts: Counts) -> None:
    facts = {"detectors": int(counts.is_in_use.sum()), "dead": int(counts.is_dead.sum()), "faults": counts.day.listed}
    layer.record.tell_of_traffic(layer.name, counts.dates | facts)
    alike = defaultdict(list)
    for entry in counts.day.listed:
        outcome = "Too little is known to fill that in, so they are not used"
        if entry["filled"]:
            outcome = "They take their last good values" if entry["last_good"] else "Their other rows stand in"
        elif entry["fault"] != "missing":
            outcome = "No good values stand in for them"
            outcome += ". If a road is closed, say so in a column `closed`" * (entry["fault"] == "zero")
        alike[entry["fault"], outcome].append(entry["detector"] + (f" lane {entry['lane']}" if entry["lane"] else ""))
    for (fault, outcome), names in alike.items():
        which = f"{len(names):,} detectors or lanes {_FAULT_WORDS[fault]} ({some(names, shown=10)})"
        layer.record.warn(f"{counts.rows.file}: {which}. {outcome}.")


def refuse_without_values(frame: Frame, counts: Counts, lacking: Bools, detector: Ints, project: Project) -> None:
    """Those rows have neither a count nor values of their own."""
    others = "give the layer traffic of its own, or declare a closure in a column `closed`"
    frame.refuse(
        lacking & np.append(counts.is_expired, False)[detector],
        f"have a detector that has been dead for more than refresh.fill_gaps_days = {project.refresh.fill_gaps_days:g}",
        f"Mend it, raise that limit, {others}. With --force, its last good values are forgotten.",
    )
    frame.refuse(
        lacking & np.append(counts.lacks_values, False)[detector],
        "lack rows for some hours of the day",
        f"A missing row is not a count of 0. Add the rows, {others}.",
    )
    frame.refuse(lacking, "have no row, and no flows of their own", f"Add their rows, {others}.")
