"""Hourly flows from daily ones."""

import numpy as np

from gridcalc.acoustics.periods import Period
from gridcalc.arrays import Floats
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame
from gridcalc.project.model import Periods


def share_per_hour(frame: Frame, periods: Periods | None) -> Floats:
    """For each period, the part of a day's traffic that passes in one of its hours."""
    profile = getattr(frame.spec, "profile", None)
    if profile is None:
        raise InputError(
            f"{frame.file}: hourly() needs to know how traffic is spread over the day.\n"
            + frame.advise("State it", 'profile = "flat"  # or { day = 0.78, evening = 0.15, night = 0.07 }')
        )
    if periods is None or profile == "flat":
        return np.full(len(periods.of_day()) if periods else 1, 1 / 24)
    hours = np.array([period.hours for period in periods.of_day()])
    if isinstance(profile, dict):
        if set(profile) != set(periods.starts()):
            raise InputError(
                f"{frame.file}: the profile has shares for {', '.join(profile)}, but the periods are "
                f"{', '.join(periods.starts())}. Give one share for each period, or change [periods]."
            )
        shares = np.array([profile[name] for name in periods.starts()])
    else:
        passed = np.cumsum([0, *profile, *profile])  # two days, as the night runs past midnight
        starts = np.array(list(periods.starts().values()))
        shares = np.interp(starts + hours, np.arange(49), passed) - np.interp(starts, np.arange(49), passed)
    return shares / shares.sum() / hours


def note_hourly_flows(frame: Frame, flows: Floats, period: Period) -> Floats:
    if np.isfinite(flows).any():
        when = "" if period.name == "all" else f" in the {period.name}"
        note = f"{frame.name}: hourly flows{when} run from {np.nanmin(flows):,.6g} to {np.nanmax(flows):,.6g}."
        if note not in frame.record.notes:
            frame.record.note(note)
    return flows
