"""Hours and timestamps as people export them, to the local clock."""

from contextlib import suppress
from datetime import date
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd
from dateutil import parser

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.errors import InputError
from gridcalc.inputs.record import some
from gridcalc.project.layers import Join

DAY_S, HOUR_S = 86_400, 3600
EPOCH = date(1970, 1, 1)
SPREADSHEET_EPOCH_DAYS = 25_569
# Without a timezone, a change of the clocks is known by these.
CHANGING_ZONES = (
    *("Europe/London", "Europe/Paris", "Europe/Helsinki", "Asia/Jerusalem", "Africa/Cairo"),
    *("America/New_York", "America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)
_STAMP = (
    r"(?i)^(?:(?P<date>.*?[^\s,])(?:[\s,_]+|(?<=\d)T))??(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d))?"
    r"(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?:h|uhr)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[+-])(?P<ahead_h>\d\d?)(?::?(?P<ahead_min>\d\d))?)?)"
    r"(?:\s*(?:[A-Z]{2,3}T|MES?Z))?$"  # such as CEST, which names the local clock
)
_COMPACT = r"^((?:19|20)\d{6})[T_ ]?(\d\d)(\d\d)?(\d\d)?(Z|[+-]\d{4})?$"
_WITHOUT_COLON = r"^(\d+[-/.]\d+[-/.]\d+)[T_ ](\d\d?)(?: (\d\d?)|(\d\d))$"
_DATE_LAST = r"^(\d\d?:\d\d(?::\d\d)?),? (\d+[-/.]\d+[-/.]\d+)$"
_RANGE = r"(?i)(\d\d?:\d\d)\s*(?:\s-\s|–|to)\s*\d\d?:\d\d$"
_SHORT_RANGE = r"^(\d\d?(?::\d\d)?)-\d\d?(?::\d\d)?$"
_IN_NUMBERS = r"(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)$"


class Times(NamedTuple):
    """One entry for each distinct text."""

    local_s: Ints  # on the local clock, since 1970; since midnight if there are no dates
    instant_s: Ints  # which tells the two hours of an autumn night apart, where the text does
    may_repeat: Bools
    turns_back: Bools  # the second interval that ends at this time ends as the clocks go back to it
    has_dates: bool


def read_times(texts: list[str], file: str, join: Join, zone: str | None) -> Times:
    written = pd.Series(texts, dtype=object)

    def fail(which: Bools, cause: str, remedy: str) -> NoReturn:
        shown = some([f'"{text}"' for text in written[which]])
        raise InputError(f"{file}: {' and '.join(join.time or ())} holds {shown}, {cause}.\n  {remedy}")

    parts = _spelt_out(written).str.extract(_STAMP)
    hour, minute, second = (parts[name].astype(float).fillna(0).to_numpy() for name in ("hour", "minute", "second"))
    half, is_dated = parts["half"].str.lower().to_numpy(), parts["date"].notna().to_numpy()
    hour = np.where(pd.isna(half), hour, hour % 12 + 12 * (half == "p"))
    clock_s, is_timed = HOUR_S * hour + 60 * minute + second, parts["hour"].notna().to_numpy()
    # A spreadsheet leaves the time out at midnight.
    day = _days(parts["date"].where(is_timed, written), file, join)
    has_dates = bool(is_dated.any())
    unread = (clock_s > DAY_S) | (minute > 59) | (np.isnan(day) if has_dates else ~is_timed)
    if unread.any():
        example = "Write an hour from 0 to 23, or a date with a time, such as 2026-03-04 07:15."
        fail(
            unread, "which is no time", f'{example} For a date and a time in two columns, set time = ["date", "hour"].'
        )
    if join.stamped is None and (clock_s == DAY_S).any() and not (clock_s == 0).any():
        remedy = 'Say which, inside join = { ... }: stamped = "end"  # or "start", where 24 is the hour after midnight'
        fail(clock_s == DAY_S, "so its times may be the ends of their intervals", remedy)
    local_s = (np.nan_to_num(day) * DAY_S + clock_s).astype(np.int64)

    ahead_s = HOUR_S * parts["ahead_h"].astype(float).fillna(0) + 60 * parts["ahead_min"].astype(float).fillna(0)
    ahead_s = np.where(parts["sign"] == "-", -ahead_s, ahead_s).astype(np.int64)
    is_absolute = (parts["utc"].notna() | parts["sign"].notna()).to_numpy()
    if (is_odd := is_absolute & ((abs(ahead_s) > 14 * HOUR_S) | ~is_dated)).any():
        fail(is_odd, "whose offset from UTC is impossible or has no date", "Write each interval's start alone.")
    if is_absolute.any() and not zone:
        remedy = 'Name the zone of the map at the top of project.toml, before any table:\n    timezone = "Europe/Paris"'
        fail(is_absolute, "with an offset from UTC, and the local time is not known", remedy)
    instant_s = local_s - ahead_s
    if is_absolute.any():
        # An interval that ends as the clocks change began under the old time.
        early = int(join.stamped == "end")
        utc = pd.to_datetime(instant_s[is_absolute] - early, unit="s", utc=True)
        local_s[is_absolute] = utc.tz_convert(zone).tz_localize(None).as_unit("s").asi8 + early
    is_local, turns_back = ~is_absolute & has_dates, np.zeros(len(local_s), bool)
    may_repeat = is_local & is_doubled(local_s - (join.stamped == "end"), zone)
    if join.stamped == "end":  # which may be stamped with the new time
        known_s = np.unique(local_s)
        follows_gap = np.searchsorted(known_s, local_s) == np.searchsorted(known_s, local_s - HOUR_S)
        leap_s = HOUR_S * (is_local & follows_gap & (local_s % HOUR_S == 0) & is_skipped(local_s - 1, zone))
        local_s, instant_s = local_s - leap_s, instant_s - leap_s
        turns_back = is_local & ~may_repeat & is_doubled(local_s, zone)
    return Times(local_s, instant_s, may_repeat | turns_back, turns_back, has_dates)


def is_doubled(local_s: Ints, zone: str | None) -> Bools:
    """The times that come twice, as the clocks go back."""
    return _not_once(local_s, zone, ambiguous="NaT", nonexistent="shift_forward")


def is_skipped(local_s: Ints, zone: str | None) -> Bools:
    return _not_once(local_s, zone, ambiguous=np.zeros(len(local_s), bool), nonexistent="NaT")


def as_date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _not_once(local_s: Ints, zone: str | None, **rules: object) -> Bools:
    times = pd.to_datetime(local_s, unit="s")
    return np.any([times.tz_localize(each, **rules).isna() for each in ([zone] if zone else CHANGING_ZONES)], axis=0)


def _spelt_out(written: pd.Series) -> pd.Series:
    """Ranges become their start, and times that are one number get their marks."""
    texts = written.str.replace(_RANGE, r"\1", regex=True).str.replace(_SHORT_RANGE, r"\1", regex=True)
    texts = texts.str.replace(
        _COMPACT, lambda m: f"{m[1]} {m[2]}:{m[3] or '00'}:{m[4] or '00'}{m[5] or ''}", regex=True
    )
    texts = texts.str.replace(_WITHOUT_COLON, lambda m: f"{m[1]} {m[2]}:{m[3] or m[4]:0>2}", regex=True)
    texts = texts.str.replace(_DATE_LAST, r"\2 \1", regex=True)
    number = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    for seconds, lowest, highest, suffix in (
        ((number - SPREADSHEET_EPOCH_DAYS) * DAY_S, 30_000, 80_000, ""),
        (number, 5e8, 4e9, "Z"),
        (number / 1000, 5e11, 4e12, "Z"),
    ):
        if (own := (number > lowest) & (number < highest)).any():
            texts[own] = [f"{time}{suffix}" for time in seconds[own].round().astype("datetime64[s]")]
    return texts


def _days(dates: pd.Series, file: str, join: Join) -> Floats:
    """Since 1970; NaN for what is no date."""
    codes, written = pd.factorize(dates)
    numbers = pd.Series(written, dtype=object).str.extract(rf"(?:^|\s){_IN_NUMBERS}").dropna()
    first, second = numbers[0].astype(int), numbers[2].astype(int)
    is_day_first = join.date_order != "mdy"
    if join.date_order is None and len(numbers):
        # Nobody puts the month first between full stops.
        by_day, by_month = bool(((first > 12) | (numbers[1] == ".")).any()), bool((second > 12).any())
        if by_day == by_month and (first != second).any():
            raise InputError(
                f'{file}: in "{written[(first != second).idxmax()]}", the day or the month may come first.\n'
                '  Say which, inside join = { ... }: date_order = "dmy"  # or "mdy"'
            )
        is_day_first = not by_month
    days = np.full(len(written) + 1, np.nan)
    for index, text in enumerate(written):
        with suppress(ValueError, OverflowError):
            if index in numbers.index:
                day, month = (first[index], second[index])[:: 1 if is_day_first else -1]
                year = int(numbers[3][index])
                days[index] = (date(year + 2000 * (year < 100), month, day) - EPOCH).days
            else:
                # It fills what is left out from the default, so two defaults show whether the date is whole.
                one, other = (parser.parse(text, default=pd.Timestamp(n, n % 9, n % 9)).date() for n in (2000, 2001))
                days[index] = (one - EPOCH).days if one == other else np.nan
    return np.where((days > 0) & (days < 80_000), days, np.nan)[codes]
