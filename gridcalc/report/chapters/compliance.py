"""Limits and verdicts, with the governing case."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.verdicts import RECEIVER
from gridcalc.catalogue.indicators import INDICATORS, indicator_name
from gridcalc.report.chapters.origins import origins
from gridcalc.report.document import (
    COUNT,
    GENERAL,
    LEVEL,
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
from gridcalc.report.plate import Plate
from gridcalc.report.subject import Subject, columns_of, read_layer, whole
from gridcalc.report.wording import capital, counted, decibels, listed, quoted
from gridcalc.store.formats.assessment import CriterionEntry, UpgradeCounts

# Shapes differ as well as colours, so that a map reads in grey.
VERDICTS = {"complies": ("#4aa38a", "o"), "no verdict": ("white", "D"), "exceeds": ("#c4281c", "^")}
TITLE = "Compliance"


def compliance(subject: Subject) -> Chapter | None:
    if "criteria" not in subject.assessment:
        return None
    chapter, governed = Chapter(TITLE), "governing" in subject.assessment
    chapter.add(
        "The margin is the limit less the level and any penalty. A receiver complies if its margin is zero or more "
        "before rounding, so one of −0.0 exceeds. A building is judged at its façade point with the least margin."
        + " For each receiver and check, the governing case is the one with the least margin."
        * governed
    )
    name = "governing" if governed else "compliance"
    worst = read_layer(subject.result, f"{name}.gpkg", "worst")
    by_case = {
        case: read_layer(result, "compliance.gpkg", "worst")
        for case, result in subject.results.items()
        if "criteria" in result.assessment
    }
    for criterion in _criteria(subject):
        rows = worst[worst["criterion"] == criterion["name"]]
        own = {case: table[table["criterion"] == criterion["name"]] for case, table in by_case.items()}
        chapter.add(Heading(_title(criterion)), *_rules(subject, criterion))
        if len(rows):
            chapter.add(_limits(rows), _tally(own, governed), _map(subject, rows, governed), _verdicts(rows, governed))
            chapter.add(*_reasons(rows))
        chapter.findings += _findings(criterion, own, governed)
    if upgrades := subject.assessment.get("governing", {}).get("upgrades"):
        chapter.add(Heading("Whether the change counts as an upgrade"), *_upgrades(subject, upgrades))
        chapter.findings += [
            f"{quoted(row['case'])} counts as an upgrade at {row['yes']:,} of {counted(row['receivers'], 'receiver')}."
            for row in upgrades
        ]
    for case, result in subject.results.items():
        if case in by_case:
            caption = "The verdict at every receiver and façade point" + f" in {quoted(case)}" * governed
            chapter.add(whole(read_layer(result, "compliance.gpkg", "compliance"), caption, f"Compliance {case}"))
    return chapter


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
    yield Facts([(name, text) for name, text in facts.items() if text])
    yield " ".join(subject.once(criterion["notes"]))
    yield from origins(subject, criterion, criterion["name"])


def _check(rows: pd.DataFrame) -> list[str]:
    """Such as "Night, Lnight", or the indicator alone where the check is named after it."""
    return [
        ", ".join(
            filter(
                None,
                [
                    capital(" ".join(word for word in check.split() if word not in INDICATORS)),
                    indicator_name(indicator),
                ],
            )
        )
        for check, indicator in zip(rows["check"], rows["indicator"], strict=True)
    ]


def _limits(rows: pd.DataFrame) -> Table:
    layout = (
        ("title", "Check", ""),
        ("hours", "Hours", ""),
        ("zone", "Zone", ""),
        ("limit", "Limit", GENERAL),
        ("adjustment", "Added to level", GENERAL),
        ("basis", "Basis", ""),
    )
    limits = rows.assign(title=_check(rows), adjustment=rows["adjustment"].replace(0, np.nan)).dropna(subset="limit")
    limits = limits.sort_values("margin", kind="stable").drop_duplicates([key for key, _, _ in layout])
    limits = limits.sort_values(["zone", "title"])
    ranking = {"rank": limits["margin"], "ranked": "most pressing", "most_rows": 16}
    return Table("The limits, in dB, and how they follow", "Limits", columns_of(limits, *layout), **ranking)


def _tally(by_case: dict[str, pd.DataFrame], governed: bool) -> Table:
    rows = pd.concat([table.assign(case=case, title=_check(table)) for case, table in by_case.items()])
    rows = rows.assign(**{verdict: rows["verdict"] == verdict for verdict in VERDICTS})
    groups = rows.groupby(["case", "title"], sort=False)
    tally = groups[list(VERDICTS)].sum().assign(margin=groups["margin"].min()).reset_index()
    return Table(
        "Receivers by verdict",
        "Verdicts",
        [
            *[Column("Case", tally["case"])] * governed,
            Column("Check", tally["title"]),
            Column("Comply", tally["complies"], COUNT),
            Column("Exceed", tally["exceeds"], COUNT, tally["exceeds"] > 0),
            Column("No verdict", tally["no verdict"], COUNT),
            Column("Least margin (dB)", tally["margin"], MARGIN, tally["exceeds"] > 0),
        ],
    )


def _overall(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each receiver, the worst first. One that exceeds nothing but lacks a verdict does not comply."""
    ranked = rows.assign(badness=rows["verdict"].map(list(VERDICTS).index))
    return ranked.sort_values(["badness", "margin"], ascending=[False, True]).drop_duplicates(RECEIVER)


