"""Where the numbers of a rule come from."""

from collections import defaultdict
from collections.abc import Iterator

from gridcalc.report.document import Block, Column, Table
from gridcalc.report.subject import Subject
from gridcalc.report.wording import capital
from gridcalc.store.formats.assessment import UsedRule


def origins(subject: Subject, rule: UsedRule, criterion: str = "") -> Iterator[Block | str]:
    """This is the report's one flag of unverified numbers, so the warnings that say the same are not printed again."""
    flags = (each for each in subject.doubts("warning") if each["code"] == "unverified_numbers")
    subject.once(each["text"] for each in flags if each["subject"] == criterion and rule["unverified"])
    by_mark: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for number in rule["numbers"]:
        *table, name = number["key"].replace("_", " ").split(".")
        if table[:1] == ["periods"]:  # the levels may have others
            table[0] = "the rule's own periods"
        by_mark[number["mark"]][", ".join(table) or name].append(f"{name} = " * bool(table) + f"{number['value']:g}")
    lines = [[f"{table}: {', '.join(values)}" for table, values in tables.items()] for tables in by_mark.values()]
    if rule["unverified"]:
        yield "Some numbers of this rule could not be checked against its source. Confirm them before relying on it:"
    columns = [
        Column("Numbers", list(map("\n".join, lines))),
        Column("Origin", list(map(capital, by_mark))),
    ]
    if set(by_mark) != {"own"}:  # else the table of limits says it all
        yield Table("The rule's numbers, and their origin", "Origins", columns)
