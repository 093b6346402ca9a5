"""The penalty for a noise's declared character, by each rule's own steps and cap."""

import math

from gridcalc.assess.criteria.rulebook import Rulebook, as_key
from gridcalc.errors import InputError
from gridcalc.project.criteria import Criteria
from gridcalc.project.text import suggest

KEYS = (
    "penalties.cap|low_tone_with_low_frequency",
    "penalties.by_count.1|2|3|4|5",
    "characters.*.*",
    "characters.*.*.day|evening|night",
)


def penalty_db(book: Rulebook, spec: Criteria, period: str, where: str) -> float:
    """Before the cap."""
    if isinstance(spec.penalty, dict):
        return next((db for name, db in spec.penalty.items() if name == period), 0.0)
    if spec.penalty is not None:
        return spec.penalty
    own = getattr(spec, f"character_{period}", None)
    declared = {as_key(name): grade for name, grade in (spec.character if own is None else own).items() if grade}
    counted = [as_key(name) for name in book.heading.counted_characters]
    known = counted or book.names("characters")
    if declared and not known:
        raise InputError(f"{where}: these limits have no rule for a character. Give the decibels: penalty = 5")
    if unknown := [name for name in declared if name not in known]:
        raise InputError(f"{where}: it has no penalty for {unknown[0]}. {suggest(unknown[0], known, 'characters')}")
    if counted:
        if graded := [name for name, grade in declared.items() if grade is not True]:
            raise InputError(f'{where}: it counts characters, and has no grades. Write character = ["{graded[0]}"]')
        steps = [count for count in book.names("penalties", "by_count") if int(count) <= len(declared)]
        return book.number("penalties", "by_count", max(steps)) if steps else 0.0
    grades = {name: _grade(book, name, grade, where) for name, grade in declared.items()}
    total = 0.0
    if grades.get("tonal") == "low" and "low_frequency" in grades:
        del grades["tonal"], grades["low_frequency"]
        total = book.number("penalties", "low_tone_with_low_frequency")
    for name, grade in grades.items():
        key = ("characters", name, grade)
        total += book.number(*key, period) if book.names(*key) else book.number(*key)
    return total


def cap_db(book: Rulebook) -> float:
    if book.has("penalties", "cap"):
        return book.number("penalties", "cap")
    counts = book.names("penalties", "by_count")
    return book.number("penalties", "by_count", max(counts)) if counts else math.inf


def _grade(book: Rulebook, name: str, stated: bool | str, where: str) -> str:
    grades = book.names("characters", name)
    grade = as_key(stated) if isinstance(stated, str) else grades[0] if len(grades) == 1 else "present"
    if grade not in grades:
        choices = " or ".join(f'"{grade.replace("_", "-")}"' for grade in grades)
        raise InputError(f"{where}: say how strong the character is: character = {{ {name} = {choices} }}")
    return grade
