"""Names and phrases that the chapters share."""

from collections.abc import Iterable
from datetime import date, datetime


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if round(count) == 1 else plural or f'{noun}s'}"


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def quoted(name: str) -> str:
    return f"“{name}”"


def decibels(level_db: float, sign: str = "", digits: int = 1) -> str:
    return f"{level_db:{sign}z.{digits}f}\u00a0dB".replace("-", "−")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def moment(stamp: str) -> str:
    time = datetime.fromisoformat(stamp)
    return f"{long_date(time)}, {time:%H:%M %Z}"
