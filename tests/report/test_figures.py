"""The figures of the PDF, the Word file and the workbook, against the result's own files."""

import json
from decimal import ROUND_HALF_UP, Decimal

import pandas as pd
import pyogrio
import pytest
from shapely import LineString, Point, box

from gridcalc.report import render_report
from gridcalc.report.document import LEVEL, MARGIN
from gridcalc.report.plate import Plate
from gridcalc.report.wording import spelt
from gridcalc.store.versions import open_result
from tests.projects import command, layer, points, write_project
from tests.report.reading import counts, records, sheets, squeezed, texts

HOUSES = {f"H{n:02}": (20 * (n // 2), (20 + n / 4) * (-1) ** n) for n in range(28)}  # 8 m square, about these middles
TRACKS = {f"T{n:02}": 100 + n for n in range(21)}  # trains
FOLDERS = {"Base": ".", "slower": "cases/slower"}
SPEEDS = {"Base": 120, "slower": 90}
NAMES = {"laeq": "LAeq,24h", "lamax_mean15": "LAmax,mean15", "lden": "Lden", "lnight": "Lnight"}
TITLES = {"lden": "Rail, Lden", "lnight": "Rail, Lnight"}


def printed(level_db):
    return Decimal(f"{level_db:.2f}").quantize(Decimal("0.1"), ROUND_HALF_UP)


@pytest.fixture(scope="module")
def railway(tmp_path_factory):
    folder = tmp_path_factory.mktemp("railway")
    lines = [LineString([(20 * n - 60, 0), (20 * n - 40, 0)]) for n in range(len(TRACKS))]
    track = layer(lines, id=list(TRACKS), trains=list(TRACKS.values()), train_length=200, speed=120)
    footprints = [box(x - 4, y - 4, x + 4, y + 4) for x, y in HOUSES.values()]
    project = write_project(
        folder,
        sources=[track | {"name": "rail", "emission": "kilde"}],
        buildings=layer(footprints, id=list(HOUSES), height=6, inhabitants=2),
        facades={"spacing": 8},
        calculation={"reflection_order": 0},
        periods={"day": 6, "evening": 18, "night": 22},
        criteria=[{"standard": "qld-rail", "category": "upgraded"}, {"standard": "who-2018"}],
        exposure={},
        cases=[{"name": "slower", "changes": [{"layer": "rail", "values": {"speed": 90}}]}],
    )
    outcome = command("run", project, "--report")
    assert outcome.status == 0, outcome.stderr
    out = folder / "out"
    return out, texts(out), {name: records(rows) for name, rows in sheets(out).items()}


def exceedances(out, case):
    """Each wall has one point on each storey, 1.5 and 4.5 m high."""
    rows = pd.read_csv(out / FOLDERS[case] / "compliance.csv").query("verdict == 'exceeds'")
    for row in rows.itertuples():
        east, north = row.x - HOUSES[row.id][0], row.y - HOUSES[row.id][1]
        side = {(5, 0): "east", (-5, 0): "west", (0, 5): "north", (0, -5): "south"}[round(east), round(north)]
        yield row, {1.5: 1, 4.5: 2}[row.height], side


def as_line(row, storey, side):
    levels = [printed(row.level - row.adjustment)] * bool(row.adjustment) + [printed(row.level)]
    excess = printed(row.level) - Decimal(row.limit)
    title = TITLES.get(row.indicator, NAMES[row.indicator])
    return f"{row.id} {title} {storey} {side} {' '.join(map(str, levels))} {row.limit:g} −{excess} exceeds"


@pytest.mark.parametrize("case", FOLDERS)
def test_every_exceedance_of_each_case_is_in_all_three_with_its_storey_and_facade(railway, case):
    out, read, book = railway
    expected = list(exceedances(out, case))
    assert len({(row.id, row.check) for row, _, _ in expected if row.criterion == "who-2018"}) == 56
    for kind in ("pdf", "docx"):
        assert [line for each in expected if squeezed(line := as_line(*each)) not in read[kind]] == []
    columns = ("Receiver", "Storey", "Façade", "Level", "Limit", "Margin")
    listed = [row for name, rows in book.items() if name.startswith(f"Exceedances {case}") for row in rows]
    assert sorted(tuple(row[name] for name in columns) for row in listed) == sorted(
        (row.id, storey, side, row.level, row.limit, row.margin) for row, storey, side in expected
    )


@pytest.mark.parametrize("case", FOLDERS)
def test_the_summary_leads_from_the_highest_computed_level_to_the_excess(railway, case):
    out, read, _ = railway
    rows = [each for each in exceedances(out, case) if each[0].criterion == "qld-rail"]
    row, storey, side = min(rows, key=lambda each: each[0].margin)
    highest_db = pyogrio.read_dataframe(out / FOLDERS[case] / "facades.gpkg", "facades")[row.indicator].max()
    level = printed(highest_db) + Decimal("2.5")
    over = len({each[0].id for each in rows})
    assert all(counts(read, f"highest {NAMES[row.indicator]} at the 28 buildings is {printed(highest_db)} dB"))
    assert all(
        counts(
            read,
            f"In “{case}”, a limit is exceeded at {over} of 28 buildings, by up to {level - Decimal(row.limit)} dB "
            f"({row.id}, {NAMES[row.indicator]}). There ({side} façade, storey {storey}) the level is {level} dB, as "
            f"the rule adds 2.5 dB to the computed {printed(highest_db)} dB, against a limit of {row.limit:g} dB.",
        )
    )


def test_the_levels_side_by_side_are_those_of_the_cases_table(railway):
    out, read, book = railway
    rows = pd.read_csv(out / "cases.csv").query("indicator == 'lden'")
    assert {row["Receiver"]: (row["Base"], row["slower"]) for row in book["Cases Lden"]} == {
        row.id: (row.Base, row.slower) for row in rows.itertuples()
    }
    for row in rows.nlargest(10, "Base").itertuples():
        assert counts(read, f"{row.id} {printed(row.Base)} {printed(row.slower)}")[:2] >= [1, 1]


@pytest.mark.parametrize("case", FOLDERS)
def test_each_case_has_its_maps_and_its_whole_traffic(railway, case):
    _, read, book = railway
    for name in NAMES.values():
        assert counts(read, name + f" in “{case}”," * (case != "Base") + " at the receivers. Where")[:2] == [1, 1]
    assert counts(read, f"The worst verdict at each receiver, in “{case}”")[:2] == [2, 2]
    rows = book["Sources rail" + f" {case}" * (case != "Base")]
    trains = {row["Source"]: sum(row[f"Trains, {period}"] for period in ("day", "evening", "night")) for row in rows}
    assert trains == pytest.approx(TRACKS, abs=1e-3) and {row["Speed (km/h)"] for row in rows} == {SPEEDS[case]}
    for name, count in TRACKS.items():  # spread evenly over 12, 4 and 8 hours
        assert all(counts(read, f"{name} {count / 2:g} {count / 6:g} {count / 3:g} 200 {SPEEDS[case]}")[:2])


def test_only_the_periods_that_were_used_are_listed(railway):
    out, read, _ = railway
    assert counts(read, "Day 12 h from 06:00; evening 4 h from 18:00; night 8 h from 22:00") == [2, 2, 2]
    who = json.loads((out / "assessment.json").read_text())["criteria"]["criteria"][1]
    assert [number["key"] for number in who["numbers"]] == ["limits.rail.lden", "limits.rail.lnight"]


def test_the_exposure_has_its_own_receivers_and_the_people_of_its_file(railway):
    out, read, book = railway
    highest_db = pyogrio.read_dataframe(out / "exposure.gpkg", "facades")["lden_rail"].max()
    assert counts(read, f"such a receiver of a home in “Base” is {printed(highest_db)} dB from rail") == [2, 2, 2]
    files = [pd.read_csv(out / folder / "exposure.csv").query("district.isna()") for folder in FOLDERS.values()]
    for (_, base), (_, slower), row in zip(*(rows.iterrows() for rows in files), book["Rail bands"], strict=True):
        assert (row["Base"], row["slower"]) == (base["people"], slower["people"])
        line = f"{NAMES[base['indicator']]} {base['band']} {base['people']:.0f} {slower['people']:.0f}"
        assert all(counts(read, line)[:2])


def test_too_many_exceedances_are_cut_aloud_and_the_workbook_alone_draws_nothing(railway, tmp_path, monkeypatch):
    out, _, book = railway
    for module in ("verdicts", "chapters.compliance"):
        monkeypatch.setattr(f"gridcalc.report.{module}.PRINTED_WHOLE", 60)
    monkeypatch.setattr("gridcalc.report.verdicts.WORST_OF_MORE", 10)
    monkeypatch.setattr(Plate, "__init__", None)
    (tmp_path / "report.xlsx").write_bytes(render_report(open_result(out), ["xlsx"])["report.xlsx"])
    cut = sheets(tmp_path)
    assert "Too many to print: the workbook has them all" in str(cut["Report"])
    assert records(cut["Exceedances Base"]) == book["Exceedances Base"]


def test_the_summary_names_every_receiver_without_a_verdict_in_a_case_that_alone_has_limits(tmp_path):
    far = [f"far{n}" for n in range(9)]
    project = write_project(
        tmp_path,
        sources=[layer([Point(0, 0)], height=2, lw_1000=100) | {"name": "fan", "propagation": "simple"}],
        points=points((10, 0, 2), *((100, n, 2) for n in range(9)), ids=["near", *far]),
        calculation={"search_radius": 20},
        cases=[{"name": "Permit", "set": {"criteria": [{"limits": {"laeq": 50}}]}}],
    )
    outcome = command("run", project, "--report")
    assert outcome.status == 0, outcome.stderr
    read = texts(tmp_path / "out")
    assert counts(read, f"lacking in “Permit” at 9 receivers: {', '.join(far[:-1])} and far8.") == [1, 1, 1]
    assert counts(read, "gives levels and no verdict") == [0, 0, 0]


def test_a_level_and_its_margin_add_up_as_printed():
    for hundredths in range(6000, 6600):
        level, margin = spelt(hundredths / 100, LEVEL), spelt((6300 - hundredths) / 100, MARGIN)
        assert Decimal(level) + Decimal(margin.replace("−", "-")) == 63
        assert margin.startswith("−") == (hundredths > 6300)