def _map(subject: Subject, rows: pd.DataFrame, governed: bool) -> Figure:
    receivers = _overall(rows)
    judged, many = receivers.dropna(subset="margin"), len(receivers) >= 200
    plate = Plate(subject.atlas.frame(judged if many and len(judged) else receivers), subject.atlas.overlay)
    for verdict, (colour, shape) in VERDICTS.items():
        own = receivers[receivers["verdict"] == verdict]
        plate.mark(own["x"], own["y"], capital(verdict), colour, shape, 3.5 if many else 6)
    labelled = receivers if len(receivers) <= 12 else receivers[receivers["verdict"] != "complies"][: 8 if many else 20]
    margins = ["" if pd.isna(db) else f"{db:{MARGIN}}".replace("-", "−") for db in labelled["margin"]]
    plate.label(labelled["x"], labelled["y"], labelled["id"], margins)
    subject.atlas.name_sources(plate)
    caption = "The worst verdict at each receiver" + ", over all cases" * governed
    return Figure(f"{caption}. Labels give the margin in dB.", plate.png())


def _verdicts(rows: pd.DataFrame, governed: bool) -> Table:
    rows = rows.sort_values("margin", kind="stable")
    exceeds = rows["verdict"] == "exceeds"
    return Table(
        "Level, limit and margin at each receiver, in dB" + ", in its governing case" * governed,
        "Governing cases" if governed else "Margins",
        [
            Column("Receiver", rows["id"]),
            *([Column("Name", rows["name"])] if "name" in rows and rows["name"].any() else []),
            Column("Kind", rows["kind"].map({"points": "point", "facades": "building"}), printed=False),
            Column("Check", _check(rows)),
            *([Column("Governing case", rows["case"].where(rows["margin"].notna()))] if governed else []),
            Column("Level", rows["level"], LEVEL),
            Column("Penalty", rows["penalty"], GENERAL, printed=bool(rows["penalty"].any())),
            Column("Limit", rows["limit"], GENERAL),
            Column("Margin", rows["margin"], MARGIN, exceeds),
            Column("Verdict", rows["verdict"], alarm=exceeds),
            Column("Reason", rows["reason"], printed=False),
        ],
        "A level includes what the table of limits adds to it." * bool(rows["adjustment"].any()),
        ranked="worst",
    )


def _reasons(rows: pd.DataFrame) -> Iterator[Block | str]:
    if len(unjudged := rows[rows["verdict"] == "no verdict"].drop_duplicates([*RECEIVER, "reason"])):
        yield "These receivers have no verdict in at least one check:"
        named = {
            reason: [*ids[:5], f"{len(ids) - 5:,} more"] if len(ids) > 6 else ids
            for reason, ids in unjudged.groupby("reason", sort=False)["id"].agg(list).items()
        }
        yield Bullets([f"{listed(ids)}: {reason.removesuffix('.')}." for reason, ids in named.items()])


def _findings(criterion: CriterionEntry, by_case: dict[str, pd.DataFrame], governed: bool) -> Iterator[str]:
    sentences = []
    for case, rows in by_case.items():
        if rows.empty:
            continue
        receivers = _overall(rows)
        counts, worst = receivers["verdict"].value_counts(), receivers.iloc[0]
        if over := counts.get("exceeds", 0):
            text = f"a limit is exceeded at {over:,} of {counted(len(receivers), 'receiver')}, by up to "
            text += f"{decibels(-worst['margin'])} ({worst['id']}, {indicator_name(worst['indicator'])})"
        elif rows["margin"].notna().any():
            text = f"no limit is exceeded, and the least margin is {decibels(rows['margin'].min())}"
        elif (rows["verdict"] == "complies").any():
            text = "no limit is exceeded, as the sources are silent"
        else:
            text = "no limit could be applied"
        if unjudged := len(rows[rows["verdict"] == "no verdict"].drop_duplicates(RECEIVER)):
            text += f"; a verdict is lacking at {counted(unjudged, 'receiver')}"
        sentences.append(f"In {quoted(case)}, {text}." if governed else f"{capital(text)}.")
    if criterion["unverified"]:
        sentences.append("Some numbers behind these verdicts are still to be confirmed.")
    if sentences:
        yield from (f"{_title(criterion)}.", *sentences)


def _upgrades(subject: Subject, upgrades: list[UpgradeCounts]) -> Iterator[Table]:
    layout = (("case", "Case", ""), ("before", "Compared with", ""), ("yes", "Counts", COUNT))
    columns = columns_of(upgrades, *layout, ("no", "Does not count", COUNT), ("no_verdict", "No verdict", COUNT))
    rises = dict.fromkeys(
        f"{row['laeq_rise']:g} dB in LAeq or {row['lamax_rise']:g} dB in {indicator_name(row.get('maximum', 'lamax'))}"
        for row in upgrades
    )
    caption = "Receivers at which the rise in level is enough to count as an upgrade"
    yield Table(caption, "Upgrade test", columns, " ".join(f"A rise of {rise} is enough." for rise in rises))
    yield whole(read_layer(subject.result, "upgrade.gpkg", "upgrade"), "The rise at every receiver", "Upgrade in full")
