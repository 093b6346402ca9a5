"""A project's cases: where they are kept, what their folders are called, and the project that each one makes."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridcalc.catalogue.indicators import PERIODS
from gridcalc.errors import InputError
from gridcalc.project.case_matrix import combinations, edits_of, name_of
from gridcalc.project.cases import Case, CaseFile
from gridcalc.project.load import apply_override, parse_override, read_text, read_toml, validated
from gridcalc.project.methods.options import Options
from gridcalc.project.model import USUAL_PERIODS, Project
from gridcalc.project.text import suggest

CASE_FORMAT = 1
SUFFIXES = (".case.toml", ".case.json")
SHARED_KEYS: tuple[str, ...] = (
    "name",
    "crs",
    "grid",
    "output",
    "report",
    "cases",
    "case_matrix",
    "case_files",
    "base_case",
)
SHARED_KEYS += ("noise_zones", "parcels")
_LONGEST_FOLDER = 40
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d|.*--.*")  # Windows' devices, and what a hash could collide with


def cases_of(project: Project) -> list[Case]:
    """Those in the project file, then those of its matrix, then those in case files."""
    cases = [*project.cases, *map(_combined, combinations(project.case_matrix)), *map(read_case, case_paths(project))]
    names = {project.base_case}
    for case in cases:
        if case.name in names:
            what = "The project itself (base_case) and a case" if case.name == project.base_case else "Two cases"
            raise InputError(f'{what} are both named "{case.name}". Give each its own name.')
        names.add(case.name)
    return cases


def _combined(entries: tuple[Case, ...]) -> Case:
    name = name_of(entries)
    overrides: dict[str, Any] = {}
    for key, value in (override for entry in entries for override in overrides_of(entry)):
        if overrides.setdefault(key, value) != value:
            raise InputError(f'case "{name}": two lists of [case_matrix] set {key} differently. Set it in only one.')
    stated = [entry.periods for entry in entries if entry.periods]
    periods = [period for period in (stated or [[]])[0] if all(period in own for own in stated)]
    if stated and not periods:
        raise InputError(f'case "{name}": its entries in [case_matrix] share no period. Give `periods` in one list.')
    description = " ".join(filter(None, (entry.description for entry in entries)))
    return Case(name=name, description=description, periods=periods, set=overrides, **edits_of(entries))


def case_named(project: Project, name: str) -> Case:
    """One of the project's cases, or else the case in the file of this name."""
    cases = {case.name: case for case in cases_of(project)}
    if name in cases:
        return cases[name]
    if name == project.base_case:
        return Case(name=name)
    if name.lower().endswith((".toml", ".json")):
        return read_case(Path(name))
    raise InputError(f'No case is named "{name}". {suggest(name, cases, "cases")}')


def case_paths(project: Project) -> list[Path]:
    usual = project.folder / "cases"
    listed = [usual] * usual.is_dir() if project.case_files is None else project.case_files
    paths: list[Path] = []
    for path in listed:
        paths += sorted(file for file in path.iterdir() if _is_case_file(file)) if path.is_dir() else [path]
    return list(dict.fromkeys(paths))


def _is_case_file(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES) and not path.name.startswith(".")


def read_case(path: Path) -> Case:
    if not path.is_file():
        raise InputError(f"{path}: there is no such case file or folder. Check the path, or take it out of case_files.")
    if path.suffix.lower() == ".json":
        try:
            table = json.loads(read_text(path))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path.name}: this is not valid JSON: {error}. Mend it.") from None
    else:
        table = read_toml(path)
    version = table.get("format_version") if isinstance(table, dict) else None
    if version != CASE_FORMAT:
        remedy = "Upgrade gridcalc." if type(version) is int else f"Add format_version = {CASE_FORMAT} at its top."
        raise InputError(f"{path.name}: this is not a case file of format {CASE_FORMAT}. {remedy}")
    case = validated(CaseFile, table, path.name)
    return Case(**case.model_dump(exclude={"format_version"}, exclude_unset=True))


def case_text(case: Case) -> str:
    """The content of a .case.json file."""
    table = {"format_version": CASE_FORMAT} | case.model_dump(mode="json", exclude_defaults=True)
    return json.dumps(table, indent=2, ensure_ascii=False) + "\n"


def parse_case(table: Any, where: str = "case") -> Case:
    return validated(Case, table, where)


def folder_name(name: str) -> str:
    """Safe on any file system. A name that had to be changed ends in its hash, so that no two share a folder."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9_]+", "-", letters)[:_LONGEST_FOLDER].strip("-") or "case"
    if stem == name and not _RESERVED.fullmatch(name):
        return name
    return f"{stem}--{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def overrides_of(case: Case) -> list[tuple[str, Any]]:
    """Dotted keys with their values."""

    def leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and value:
            for name, item in value.items():
                yield from leaves(f"{key}.{name}", item)
        else:
            yield key, value

    if isinstance(case.set, list):
        return [parse_override(text, "set") for text in case.set]
    return [leaf for key, value in case.set.items() for leaf in leaves(key, value)]


def with_overrides(project: Project, case: Case) -> Project:
    """The project with the case's `set`. Paths in that are relative to the project file."""
    if not case.set:
        return project
    with naming(case):
        overrides = overrides_of(case)
        touched = {re.split(r"[.\[]", key)[0].strip().lower() for key, _ in overrides}
        if shared := [key for key in SHARED_KEYS if key in touched]:
            raise InputError(f"it sets {shared[0]}, which all cases share. Change that in the project itself.")
        table = {key: getattr(project, key) for key in project.model_fields_set}
        table |= project.model_dump(include=touched, exclude_unset=True)
        for key, _ in overrides:
            _state_defaults(table, key, project)
        for key, _ in overrides:
            _drop_rivals(table, key, project)
        for key, value in overrides:
            apply_override(table, key, value, f"set {key}")
        return validated(Project, table, "set", project.folder)


def _state_defaults(table: dict[str, Any], key: str, project: Project) -> None:
    """Where a case sets one period of a key in [calculation], the others keep its default too."""
    found = re.fullmatch(rf"calculation\.(?:(\w+)\.)?(\w+)\.(?:{'|'.join(PERIODS)})", key.strip().lower())
    if not found:
        return
    section: Any = project.calculation
    stated = table.setdefault("calculation", {})
    if found[1]:
        if not isinstance(section := getattr(section, found[1], None), Options):
            return
        stated = stated.setdefault(found[1], {})
        stated |= section.implied()
    if isinstance(default := getattr(section, found[2], None), float):
        stated.setdefault(found[2], default)


def _drop_rivals(table: dict[str, Any], key: str, project: Project) -> None:
    """A method's option takes the place of those that say the same in another way, in the period that it names."""
    found = re.fullmatch(r"calculation\.(\w+)\.(\w+)(?:\.(\w+))?", key.strip().lower())
    if not found or not isinstance(options := getattr(project.calculation, found[1], None), Options):
        return
    stated, periods = table.get("calculation", {}).get(found[1], {}), (project.periods or USUAL_PERIODS).starts()
    for rival in options.rivals_of(found[2]) & stated.keys():
        value = stated.pop(rival)
        by_period = value if isinstance(value, dict) else dict.fromkeys(periods, value)
        if found[3] and (kept := {period: own for period, own in by_period.items() if period != found[3]}):
            stated[rival] = kept


@contextmanager
def naming(case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f'case "{case.name}": {error}') from None
