"""The whole report, from its chapters."""

from collections.abc import Sequence
from datetime import date

from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.catalogue.emission import method_title
from gridcalc.catalogue.traffic import traffic_in_words
from gridcalc.report.chapters import assurance, cases, compliance, exposure, levels, method, surveys, treatments
from gridcalc.report.chapters.noise_zones import noise_zones
from gridcalc.report.document import Chapter, Document, Facts, Form
from gridcalc.report.subject import Subject
from gridcalc.report.verdicts import CaseVerdicts
from gridcalc.report.weather import what_governs
from gridcalc.report.wording import counted, listed, long_date, moment, quoted
from gridcalc.store.reports import FORMATS
from gridcalc.store.result import Result
from gridcalc.store.versions import Version
from gridcalc.validation.cases import ReferenceCase

COVER = ("client", "site", "organisation", "author", "reference", "revision")
FOOTER_CHARACTERS = 90


def compose(
    result: Result, reference_cases: Sequence[ReferenceCase] = (), formats: Sequence[str] = FORMATS
) -> Document:
    subject = Subject(result, formats)
    about = subject.settings.get("report") or {}
    verdicts = {name: CaseVerdicts(atlas) for name, atlas in subject.judged.items()}
    written = [
        method.method(subject),
        levels.levels(subject),
        cases.cases(subject),
        compliance.compliance(subject, verdicts),
        exposure.exposure(subject),
        noise_zones(subject),
        surveys.screening(subject),
        surveys.measurements(subject),
        treatments.treatments(subject),
        assurance.limitations(subject),
        assurance.verification(subject, reference_cases),
        method.assumptions(subject),
        method.record(subject),
        compliance.exceedances(subject, verdicts),
        _sign_off(),
    ]
    chapters = [chapter for chapter in written if chapter]
    title = about.get("title") or subject.run["name"]
    cover = [(key.capitalize(), about[key]) for key in COVER if about.get(key)]
    cover.append(("Date", about.get("date") or long_date(date.today())))
    cover.append(("Calculation", f"gridcalc {subject.run['version']}, {moment(subject.run['finished'])}"))
    if traffic := traffic_in_words(subject.run.get("traffic", {})):
        cover.append(("Traffic", traffic.removeprefix("traffic of ")))
    if calibrated := calibration_in_short(subject.run.get("calibration")):
        cover.append(("Sound power", calibrated))
    if isinstance(result.files, Version):
        cover.append(("Published version", str(result.files.number)))
    if case := subject.run.get("case"):
        cover.append(("Case", case["name"]))
    footer = " ".join(" · ".join(filter(None, [about.get("reference"), title])).split())
    return Document(
        title=title,
        subtitle="Noise assessment" if subject.assessment else "Noise calculation",
        cover=cover,
        author=about.get("author") or about.get("organisation") or "",
        footer=footer if len(footer) <= FOOTER_CHARACTERS else f"{footer[: FOOTER_CHARACTERS - 1]}…",
        paper=about.get("paper", "a4"),
        chapters=[_summary(subject, chapters), *chapters],
    )


def _summary(subject: Subject, chapters: list[Chapter]) -> Chapter:
    summary, layers = Chapter("Summary"), subject.run["layers"]
    used = (layer["propagation"] for result in subject.results.values() for layer in result.summary["layers"])
    methods = listed(dict.fromkeys(map(method_title, used)))
    variants = f", in {counted(len(subject.cases), 'case')}" if subject.cases else ""
    summary.add(
        f"Noise from {listed(quoted(layer['name']) for layer in layers)} was computed by {methods} at "
        f"{method.extent(subject)}{variants}."
        + " No limits were set, so this report gives levels and no verdict."
        * (not subject.judged and "noise_zones" not in subject.assessment),
        " ".join(what_governs(subject)),
    )
    # The verdict comes first, since it is what a reader opens the report for.
    numbered = sorted(enumerate(chapters, 2), key=lambda pair: pair[1].title != compliance.TITLE)
    summary.add(Facts([(f"{c.title}, section\u00a0{n}", "\n".join(c.findings)) for n, c in numbered if c.findings]))
    return summary


def _sign_off() -> Chapter:
    chapter = Chapter("Sign-off")
    chapter.add(
        "A program wrote this report from the results of a calculation. Those who sign below have reviewed its "
        "inputs, limits and findings:",
        Form(("Name", "Position", "Signature", "Date"), ("Prepared by", "Checked by", "Approved by")),
    )
    return chapter
