"""The air and the weather as one method takes them, and the periods that this makes differ."""

from gridcalc.acoustics.weather import Weather
from gridcalc.arrays import Floats32
from gridcalc.engine.settings import Settings
from gridcalc.propagation.method import Conditions, Method, Output


def conditions_of(method: Method, settings: Settings) -> Conditions:
    return Conditions(
        settings.temperature_for(method.name),
        settings.humidity_percent,
        settings.ground_method == "simplified",
        settings.c0_db if isinstance(settings.c0_db, tuple) else (settings.c0_db,),
        settings.favourable,
        (settings.weather,) if isinstance(settings.weather, Weather) else settings.weather,
        settings.turbulence,
        settings.substitutes,
    )


def transfer_periods(method: Method, settings: Settings) -> int:
    """1 where they all have the same transfer."""
    return len(settings.periods) if method.varies_by_period(conditions_of(method, settings)) else 1


def event_periods(method: Method, settings: Settings) -> int:
    """The same for maximum levels."""
    return transfer_periods(method, settings) if method.maxima_by_period else 1


def event_transfer(out: Output, periods: int) -> Floats32:
    """(path, period, band), for so many `event_periods`."""
    return out.by_period if periods > 1 else out.transfer[:, None]
