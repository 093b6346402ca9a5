"""How far the levels can be trusted: substitute formulas, warnings, the self-check and reference cases."""

from collections.abc import Iterator, Sequence

from gridcalc.catalogue.emission import method_title
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.compiled import engine_version
from gridcalc.doubts import Code
from gridcalc.report.document import COUNT, Block, Bullets, Chapter, Column, Heading, Table
from gridcalc.report.subject import Subject
from gridcalc.report.wording import capital, counted, listed
from gridcalc.validation import closed_forms
from gridcalc.validation.cases import ReferenceCase
from gridcalc.validation.table import Outcome, failures
from gridcalc.version import __version__

DOUBTED: tuple[Code, ...] = ("substitute_formula", "unverified_formula")


def limitations(subject: Subject) -> Chapter:
    chapter = Chapter("Limitations")
    summaries = {name: result.summary for name, result in subject.results.items()}
    notes = list({each["text"]: each for each in subject.doubts("method_note")}.values())
    if notes:
        names = [capital(indicator_name(method_title(each["subject"]))) for each in notes]
        words = [capital(each["text"].removeprefix(f"{each['subject']}: ")) for each in notes]
        columns = [Column("Applies to", names), Column("Note", words)]
        chapter.add(
            Heading("Substitute and unverified formulas"),
            "A substitute stands in where a method's own formula was not available or gives no rule. An unverified "
            "formula has not been compared with the method's original text.",
            Table("Notes on the methods in use", "Method notes", columns, most_rows=len(notes)),
        )
    if doubted := list(dict.fromkeys(method_title(each["subject"]) for each in notes if each["code"] in DOUBTED)):
        chapter.findings.append(f"Substitute or unverified formulas are used in: {'; '.join(doubted)}.")
    warnings = [text for name, summary in summaries.items() for text in subject.once_in(name, summary["warnings"])]
    chapter.add(Heading("Warnings"), "The calculation warned of the following:" if warnings else "There were none.")
    chapter.add(Bullets(warnings))
    if warnings:
        chapter.findings.append(f"The calculation gave {counted(len(warnings), 'warning')}.")
    return chapter


def verification(subject: Subject, supplied: Sequence[ReferenceCase]) -> Chapter:
    chapter = Chapter("Verification")
    chapter.add(Heading("Self-check"), *_self_check(subject))
    methods = {layer["propagation"] for result in subject.results.values() for layer in result.summary["layers"]}
    # A built-in case is named after its method. Those of other methods would only have more kernels compiled.
    built_in = {method: [c for c in closed_forms.CASES if method.startswith(c.name.split()[0])] for method in methods}
    cases = [case for case in closed_forms.CASES if any(case in own for own in built_in.values())]
    outcomes = [(case, list(case.run())) for case in (*cases, *supplied)]
    chapter.add(Heading("Conformity"), *_conformity(subject, outcomes, len(supplied)))
    if untested := sorted(method_title(method) for method, own in built_in.items() if not own):
        chapter.add(f"There is no built-in case for {listed(untested)}.")
    failed = len(failures(outcomes))
    finding = f"This installation passed {len(outcomes) - failed} of {counted(len(outcomes), 'reference case')}"
    finding += f", and FAILED {failed}" * bool(failed)
    chapter.findings.append(
        finding + ("." if supplied else ". No published set of test cases was run for this report.")
    )
    return chapter


def _self_check(subject: Subject) -> Iterator[Block | str]:
    if not (check := subject.run["self_check"]):
        yield "The run computed no level anew, so it made no self-check."
        return
    radius = check["radius"]
    parts = {"Exact search": check["exact"], f"Paths up to {radius['compared_with']:,g} m": radius}
    rows = [
        (title, indicator_name(name), part["receivers"], errors["mean_db"], errors["p95_db"], errors["worst_db"])
        for title, part in parts.items()
        if part
        for name, errors in part["indicators"].items()
        if name in subject.shown
    ]
    if not rows:
        yield "The self-check compared no receiver: the run was too short to spare the time, or had no shortcut."
        return
    yield (
        "The run computed a sample of its receivers again: with longer paths, where those could matter, and, unless "
        "it was exact itself, with the exact search, which is far finer. This measures the calculation's own "
        "shortcuts. It does not measure the uncertainty of the method or of the input data, which is usually larger."
        + " The check is that of an earlier run with the same levels."
        * bool(check.get("reused"))
    )
    titles = {
        "Compared with": "",
        "Indicator": "",
        "Receivers": COUNT,
        "Mean": "+z.2f",
        "95 %": ".2f",
        "Largest": ".2f",
    }
    columns = [
        Column(title, cells, form) for (title, form), cells in zip(titles.items(), zip(*rows, strict=True), strict=True)
    ]
    note = "The mean is the run less the exact search, or the longer paths less the run. The others are absolute."
    if min(row[2] for row in rows) < 10:
        note += " A sample of fewer than ten receivers is only a spot check."
    yield Table("Differences in the self-check, in dB", "Self-check", columns, note)


def _conformity(subject: Subject, outcomes: list[Outcome], supplied: int) -> Iterator[Block | str]:
    yield (
        f"The cases below were run by gridcalc {__version__}, engine {engine_version()}, when this report was "
        "written. The built-in cases are a few simple ones for the methods in use. They show "
        "that the installation works, not that it conforms to a standard."
    )
    if engine_version() != subject.run["engine_version"]:
        yield (
            f"The levels in this report were computed by another engine, {subject.run['engine_version']}. "
            "These cases therefore do not test the code that computed them."
        )
    yield (
        f"The report's author supplied the other {counted(supplied, 'case')} as files. Their origin is not checked."
        if supplied
        else "No published set of test cases, such as that of ISO/TR 17534, was run for this report, so it claims "
        "no conformity with any standard."
    )
    if not outcomes:
        return
    worst = [max(checks, key=lambda check: check.strain) for _, checks in outcomes]
    failing = [not check.passes for check in worst]
    yield Table(
        "Conformity: the level of each case that comes nearest to its tolerance, in dB",
        "Conformity",
        [
            Column("Case", [f"{case.suite}: {case.name}" if supplied else case.name for case, _ in outcomes]),
            Column("Origin", [case.origin for case, _ in outcomes]),
            Column("Quantity", [check.quantity for check in worst]),
            Column("Expected", [check.expected for check in worst], "z.2f"),
            Column("Computed", [check.computed for check in worst], "z.2f"),
            Column("Deviation", [check.deviation for check in worst], "+z.3f", failing),
            Column("Tolerance", [check.tolerance for check in worst], "g"),
            Column("Result", ["FAIL" if fails else "pass" for fails in failing], alarm=failing),
        ],
        most_rows=len(outcomes),
    )
