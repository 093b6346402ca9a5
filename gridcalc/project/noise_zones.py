"""The keys of [[noise_zones]]."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from gridcalc.project.cases import Name, Names
from gridcalc.project.criteria import Decibels
from gridcalc.project.layers import AnyCase, Section, SourceLayer

MOST_CATEGORIES = 20


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, dict | int | float) else value


def _repeated(names: Sequence[str]) -> str | None:
    counts = Counter(name.casefold() for name in names)
    return next((name for name in names if counts[name.casefold()] > 1), None)


class ZoneRule(Section):
    name: Name | None = Field(default=None, description="Default: its sources and its indicator")
    sources: Annotated[Names, Field(min_length=1)] | None = Field(
        default=None, description="Kinds of source, or names of layers; default: all"
    )
    indicator: Annotated[str, AnyCase]
    from_: Annotated[list[Decibels], BeforeValidator(_listed)] = Field(
        alias="from", min_length=1, description="dB at which each category starts"
    )
    add: float = Field(default=0.0, ge=-30, le=30, description="dB on its levels, such as a façade correction")

    model_config = ConfigDict(serialize_by_alias=True)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if any(low >= high for low, high in pairwise(self.from_)):
            limits = ", ".join(f"{limit:g}" for limit in self.from_)
            raise ValueError(
                f"has its limits out of order: from = [{limits}]. Each must be higher than the one before, as the "
                "categories run from the quietest"
            )
        return self

    @property
    def title(self) -> str:
        return self.name or f"{' + '.join(self.sources or ['all'])} {self.indicator}"

    def layers_in(self, layers: Sequence[SourceLayer]) -> list[str]:
        """The names of those that it counts."""
        return [each.name for each in layers if not self.sources or any(is_meant(each, word) for word in self.sources)]


def is_meant(layer: SourceLayer, word: str) -> bool:
    return word == layer.name or word.lower() == layer.source_kind


class Zoning(Section):
    """Categories, and the rules by which a place gets one."""

    name: Name = "zones"
    categories: Names = Field(min_length=1, max_length=MOST_CATEGORIES, description="From the quietest")
    rules: Annotated[list[ZoneRule], BeforeValidator(_listed)] = Field(min_length=1)
    minimum_area: float = Field(default=500.0, ge=0, le=1e8, description="m²; smaller islands and holes are absorbed")
    cases: Annotated[Names, Field(min_length=1)] | None = Field(
        default=None, description='Those whose envelope the project\'s zones are, or "all"; default: the project alone'
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name.lower().startswith(("gpkg", "sqlite_", "rtree_")) or not self.name[0].isalnum():
            raise ValueError(f'is named "{self.name}", which a layer of a GeoPackage cannot be. Choose another name')
        if "|" in self.name:
            raise ValueError(f'is named "{self.name}", but QGIS cannot open a layer with "|" in its name. Leave it out')
        if twice := _repeated(self.categories):
            raise ValueError(f'has the category "{twice}" twice. Give each its own name')
        for rule in self.rules:
            if len(rule.from_) != len(self.categories):
                raise ValueError(
                    f'has {len(self.categories)} categories, but its rule "{rule.title}" has {len(rule.from_)} limits '
                    "in `from`. Give the level at which each category starts"
                )
        return self


def _check_names(zonings: list[Zoning]) -> list[Zoning]:
    if twice := _repeated([zoning.name for zoning in zonings]):
        raise ValueError(f'has two entries named "{twice}". Give each its own name')
    return zonings


Zonings = Annotated[list[Zoning], BeforeValidator(_listed), AfterValidator(_check_names)]
