"""People, dwellings and area by band of level, and the harm that follows."""

from collections.abc import Iterator
from typing import Literal

import pandas as pd

from gridcalc.assess.exposure.walls import HEIGHT_M, OFFSET_M
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.report.document import COUNT, GENERAL, Bullets, Chapter, Column, Heading, Table
from gridcalc.report.layers import read_layer
from gridcalc.report.subject import Subject, columns_of, whole
from gridcalc.report.wording import capital, counted, decibels, listed, quoted

AMOUNTS = (("people", "People", COUNT), ("dwellings", "Dwellings", COUNT), ("area_km2", "Area (km²)", ",.3f"))
INSTITUTIONS = (("schools", "Schools", COUNT), ("hospitals", "Hospitals", COUNT))
EFFECTS = (
    ("population", "People", COUNT),
    ("highly_annoyed", "Highly annoyed", ",.1f"),
    ("highly_sleep_disturbed", "Highly sleep-disturbed", ",.1f"),
    ("ihd_exposed", "Exposed to a risk of heart disease", COUNT),
    ("ihd_cases", "Cases of heart disease a year", ",.2f"),
)


def exposure(subject: Subject) -> Chapter | None:
    if not (found := subject.assessment.get("exposure")):
        return None
    chapter, several = Chapter("Exposure of residents"), bool(subject.cases)
    dwellings = f" in {counted(found['dwellings'], 'dwelling')}" if found["dwellings"] else ""
    chapter.add(f"The model holds {counted(found['population'], 'resident')}{dwellings}.")
    receivers = _own_receivers(subject)
    chapter.add(receivers, Bullets(subject.once(found["notes"])), Heading("By band of level"))
    bands, above, effects = (
        _of_all_cases(subject, "bands"),
        _of_all_cases(subject, "above"),
        _of_all_cases(subject, "effects"),
    )
    case = [("case", "Case", "")] * several
    for source, rows in bands[bands["district"].isna()].groupby("source", sort=False):
        chapter.add(_by_case(source, rows) if several else _by_band(source, rows))
    layout = (*case, ("source", "Source", ""), ("lden", "Lden above (dB)", GENERAL), *_amounts(above))
    chapter.add(
        Table("Totals above each level", "Exposure above", columns_of(above[above["district"].isna()], *layout))
    )
    effects = effects[(effects["population"] > 0) & effects["highly_annoyed"].notna()] if len(effects) else effects
    if len(effects):
        district = [("district", "District", "")] * bool(found["districts"])
        named = effects.assign(district=effects["district"].fillna("Whole area"))
        chapter.add(
            Heading("Harmful effects"),
            Table(
                "People who are harmed, by the relations of Annex III of Directive 2002/49/EC",
                "Harmful effects",
                columns_of(named, *case, *district, ("source", "Source", ""), *EFFECTS),
                "These are statistical estimates for a population. Those for different sources must not be added.",
                rank=effects["district"].notna(),
            ),
        )
    chapter.add(whole(bands if several else bands.drop(columns="case"), "Exposure by district and band", "Exposure"))
    chapter.findings += _findings(above[above["district"].isna()], several)
    chapter.findings += [receivers]
    return chapter


def _own_receivers(subject: Subject) -> str:
    """Else a level on a façade, at a point or on the map would seem to contradict the counts."""
    sources = subject.assessment["exposure"]["sources"]
    columns = ["people", *(f"lden_{source}" for source in sources)]
    homes = read_layer(subject.result, "exposure.gpkg", "buildings", columns=columns).query("people > 0")
    highest_db = {source: homes[f"lden_{source}"].max() for source in sources if f"lden_{source}" in homes}
    highest = listed(f"{decibels(db)} from {source} noise" for source, db in highest_db.items() if pd.notna(db))
    case = f" in {quoted(subject.name)}" * bool(subject.cases)
    return (
        f"Residents are counted at receivers of their own, {HEIGHT_M:g}\u00a0m high and {OFFSET_M:g}\u00a0m before "
        "the walls, and for each kind of source alone. Their levels therefore differ from those of the other sections."
        + f" The highest Lden at such a receiver of a home{case} is {highest}."
        * bool(highest)
    )


def _of_all_cases(subject: Subject, key: Literal["bands", "above", "effects"]) -> pd.DataFrame:
    parts = {case: own[key] for case, result in subject.results.items() if (own := result.assessment.get("exposure"))}
    return pd.DataFrame([{"case": case} | row for case, rows in parts.items() for row in rows])


def _amounts(rows: pd.DataFrame) -> list[tuple[str, str, str]]:
    return [*AMOUNTS, *(column for column in INSTITUTIONS if column[0] in rows and rows[column[0]].notna().any())]


def _by_band(source: str, rows: pd.DataFrame) -> Table:
    named = rows.assign(indicator=rows["indicator"].map(indicator_name))
    columns = columns_of(named, ("indicator", "Indicator", ""), ("band", "Band (dB)", ""), *_amounts(rows))
    return Table(f"Exposure to {source} noise in the whole area", f"{capital(source)} bands", columns)


def _by_case(source: str, rows: pd.DataFrame) -> Table:
    by_case = rows.set_index(["indicator", "band"]).groupby("case", sort=False)["people"]
    people = pd.concat(dict(iter(by_case)), axis=1)
    return Table(
        f"People exposed to {source} noise in the whole area, in each case",
        f"{capital(source)} bands",
        [
            Column("Indicator", people.index.get_level_values("indicator").map(indicator_name)),
            Column("Band (dB)", people.index.get_level_values("band")),
            *(Column(case, people[case], COUNT) for case in people),
        ],
        "The workbook also has dwellings, areas and districts.",
        keys=2,
    )


def _findings(above: pd.DataFrame, several: bool) -> Iterator[str]:
    for (source, case), rows in above.groupby(["source", "case"], sort=False):
        first, *higher = rows.itertuples()
        text = f"{source} noise reaches Lden {first.lden:g}\u00a0dB for {counted(first.people, 'resident')}"
        text = listed([text, *(f"{row.lden:g}\u00a0dB for {row.people:,.0f}" for row in higher if row.people >= 0.5)])
        yield f"In {quoted(case)}, {text}." if several else f"{capital(text)}."
