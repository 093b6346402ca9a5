"""From project.toml and overrides to a Project, or to a message."""

import json
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gridcalc.catalogue.indicators import PERIODS
from gridcalc.errors import InputError
from gridcalc.project.cases import Case
from gridcalc.project.criteria import Criteria
from gridcalc.project.layers import Section
from gridcalc.project.model import Periods, Project
from gridcalc.project.text import decode, suggest
from gridcalc.project.urls import without_secrets

Root = TypeVar("Root", bound=Section)

MAX_BYTES = 10_000_000
_HINTS = (
    (r"=.*\d,\d", "Write decimals with a point: 1.5, not 1,5."),
    (r'"[^"]*\\', "Write paths with forward slashes, or between single quotes."),
    (r"[“”‘’]", 'Use plain quotes (") in place of typographic ones.'),
    ("\u00a0", "Replace its no-break space with a plain one."),
    (r"(?i)=\s*(true|false)\b", "Write true and false in small letters."),
    (r"=\s*[^\W\d]", 'Put text between quotes: key = "text".'),
)


def load_project(path: str | Path, overrides: Sequence[str] = (), *, folder: Path | None = None) -> Project:
    """Read a project file, or the project.toml in a folder. An override reads `calculation.reflection_order=1`.

    Its paths are relative to `folder`, by default its own.
    """
    path = Path(path)
    if path.is_dir():
        path = path / "project.toml"
    table = read_toml(path)
    for override in overrides:
        apply_override(table, *parse_override(override, "--set"), f"--set {without_secrets(override)}")
    return validated(Project, table, path.name, folder or path.resolve().parent)


def validated(section: type[Root], table: Any, where: str, folder: Path | None = None) -> Root:
    try:
        return section.model_validate(table, context={"folder": folder} if folder else None)
    except ValidationError as error:
        raise InputError(f"{where}: " + "\n  ".join(_describe(error.errors(), section))) from None


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the project file ({error.strerror}).\n"
            "  Check the path, or write a project with: gridcalc init FILES..."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name}: over {MAX_BYTES:,} bytes is too large for a project. Name the .toml file.")
    try:
        return decode(data)[0]
    except UnicodeError:
        raise InputError(f"{path.name}: this is not a text file. Name the project's .toml file.") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path.name}: brackets are nested too deeply. No key needs more than three.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Mend that line.")
        raise InputError(
            f"{path.name}: this is not valid TOML: {error}.\n    {without_secrets(line)[:200]}\n  {hint}"
        ) from None


def parse_override(override: str, option: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise InputError(
            f"{option} {without_secrets(override)}: write KEY=VALUE, such as {option} calculation.reflection_order=1"
        )
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text  # the shell has taken the quotes off


def apply_override(table: dict[str, Any], key: str, value: Any, origin: str) -> None:
    *parents, last = _with_lone_criterion(table, re.sub(r"\[(\d+)\]", r".\1", key).split("."))
    _split_by_period(table, [part.lower() for part in parents], last.lower(), origin)
    node: Any = table
    for part in parents:
        place = _place_in(node, part, origin)
        node = node.setdefault(place, {}) if isinstance(node, dict) else node[place]
    node[_place_in(node, last, origin)] = value


def _split_by_period(table: dict[str, Any], parents: list[str], last: str, origin: str) -> None:
    """Where one period of a key in [calculation] is set, the others keep the value that held for all."""
    if parents[:1] != ["calculation"] or last not in PERIODS:
        return
    holder: Any = None
    node: Any = table
    for part in parents:
        if not isinstance(node, dict) or (key := _place_in(node, part, origin)) not in node:
            return
        holder, node = node, node[key]
    if not isinstance(node, dict):
        periods = validated(Periods, table.get(_place_in(table, "periods", origin)) or {}, origin)
        holder[key] = dict.fromkeys(periods.starts(), node)


def _with_lone_criterion(table: dict[str, Any], parts: list[str]) -> list[str]:
    """One criterion may be written as a table or as a list of one, and is reached with or without its number."""
    first, *rest = parts
    node = table.get(_place_in(table, first, "")) if first.lower() == "criteria" and rest else None
    if isinstance(node, dict) and rest[0] in ("0", node.get("name")) and rest[0] not in Criteria.model_fields:
        return [first, *rest[1:]]
    if isinstance(node, list) and len(node) == 1 and rest[0].lower() in Criteria.model_fields:
        return [first, "0", *rest]
    return parts


def _place_in(node: Any, part: str, origin: str) -> Any:
    """A table's key in any letter case, or the index of a list's entry by its name or number."""
    if isinstance(node, dict):
        return next((key for key in node if key.lower() == part.lower()), part)
    if not isinstance(node, list):
        raise InputError(f"{origin}: the key before {part} holds a value, not a table. Leave {part} out.")
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in node]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(node):
        return int(part)
    choices = ", ".join(str(name or index) for index, name in enumerate(names))
    raise InputError(
        f"{origin}: no entry is called {part}. Choose by name or number ({choices}), as in sources.0.values.height=1"
    )


