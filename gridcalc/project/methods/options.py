"""What a method's table of options tells the rest of the program."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BeforeValidator

from gridcalc.project.layers import Section

PeriodName = Literal["day", "evening", "night"]
UpperCase = BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value)


class Options(Section):
    def settings(self) -> dict[str, Any]:
        """Fields of the engine's `Settings`. An emission method gets its whole table instead."""
        return {}

    def rivals_of(self, key: str) -> set[str]:
        """The keys that give way to this one where a case sets it."""
        return set()

    def implied(self) -> dict[str, Any]:
        """The keys that hold because none of their rivals is stated."""
        return {}

    def unstated(self) -> Iterable[str]:
        """In words, the defaults that a user should know of."""
        return ()

    def weather_in_words(self, period: str) -> str:
        """Empty if the table states no weather."""
        return ""

    def by_period(self) -> dict[str, Any]:
        """The keys that may be given by period, with their values."""
        return {}
