"""[calculation]. The tables of single methods within it are in `methods`."""

import math
from collections.abc import Collection, Iterator
from pkgutil import iter_modules, resolve_name
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, create_model, model_validator

from gridcalc.acoustics.periods import Period
from gridcalc.catalogue.emission import EMISSION
from gridcalc.catalogue.propagation import MAX_ORDER, PROPAGATION
from gridcalc.project import methods
from gridcalc.project.layers import AnyCase, AnyCaseKeys, Section
from gridcalc.project.methods.options import Options, PeriodName

Occurrence = Annotated[float, Field(ge=0, le=1)]
C0 = Annotated[float, Field(ge=0, le=20)]
Rose = Annotated[list[Occurrence], Field(min_length=1, max_length=72)]


DEFAULT_FAVOURABLE = 0.5


def _method_tables() -> Any:
    """A section with a key for each method that has a module in `methods`."""
    keys: dict[str, Any] = {}
    for module in iter_modules(methods.__path__):
        if module.name in PROPAGATION or module.name in EMISSION:
            table = resolve_name(f"{methods.__name__}.{module.name}:{module.name.capitalize()}")
            keys[module.name] = table, table()
    return create_model("MethodTables", __base__=Section, **keys)


_MethodTables: Any = _method_tables()


class _SharedKeys(Section):
    reflection_order: Annotated[Annotated[int, Field(ge=0, le=MAX_ORDER)] | Literal["auto"], AnyCase] = "auto"
    search_radius: Annotated[Annotated[float, Field(gt=0, le=100_000)] | Literal["auto"], AnyCase] = "auto"
    shares: Annotated[Literal["audible", "full"], AnyCase] = "audible"
    quality: Annotated[Literal["draft", "standard", "exact"], AnyCase] = "standard"
    temperature: float = Field(default=10.0, ge=-50, le=60, description="Degrees Celsius; CNOSSOS-EU defaults to 15")
    humidity: float = Field(default=70.0, ge=1, le=100, description="Per cent")
    ground: float = Field(default=0.0, ge=0, le=1, description="G where no ground zone lies")
    ground_method: Annotated[Literal["general", "simplified"], AnyCase] = "general"
    favourable: Occurrence | Rose | dict[PeriodName, Occurrence | Rose] = Field(
        default=DEFAULT_FAVOURABLE,
        description="CNOSSOS-EU: the share of favourable conditions, also by period and by direction",
    )
    c0: Annotated[C0 | dict[PeriodName, C0], AnyCaseKeys] = Field(
        default=0.0, description="dB, for Cmet; also by period"
    )
    lmax: Annotated[Literal["summed", "direct"], AnyCase] = "summed"


class Calculation(_MethodTables, _SharedKeys):
    _auto_radius_m: float | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _check_roses(self) -> Self:
        roses = self.favourable.values() if isinstance(self.favourable, dict) else ()
        if len({len(rose) for rose in roses if isinstance(rose, list)}) > 1:
            raise ValueError("has lists of different lengths in favourable. Give each period the same directions")
        return self

    @property
    def fixed_radius_m(self) -> float | None:
        return None if self.search_radius == "auto" else self.search_radius

    @property
    def auto_radius_m(self) -> float | None:
        """For a method with no radius of its own, if that is not the engine's."""
        return self._auto_radius_m

    @property
    def _tables(self) -> dict[str, Options]:
        return {name: getattr(self, name) for name in _MethodTables.model_fields}

    @property
    def method_settings(self) -> dict[str, Any]:
        """The fields of the engine's `Settings` that the methods' tables give."""
        return {key: value for table in self._tables.values() for key, value in table.settings().items()}

    def c0_in(self, period: str) -> float:
        given: Any = self.c0
        return float(given[period] if isinstance(given, dict) else given)

    def temperature_for(self, propagation: str) -> float:
        own = PROPAGATION[propagation].temperature_c
        return self.temperature if own is None or "temperature" in self.model_fields_set else own

    def options_of(self, method: str) -> dict[str, Any]:
        """The table that is named after it, if there is one."""
        return self._tables[method].model_dump() if method in self._tables else {}

    def adds_facade_term(self, emission: str) -> bool:
        return bool(self.options_of(emission).get("facade"))

    def unstated_options(self, propagations: Collection[str]) -> Iterator[str]:
        """In words, the defaults that hold for these methods alone."""
        read, stated = {key for name in propagations for key in PROPAGATION[name].options}, self.model_fields_set
        if "c0" in read - stated:
            yield "calculation.c0 is 0, so ISO levels are downwind levels."
        if "favourable" in read - stated:
            yield f"calculation.favourable is {self.favourable} in every period and direction."
        yield from (text for name, table in self._tables.items() if name in propagations for text in table.unstated())

    def as_in_format_1(self) -> Self:
        """What these keys meant to a job that was stored in that format."""
        order = self.reflection_order if "reflection_order" in self.model_fields_set else 3
        meant = {"reflection_order": 20 if order == "auto" else order, "shares": "full"}
        then = self.model_copy(update=meant | {"temperature": self.temperature})  # stated, it holds for every method
        then._auto_radius_m = 1000.0
        return then

    def by_period(self) -> dict[str, set[str]]:
        """The keys that are given by period, each with the periods that it names."""
        keys: dict[str, Any] = {"favourable": self.favourable, "c0": self.c0}
        for name, table in self._tables.items():
            keys |= {f"{name}.{key}": value for key, value in table.by_period().items()}
        return {f"calculation.{key}": set(value) for key, value in keys.items() if isinstance(value, dict)}

    def favourable_by_period(self, periods: tuple[Period, ...]) -> tuple[tuple[float, ...], ...]:
        """For each period, the shares in equal sectors: clockwise from north, by where the source lies."""
        given: Any = self.favourable
        shares = [given[period.name] if isinstance(given, dict) else given for period in periods]
        roses = [share if isinstance(share, list) else [share] for share in shares]
        sectors = math.lcm(*map(len, roses))
        return tuple(tuple(rose * (sectors // len(rose))) for rose in roses)
