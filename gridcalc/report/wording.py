"""Names and phrases that the chapters share."""

from collections.abc import Iterable
from datetime import date, datetime

from gridcalc.report.document import MARGIN

# Levels are kept to 0.01 dB, so one in ten lies halfway between two printed ones, give or take a float32's error.
HALFWAY = 2e-5


def spelt(number: float, form: str) -> str:
    """Halves go away from zero, but a margin's go down. So a level, its limit and its margin add up as printed."""
    if form.endswith(".1f") and abs(number) > 0.01:
        number = float(number) + (HALFWAY if number > 0 and form != MARGIN else -HALFWAY)
    return format(number, form).replace("-", "−")


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if round(count) == 1 else plural or f'{noun}s'}"


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def quoted(name: str) -> str:
    return f"“{name}”"


def decibels(level_db: float, sign: str = "", digits: int = 1) -> str:
    return spelt(level_db, f"{sign}z.{digits}f") + "\u00a0dB"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def moment(stamp: str) -> str:
    time = datetime.fromisoformat(stamp)
    return f"{long_date(time)}, {time:%H:%M %Z}"