def _describe(errors: list[ErrorDetails], root: type[Section]) -> list[str]:
    """A line for each key at fault. A key with alternative types fails once for each, so those are joined."""
    lines: list[str] = []
    demands: dict[str, tuple[Any, list[str]]] = {}
    for error in errors:
        key, section = _locate(error["loc"], root)
        if error["type"] == "extra_forbidden":
            lines.append(f"{key} is not a known key. {_suggest_key(str(error['loc'][-1]), section)}")
        elif error["type"] == "missing" and key == "sources":
            lines.append("there are no sources. Add [[sources]] with a path.")
        elif error["type"] == "missing" and isinstance(error["loc"][-1], str):
            lines.append(f"{key} is missing. Add it.")
        elif error["type"] == "value_error":
            lines.append(f"{key or 'the project'} {error['msg'].removeprefix('Value error, ')}.")
        elif key == "sources" and error["type"] == "list_type":
            lines.append("sources is a list of tables. Write [[sources]], with two pairs of brackets.")
        else:
            demand = re.sub(r"^\w+ (should|is) |, unable to .*| or instance of \w+| after validation", "", error["msg"])
            demand = demand.replace("valid dictionary", "table").replace("Field required", "have more entries")
            demands.setdefault(key, (error["input"], []))[1].append(demand)
    for key, (value, wishes) in demands.items():
        shown = without_secrets(json.dumps(value, default=str, ensure_ascii=False))[:80]
        lines.append(f"{key or 'it'} is {shown}, but should {', or '.join(dict.fromkeys(wishes))}.")
    return lines


def _locate(location: tuple[int | str, ...], root: type[Section]) -> tuple[str, type[Section]]:
    """The dotted key without pydantic's names for alternative types, and the table that holds it."""
    parts: list[str] = []
    holder = root
    section: type[Section] | None = root
    takes_names = False
    for part in location:
        if isinstance(part, int) or takes_names:
            parts.append(str(part))
            takes_names = False
        elif section:
            parts.append(part)
            holder, field = section, section.model_fields.get(part)
            section = _section_in(field.annotation) if field else None
            takes_names = bool(field and isinstance(field.default, dict) and part != "output")
    return ".".join(parts), holder


def _section_in(annotation: Any) -> type[Section] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _suggest_key(name: str, section: type[Section]) -> str:
    advice = suggest(name, section.model_fields, "keys here")
    homes = [
        f"[{key}]"
        for key, field in Project.model_fields.items()
        if (home := _section_in(field.annotation)) and name in home.model_fields
    ]
    if section.__module__ == Case.__module__:  # the project's own tables are no home for a case's key
        homes = []
        advice += f" To override the project's {name}, use `set`." * (name in Project.model_fields)
    elif name in Project.model_fields:
        homes.append("the top of the file, before any table")
    if "values" in section.model_fields and not advice.startswith("Did"):
        return f"If it is a field, write values = {{ {name} = ... }}. {advice}"
    return f"It belongs in {' or '.join(homes)}." if homes else advice
