"""Case files, told apart by what their cases hold."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from shapely.errors import ShapelyError

from gridcalc.errors import InputError
from gridcalc.validation import cnossos, emission, iso9613
from gridcalc.validation.cases import Check, ReferenceCase

Checker = Callable[[dict[str, Any], dict[str, Any]], Iterable[Check]]
_BY_KEY: dict[str, Checker] = {
    "atmosphere": iso9613.check,
    "g_source": cnossos.check,
    "surface": emission.check_road,
    "axles": emission.check_rail,
}
_FORMATS = "ISO/TR 17534-3, ISO/TR 17534-4, and CNOSSOS-EU road and rail emission"


def read_cases(path: Path, skipped: Callable[[str], None]) -> list[ReferenceCase]:
    """From a file, or from the JSON files in a folder."""
    cases = []
    for file in sorted(path.glob("*.json")) if path.is_dir() else [path]:
        cases += (own := list(_cases_in(file)))
        if not own and path.is_dir():
            skipped(f"{file.name}: it holds no cases in a known format, and is left out.")
    if not cases:
        raise InputError(f"{path}: it holds no cases in a known format.\n  The formats are those for {_FORMATS}.")
    return cases


def _cases_in(path: Path) -> Iterator[ReferenceCase]:
    try:
        file = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: this is not valid JSON ({error}). Name a file of cases.") from None
    entries = file.get("cases") if isinstance(file, dict) else None
    checkers = [_checker(entry) for entry in entries] if isinstance(entries, list) else []
    if not any(checkers):
        return
    for number, (entry, checker) in enumerate(zip(file["cases"], checkers, strict=True), 1):
        if checker is None:
            raise InputError(f"{path.name}: case {number} is in no known format. Write it like the others.")
        name = str(entry.get("id", number))
        run = partial(_run, checker, entry, file, f"{path.name}: case {name}")
        yield ReferenceCase(path.stem, name, str(entry.get("kind", "published")), run)


def _checker(entry: Any) -> Checker | None:
    given = entry.get("input", entry) if isinstance(entry, dict) else None
    return next((checker for key, checker in _BY_KEY.items() if isinstance(given, dict) and key in given), None)


def _run(checker: Checker, entry: dict[str, Any], file: dict[str, Any], where: str) -> list[Check]:
    try:
        checks = list(checker(entry, file))
    except KeyError as error:
        raise InputError(f"{where} needs {error}, which neither it nor its tables have. Add or mend it.") from None
    except (TypeError, ValueError, IndexError, AttributeError, ZeroDivisionError, ShapelyError, InputError) as error:
        raise InputError(f"{where} has a value that cannot be used: {error}") from None
    if not checks:
        raise InputError(f"{where} expects no level. Give it one.")
    return checks
