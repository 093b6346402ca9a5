"""How the traffic of a layer's rows is spread over the hours and over speeds.

A row's fields hold its means in each period, so cases and checks treat it like any other. `Frame.samples` adds the
detail. Rows name their samples by a number in the column PROFILE, which many may share. A sample has:

    profile           that number
    field             the flow or count that it is a part of
    minute, minutes   the start and the length of its slot of the day
    amount            per hour in that slot. Only its proportion to the others of its field and period counts
    hours             what the slot weighs in its period: its length, but for a change of the clocks
    speed, ...        other fields, where its own values differ from the row's
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats, Ints
from gridcalc.emission.method import Field
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.altered import is_traffic

PROFILE, NO_PROFILE = "profile of the row", -1
PLAIN_COLUMNS = ("profile", "field", "minute", "minutes", "amount", "hours")


def amounts_of(fields: Iterable[Field]) -> list[str]:
    """The fields to which sound power is proportional."""
    return [each.name for each in fields if each.per_period and (is_traffic(each) or each.name == "operating_percent")]


def with_hours(frame: Frame, by_hour: Mapping[str, Floats]) -> Frame:
    """`by_hour` gives flows or counts, such as "trains", as (row, hour from midnight)."""
    return with_samples(frame, np.arange(len(frame)), hourly_samples(by_hour))


def with_samples(frame: Frame, profile_of_row: Ints, samples: pd.DataFrame) -> Frame:
    frame.needed.add(PROFILE)
    return frame.replace(table=frame.table.assign(**{PROFILE: profile_of_row}), samples=samples)


def hourly_samples(by_hour: Mapping[str, Floats]) -> pd.DataFrame:
    tables = []
    for name, amounts in by_hour.items():
        profile, hour = np.nonzero(amounts > 0)
        slots = {"minute": 60 * hour, "minutes": 60, "hours": 1.0}
        tables.append(pd.DataFrame({"profile": profile, "field": name, "amount": amounts[profile, hour], **slots}))
    return pd.concat(tables, ignore_index=True)


def profiles_of(frame: Frame) -> Ints:
    """What a case adds has none."""
    if PROFILE not in frame.table:
        return np.full(len(frame), NO_PROFILE)
    return frame.table[PROFILE].fillna(NO_PROFILE).to_numpy(np.int64)
