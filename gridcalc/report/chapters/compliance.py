"""Limits and verdicts, in each case and in the governing one."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.verdicts import RECEIVER
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.report.atlas import Atlas
from gridcalc.report.chapters.method import periods_in_words
from gridcalc.report.chapters.origins import origins
from gridcalc.report.chapters.verdict_summary import named, verdict_findings, without_limits, worst_by_receiver
from gridcalc.report.document import (
    COUNT,
    GENERAL,
    MARGIN,
    Block,
    Bullets,
    Chapter,
    Column,
    Facts,
    Figure,
    Heading,
    Table,
)
from gridcalc.report.layers import read_layer
from gridcalc.report.subject import Subject, columns_of, whole
from gridcalc.report.verdicts import PRINTED_WHOLE, CaseVerdicts, check_titles, verdict_table
from gridcalc.report.wording import capital, counted, listed, quoted, spelt
from gridcalc.store.formats.assessment import CriterionEntry, UpgradeCounts

# Shapes differ as well as colours, so that a map reads in grey.
VERDICTS = {"complies": ("#4aa38a", "o"), "no verdict": ("white", "D"), "exceeds": ("#c4281c", "^")}
TITLE = "Compliance"


def compliance(subject: Subject, verdicts: Mapping[str, CaseVerdicts]) -> Chapter | None:
    if not verdicts:
        return None
    chapter, several, criteria = Chapter(TITLE), bool(subject.cases), _criteria(subject)
    governing = _governing(subject, verdicts)
    chapter.add(
        "The margin is the limit less the level and any penalty. A receiver complies if its margin is zero or more "
        "before rounding, so one of −0.0 exceeds."
        + " For each receiver and check, the governing case is the one with the least margin."
        * (governing is not None)
    )
    if any((own.worst["facade"] != "").any() for own in verdicts.values()):
        chapter.add(
            "A building is judged at its façade point with the least margin. A façade is named after the way it "
            "faces, and storey 1 is the lowest."
        )
    for criterion in criteria:
        title = _title(criterion)
        by_case = {case: rows for case, own in verdicts.items() if len(rows := _of(criterion, own.worst))}
        chapter.add(Heading(title), *_rules(subject, criterion))
        if not by_case:
            continue
        chapter.add(_limits(pd.concat(by_case.values(), ignore_index=True)), _tally(by_case, several))
        if governing is not None and len(rows := _of(criterion, governing)):
            chapter.add(_map(subject, subject.atlas, rows, ", over all cases"))
            chapter.add(_margins(rows, ", in its governing case", "Governing cases"))
        for case, rows in by_case.items():
            where = f", in {quoted(case)}" * several
            if several:
                chapter.add(Heading(f"Verdicts in {quoted(case)}" + f" ({title})" * (len(criteria) > 1)))
            chapter.add(_map(subject, verdicts[case].atlas, rows, where), _margins(rows, where, f"Margins {case}"))
            chapter.add(*_reasons(rows))
        chapter.findings += [f"{title}:", *verdict_findings(by_case, several)]
        if criterion["unverified"]:
            chapter.findings.append("Some numbers behind these verdicts are still to be confirmed.")
    if len(free := without_limits(subject, pd.concat([own.worst[RECEIVER] for own in verdicts.values()]))):
        chapter.add(whole(free, "The points and buildings to which no limit applies", "Without limits"))
        chapter.findings.append(f"No limit applies at {counted(len(free), 'receiver')}: {named(free['id'])}.")
    if upgrades := subject.assessment.get("governing", {}).get("upgrades"):
        chapter.add(Heading("Whether the change counts as an upgrade"), *_upgrades(subject, upgrades))
        chapter.findings += [
            f"{quoted(row['case'])} counts as an upgrade at {row['yes']:,} of {counted(row['receivers'], 'receiver')}."
            for row in upgrades
        ]
    for case, own in verdicts.items() if subject.has_workbook else ():
        caption = "The verdict at every receiver and façade point" + f" in {quoted(case)}" * several
        chapter.add(whole(read_layer(own.atlas.result, "compliance.gpkg", "compliance"), caption, f"Compliance {case}"))
    return chapter


def exceedances(subject: Subject, verdicts: Mapping[str, CaseVerdicts]) -> Chapter | None:
    """Where a building exceeds, the rest of it matters too: for glazing, or for the height of a barrier."""
    chapter, criteria = Chapter("Exceedances by storey and façade"), _criteria(subject)
    chapter.add("Each row is the point with the least margin on one storey of one façade.")
    for criterion in criteria:
        for case, own in verdicts.items():
            if len(rows := _of(criterion, own.exceedances)):
                which = f" of {quoted(_title(criterion))}" * (len(criteria) > 1)
                which += f" in {quoted(case)}" * bool(subject.cases)
                caption = f"Every exceedance{which} at a building, in dB"
                chapter.add(verdict_table(rows, caption, f"Exceedances {case}"))
                cut = " Too many to print: the workbook has them all." * (len(rows) > PRINTED_WHOLE)
                count = counted(len(rows), "exceedance")
                chapter.findings.append(f"{count}{which}, counted by storey, façade and check.{cut}")
    return chapter if chapter.findings else None


def _of(criterion: CriterionEntry, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["criterion"] == criterion["name"]]


def _governing(subject: Subject, verdicts: Mapping[str, CaseVerdicts]) -> pd.DataFrame | None:
    if "governing.gpkg" not in subject.run["files"] or len(verdicts) < 2:
        return None
    rows = read_layer(subject.result, "governing.gpkg", "worst")
    return pd.concat([own.placed(rows[rows["case"] == case]) for case, own in verdicts.items()]).sort_index()


def _criteria(subject: Subject) -> list[CriterionEntry]:
    """Of the project, and any that only a case has."""
    found: dict[str, CriterionEntry] = {}
    for result in subject.results.values():
        for criterion in judged["criteria"] if (judged := result.assessment.get("criteria")) else ():
            first = found.setdefault(criterion["name"], criterion | {"unverified": [], "numbers": []})
            first["unverified"] += [entry for entry in criterion["unverified"] if entry not in first["unverified"]]
            first["numbers"] += [entry for entry in criterion["numbers"] if entry not in first["numbers"]]
    return list(found.values())


def _title(criterion: CriterionEntry) -> str:
    return "The project's own limits" if criterion["title"] == "limits" else criterion["title"]


def _rules(subject: Subject, criterion: CriterionEntry) -> Iterator[Block | str]:
    facts = {"Source": criterion["source"], "Edition": criterion["edition"], "Applies to": listed(criterion["sources"])}
    if any(check["period"] != "24 h" or "lden" in check["check"] for check in criterion["checks"]):
        facts["Periods of the levels"] = periods_in_words(subject)
    yield Facts([(name, text) for name, text in facts.items() if text])
    yield " ".join(subject.once(criterion["notes"]))
    yield from origins(subject, criterion, criterion["name"])


def _limits(rows: pd.DataFrame) -> Table:
    layout = (
        ("title", "Check", ""),
        ("hours", "Hours", ""),
        ("zone", "Zone", ""),
        ("limit", "Limit", GENERAL),
        ("adjustment", "Added to level", GENERAL),
        ("basis", "Basis", ""),
    )
    limits = rows.assign(title=check_titles(rows), adjustment=rows["adjustment"].replace(0, np.nan)).dropna(
        subset="limit"
    )
    limits = limits.sort_values("margin", kind="stable").drop_duplicates([key for key, _, _ in layout])
    limits = limits.sort_values(["zone", "title"])
    ranking = {"rank": limits["margin"], "ranked": "most pressing", "most_rows": 16}
    return Table("The limits, in dB, and how they follow", "Limits", columns_of(limits, *layout), **ranking)


def _tally(by_case: dict[str, pd.DataFrame], several: bool) -> Table:
    rows = pd.concat([table.assign(case=case, title=check_titles(table)) for case, table in by_case.items()])
    rows = rows.assign(**{verdict: rows["verdict"] == verdict for verdict in VERDICTS})
    groups = rows.groupby(["case", "title"], sort=False)
    tally = groups[list(VERDICTS)].sum().assign(margin=groups["margin"].min()).reset_index()
    return Table(
        "Receivers by verdict",
        "Verdicts",
        [
            *[Column("Case", tally["case"])] * several,
            Column("Check", tally["title"]),
            Column("Comply", tally["complies"], COUNT),
            Column("Exceed", tally["exceeds"], COUNT, tally["exceeds"] > 0),
            Column("No verdict", tally["no verdict"], COUNT),
            Column("Least margin (dB)", tally["margin"], MARGIN, tally["exceeds"] > 0),
        ],
    )


def _map(subject: Subject, atlas: Atlas, rows: pd.DataFrame, where: str) -> Figure | None:
    if not subject.has_pictures:
        return None
    receivers = worst_by_receiver(rows)
    judged, many = receivers.dropna(subset="margin"), len(receivers) >= 200
    plate = atlas.plate(atlas.frame(judged if many and len(judged) else receivers))
    for verdict, (colour, shape) in VERDICTS.items():
        own = receivers[receivers["verdict"] == verdict]
        plate.mark(own["x"], own["y"], capital(verdict), colour, shape, 3.5 if many else 6)
    labelled = receivers if len(receivers) <= 20 else receivers[receivers["verdict"] != "complies"][: 8 if many else 20]
    margins = ["" if pd.isna(db) else spelt(db, MARGIN) for db in labelled["margin"]]
    plate.label(labelled["x"], labelled["y"], labelled["id"], margins)
    atlas.name_sources(plate)
    caption = f"The worst verdict at each receiver{where}." + " Labels give the margin in dB." * bool(margins)
    return Figure(caption, plate.png())


def _margins(rows: pd.DataFrame, where: str, sheet: str) -> Table:
    caption = f"Level, limit and margin at each receiver, in dB{where}"
    return verdict_table(rows.sort_values("margin", kind="stable"), caption, sheet)


def _reasons(rows: pd.DataFrame) -> Iterator[Block | str]:
    if len(unjudged := rows[rows["verdict"] == "no verdict"].drop_duplicates([*RECEIVER, "reason"])):
        yield "These receivers have no verdict in at least one check:"
        by_reason = unjudged.groupby("reason", sort=False)["id"]
        yield Bullets([f"{named(ids)}: {str(reason).removesuffix('.')}." for reason, ids in by_reason])


def _upgrades(subject: Subject, upgrades: list[UpgradeCounts]) -> Iterator[Table]:
    layout = (("case", "Case", ""), ("before", "Compared with", ""), ("yes", "Counts", COUNT))
    columns = columns_of(upgrades, *layout, ("no", "Does not count", COUNT), ("no_verdict", "No verdict", COUNT))
    rises = dict.fromkeys(
        f"{row['laeq_rise']:g} dB in LAeq or {row['lamax_rise']:g} dB in {indicator_name(row.get('maximum', 'lamax'))}"
        for row in upgrades
    )
    caption = "Receivers at which the rise in level is enough to count as an upgrade"
    yield Table(caption, "Upgrade test", columns, " ".join(f"A rise of {rise} is enough." for rise in rises))
    if subject.has_workbook:
        yield whole(
            read_layer(subject.result, "upgrade.gpkg", "upgrade"), "The rise at every receiver", "Upgrade in full"
        )
