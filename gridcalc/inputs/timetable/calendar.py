"""On which days a feed's services run, and what the clock shows at their times."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats, Ints
from gridcalc.errors import InputError
from gridcalc.inputs.traffic.clock import DAY_MINUTES
from gridcalc.project.layers import Timetable

WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Days(NamedTuple):
    """Service days on which the clock runs alike. The arrays are by the minute of a GTFS time."""

    minute: Ints  # from midnight, on the clock
    date: Ints  # the column of `weight` for the date on which that falls
    weight: Floats  # (service, date): what one passing adds to the mean day


@dataclass(frozen=True, eq=False)
class Calendar:
    days: pd.DatetimeIndex  # that are mapped, each from 0 to 24 h
    services: pd.Index
    weeks: pd.DataFrame
    exceptions: pd.DataFrame
    zone: ZoneInfo

    def runs_on(self, day: pd.Timestamp) -> np.ndarray:
        weeks, today = self.weeks, self.exceptions[self.exceptions["date"] == day]
        usual = (weeks[WEEKDAYS[day.weekday()]] == "1") & (weeks["start_date"] <= day) & (day <= weeks["end_date"])
        added, removed = (self.services.isin(today["service_id"][today["exception_type"] == kind]) for kind in "12")
        return (self.services.isin(weeks["service_id"][usual]) & ~removed) | added

    def service_days(self, last_minute: int) -> Iterator[Days]:
        """Times count from 12 h before noon, and those past 24:00 fall on a later date than their service's."""
        later = np.arange(-1, last_minute // DAY_MINUTES + 2)
        times, alike = pd.to_timedelta(np.arange(last_minute + 1) - 720, "min"), {}
        for day in pd.date_range(self.days[0] - pd.Timedelta(days=later[-1]), self.days[-1] + pd.Timedelta(days=1)):
            clock = ((day + pd.Timedelta(hours=12)).tz_localize(self.zone) + times).tz_localize(None)
            date, minute = np.divmod(((clock - day) // pd.Timedelta(minutes=1)).to_numpy(), DAY_MINUTES)
            key = date.tobytes(), minute.tobytes()
            if key not in alike:
                alike[key] = Days(minute, date - later[0], np.zeros((len(self.services), len(later))))
            is_mapped = (day + pd.to_timedelta(later, "D")).isin(self.days)
            alike[key].weight[:] += np.outer(self.runs_on(day), is_mapped) / len(self.days)
        return iter(alike.values())


def read_calendar(
    name: str, spec: Timetable, weeks: pd.DataFrame, exceptions: pd.DataFrame, services: pd.Index, zone: str
) -> Calendar:
    """Beyond its calendars a feed has expired, which must not pass for a day without trains."""
    weeks, exceptions = (table[table["service_id"].isin(services)] for table in (weeks, exceptions))
    dates = [*weeks["start_date"], *weeks["end_date"], *exceptions["date"][exceptions["exception_type"] == "1"]]
    if not dates:
        raise InputError(f"{name}: neither calendar.txt nor calendar_dates.txt says when its trains run. Mend it.")
    first, last = spec.span
    if first < min(dates).date() or last > max(dates).date():
        raise InputError(
            f"{name}: its trains run from {min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d}, which does not cover "
            f"{first if first == last else f'{first} to {last}'}.\n"
            "  Get the feed for those days, or change the dates in `timetable`."
        )
    try:
        return Calendar(pd.date_range(first, last), services, weeks, exceptions, ZoneInfo(zone))
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name}: agency_timezone {zone} is not known. Write one such as Europe/Paris.") from None
