"""A criteria file: its numbers, each with its mark, and which of them were used."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, NoReturn

from pydantic import BaseModel, ConfigDict, ValidationError

from gridcalc.doubts import Doubt
from gridcalc.errors import InputError
from gridcalc.project.load import read_toml
from gridcalc.project.text import suggest

FORMAT = 1
BUILT_IN = Path(__file__).parent / "data"
MARKS = ("checked", "unverified", "own")
Key = tuple[str, ...]


class Heading(BaseModel):
    """All in a criteria file that is not a number."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    title: str
    source: str
    edition: str
    rule: Literal["table", "south-australia", "victoria", "new-south-wales", "screening"] = "table"
    sources: Literal["all", "road", "rail", "industry", "aircraft", "wind", "each-kind"] = "all"
    position: Literal["any", "incident", "facade"] = "any"
    maximum: Literal["lamax", "lamax_mean15"] = "lamax"  # what its numbers for lamax are compared with
    flexible_periods: bool = False
    counted_characters: list[str] = []
    notes: list[str] = []


class Number(NamedTuple):
    value: float
    mark: str  # one of MARKS, then what it was compared with or taken from


@dataclass(eq=False)
class Rulebook:
    origin: str  # as messages name it
    heading: Heading
    numbers: dict[Key, Number]
    is_file: bool = True  # else it is written in the project
    used: set[Key] = field(default_factory=set)

    def number(self, *key: str) -> float:
        if key not in self.numbers:
            self.fail(f"{'.'.join(key)} is missing. Add it.")
        self.used.add(key)
        return self.numbers[key].value

    def has(self, *key: str) -> bool:
        return any(other[: len(key)] == key for other in self.numbers)

    def names(self, *key: str) -> list[str]:
        """The keys of a table."""
        depth = len(key)
        return list(dict.fromkeys(other[depth] for other in self.numbers if other[:depth] == key and other[depth:]))

    def table(self, *key: str) -> dict[str, float]:
        return {name: self.number(*key, name) for name in self.names(*key)}

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.origin}: {message}")

    def check_keys(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        """A pattern is a dotted key, whose parts may be `*` for any name or `a|b` for several."""
        patterns = [[part.split("|") for part in pattern.split(".")] for pattern in (*required, *optional)]
        for key in self.numbers:
            if not any(len(pattern) == len(key) and _fits(pattern, key) for pattern in patterns):
                known = [".".join(other) for pattern in patterns for other in self._spell_out(pattern)]
                self.fail(f"{'.'.join(key)} is not a known number. {suggest('.'.join(key), known, 'numbers')}")
        for pattern in patterns[: len(required)]:
            for key in self._spell_out(pattern):
                if key not in self.numbers:
                    self.fail(f"{'.'.join(key)} is missing. Add it.")

    def _spell_out(self, pattern: list[list[str]]) -> list[Key]:
        keys: list[Key] = [()]
        for part in pattern:
            keys = [(*key, name) for key in keys for name in (self.names(*key) if part == ["*"] else part)]
        return keys

    def used_numbers(self) -> list[dict[str, Any]]:
        return [{"key": ".".join(key), **number._asdict()} for key, number in self.numbers.items() if key in self.used]

    def unverified(self) -> list[str]:
        """For each mark among the numbers used so far: their tables, and where they come from."""
        by_mark: dict[str, dict[str, None]] = {}
        for key, (_, mark) in self.numbers.items():
            if key in self.used and mark.startswith("unverified"):
                by_mark.setdefault(mark.partition(":")[2].strip(), {})[key[0]] = None
        return [f"{', '.join(tables)} ({origin or 'no source given'})" for origin, tables in by_mark.items()]

    def flag(self, where: str, criterion: str = "") -> list[Doubt]:
        """The one warning of a result that rests on unverified numbers, if it does."""
        listed = "; ".join(self.unverified())
        text = f"{where}: unverified numbers are used. Check these against the source: {listed}."
        return [Doubt("warning", text, code="unverified_numbers", subject=criterion)] if listed else []


def _fits(pattern: list[list[str]], key: Key) -> bool:
    return all(part == ["*"] or name in part for part, name in zip(pattern, key, strict=True))


def as_key(name: str) -> str:
    """Names match whatever their letter case, and with spaces, hyphens or underscores."""
    return "_".join(name.casefold().replace("-", " ").replace("_", " ").split())


def in_words(key: str) -> str:
    return key.replace("_", " ").replace("+", " and ")


def standards() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def path_of_standard(name: str, where: str) -> Path:
    if name not in standards():
        raise InputError(f'{where}: "{name}" is not a known standard. They are: {", ".join(standards())}.')
    return BUILT_IN / f"{name}.toml"


def read_standard(name: str, where: str) -> Rulebook:
    return read_rulebook(path_of_standard(name, where), {})


def read_rulebook(path: Path, hashes: dict[str, str]) -> Rulebook:
    if not path.is_file():
        raise InputError(f"{path}: there is no such criteria file. Check `file`, or name a `standard`.")
    table = read_toml(path)
    hashes[str(path)] = hashlib.sha256(path.read_bytes()).hexdigest()
    if (version := table.pop("format_version", None)) != FORMAT:
        remedy = f"Start it with format_version = {FORMAT}." if version is None else "Upgrade gridcalc."
        raise InputError(f"{path.name}: this is not a criteria file of format {FORMAT}. {remedy}")
    return as_rulebook(table, path.name)


def as_rulebook(table: dict[str, Any], origin: str) -> Rulebook:
    """A file that `extends` a standard replaces or adds single numbers, which then carry its own marks."""
    base = read_standard(str(table["extends"]), f"{origin}: extends") if "extends" in table else None
    texts = {key: value for key, value in table.items() if key in Heading.model_fields}
    if base:
        texts = base.heading.model_dump() | {"title": f"{base.heading.title}, changed by {origin}"} | texts
    try:
        heading = Heading.model_validate(texts)
    except ValidationError as error:
        faults = [f"{fault['loc'][0]}: {fault['msg'].lower()}" for fault in error.errors()]
        raise InputError(f"{origin}: {'; '.join(faults)}. For a model, run: gridcalc criteria qld-rail") from None
    rest = {key: value for key, value in table.items() if key not in (*Heading.model_fields, "extends")}
    return Rulebook(origin, heading, (base.numbers if base else {}) | dict(_numbers(rest, (), "own", origin)))


def _numbers(node: Any, key: Key, mark: str, origin: str) -> Iterator[tuple[Key, Number]]:
    """A table's mark holds for all numbers in it that have none of their own."""
    if isinstance(node, dict):
        mark = node.get("mark", mark)
        if not isinstance(mark, str) or mark.partition(":")[0] not in MARKS:
            raise InputError(
                f'{origin}: {".".join((*key, "mark"))} is "{mark}". Write "checked: with what", '
                '"unverified: where from" or "own".'
            )
        for name, child in node.items():
            if name != "mark":
                yield from _numbers(child, key if name == "value" and key else (*key, as_key(name)), mark, origin)
    elif type(node) in (int, float) and math.isfinite(node):
        yield key, Number(float(node), mark)
    else:
        hint = suggest(key[0], (*Heading.model_fields, "extends"), "keys for text") if len(key) == 1 else ""
        raise InputError(f"{origin}: {'.'.join(key)} is {str(node)[:60]}, but must be a number. {hint}".strip())
