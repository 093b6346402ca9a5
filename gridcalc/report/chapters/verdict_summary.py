"""The verdicts in sentences, for the summary."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from gridcalc.assess.criteria.verdicts import COMPLIES, EXCEEDS, NO_VERDICT, RECEIVER
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.report.document import MARGIN
from gridcalc.report.subject import Subject
from gridcalc.report.wording import capital, counted, decibels, listed, quoted, spelt

MOST_NAMED = 500  # about two pages


def worst_by_receiver(rows: pd.DataFrame) -> pd.DataFrame:
    """The worst first. One that exceeds nothing but lacks a verdict does not comply."""
    ranked = rows.assign(badness=rows["verdict"].map([COMPLIES, NO_VERDICT, EXCEEDS].index))
    return ranked.sort_values(["badness", "margin"], ascending=[False, True]).drop_duplicates(RECEIVER)


def named(ids: Iterable[str]) -> str:
    names = list(ids)
    more = len(names) - MOST_NAMED
    return listed(names if more <= 0 else [*names[:MOST_NAMED], f"{more:,} more, which the workbook lists"])


def verdict_findings(by_case: Mapping[str, pd.DataFrame], several: bool) -> Iterator[str]:
    """Of one criterion."""
    unjudged: dict[tuple[str, ...], list[str]] = {}
    for case, rows in by_case.items():
        text = _outcome(rows)
        yield f"In {quoted(case)}, {text}" if several else capital(text)
        if ids := tuple(rows[rows["verdict"] == NO_VERDICT].drop_duplicates(RECEIVER)["id"]):
            unjudged.setdefault(ids, []).append(case)
    for ids, cases in unjudged.items():
        where = f" in {listed(map(quoted, cases))}" * several
        yield f"A verdict is lacking{where} at {counted(len(ids), 'receiver')}: {named(ids)}."


def _outcome(rows: pd.DataFrame) -> str:
    receivers = worst_by_receiver(rows)
    if over := int((receivers["verdict"] == EXCEEDS).sum()):
        worst, noun = receivers.iloc[0], "building" if set(receivers["kind"]) == {"facades"} else "receiver"
        return (
            f"a limit is exceeded at {over:,} of {counted(len(receivers), noun)}, by up to "
            f"{decibels(-worst['margin'])} ({worst['id']}, {indicator_name(worst['indicator'])}). {_sum_at(worst)}"
        )
    if rows["margin"].notna().any():
        return f"no limit is exceeded, and the least margin is {spelt(rows['margin'].min(), MARGIN)[1:]}\u00a0dB."
    if (rows["verdict"] == COMPLIES).any():
        return "no limit is exceeded, as the sources are silent."
    return "no limit could be applied."


def _sum_at(row: pd.Series) -> str:
    """Every term between the computed level and the excess, so that a reader can add them up."""
    added_db, place, level = row["adjustment"], "There", decibels(row["level"])
    if row["facade"]:
        floor = f"storey {row['storey']:.0f}" if pd.notna(row["storey"]) else f"{row['height']:g}\u00a0m high"
        place = f"There ({row['facade']} façade, {floor})"
    if added_db:
        change = f"adds {decibels(added_db)} to" if added_db > 0 else f"takes {decibels(-added_db)} off"
        level += f", as the rule {change} the computed {decibels(row['level'] - added_db)},"
    penalty = f" with a penalty of {row['penalty']:g}\u00a0dB" * bool(row["penalty"])
    return f"{place} the level is {level}{penalty} against a limit of {row['limit']:g}\u00a0dB."


def without_limits(subject: Subject, judged: pd.DataFrame) -> pd.DataFrame:
    """The kind and id of those that have levels, but no row among the verdicts of any criterion or case."""
    points, facades = subject.result.points, subject.atlas.facades
    ids = {"points": () if points is None else points["id"], "facades": () if facades is None else facades["building"]}
    known = set(zip(judged["kind"], judged["id"], strict=True))
    pairs = [(kind, name) for kind, own in ids.items() for name in dict.fromkeys(own) if (kind, name) not in known]
    return pd.DataFrame(pairs, columns=["kind", "id"])
