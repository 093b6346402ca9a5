"""Dead detectors, from night to night."""

import pandas as pd
import pytest

from tests.projects import run_project
from tests.traffic.feeds import LEVELS, city, day_of_rows, night

FLOWS = ["light_flow", "heavy_flow"]
LANES = {"add_by": ["lane"]}


def broken(rows, missing=(), zero=(), stuck=(), lane=()):
    rows = rows[~rows.id.isin(missing)].copy()
    rows.loc[rows.id.isin(zero) | (rows.id.isin(lane) & (rows.lane == 2)), FLOWS] = 0
    rows.loc[rows.id.isin(stuck), [*FLOWS, "speed"]] = 1200, 80, 50
    return rows


def test_a_tenth_dead_in_each_way_moves_few_levels(tmp_path):
    tables, tonight = city(20, join=LANES), day_of_rows("2026-03-04", 20, 2, seed=2)
    rows, speeds = day_of_rows("2026-03-03", 20, 2, seed=1), tonight.speed  # jams come at the same hours
    assert night(tmp_path, rows.assign(speed=speeds), **tables)[0].status == 0
    faults = {"missing": ["R0", "R1"], "zero": ["R2", "R3"], "stuck": ["R4", "R5"], "lane": ["R6", "R7"]}
    outcome, filled, facts = night(tmp_path, broken(tonight, **faults), **tables)
    assert outcome.status == 0, outcome.stderr
    tonight.to_csv(tmp_path / "rows.csv", index=False)
    assert (abs(filled[LEVELS] - run_project(tmp_path, **tables).points[LEVELS]) < 0.5).all(axis=None)
    listed = {(each["detector"], each["lane"]): (each["fault"], each["last_good"]) for each in facts["faults"]}
    expected = {(name, lane): fault for fault, names in faults.items() for name in names for lane in "12"}
    expected = {
        key: fault.replace("lane", "zero") for key, fault in expected.items() if (fault, key[1]) != ("lane", "1")
    }
    assert listed == {key: (fault, "2026-03-03") for key, fault in expected.items()}
    assert (facts["dead"], facts["detectors"]) == (8, 20)
    assert facts["sound_shares"]["filled"] == pytest.approx(0.4, abs=0.03)
    assert "R4 lane 1" in outcome.stderr


def test_last_good_values_are_of_the_same_kind_of_day_and_expire(tmp_path):
    def on(day, factor=1, *options, **faults):
        rows = day_of_rows(f"2026-03-{day:02}", 3)
        rows[FLOWS] *= factor
        return night(tmp_path, broken(rows, **faults), *options, **city(3, refresh={"fill_gaps_days": 3}))

    sunday, friday = on(1, 0.6)[1], on(6)[1]
    assert on(8, 0.6, zero=["R0"])[1].lden[0] == pytest.approx(sunday.lden[0], abs=0.02)
    assert on(9, missing=["R0"])[1].lden[0] == pytest.approx(friday.lden[0], abs=0.02)
    outcome = on(10, zero=["R0"])[0]
    assert outcome.status == 2
    assert "dead for more than refresh.fill_gaps_days = 3" in outcome.stderr
    assert on(11)[2]["faults"] == []


def test_too_many_hold_the_night_and_a_closure_is_believed(tmp_path):
    tables = city(6)
    night(tmp_path, day_of_rows("2026-03-03", 6), **tables)
    rows, gone = day_of_rows("2026-03-04", 6), ["R0", "R1", "R2", "R3"]
    for feed in (broken(rows, zero=gone), rows[rows.time.dt.hour < 15]):
        outcome = night(tmp_path, feed, **tables)[0]
        assert outcome.status == 2
        assert "of its 6 detectors dead" in outcome.stderr
    outcome, table, facts = night(tmp_path, broken(rows, zero=gone).assign(closed=rows.id.isin(gone)), **tables)
    assert outcome.status == 0, outcome.stderr
    assert (table.lden.isna().tolist(), facts["faults"]) == ([True] * 4 + [False] * 2, [])
    outcome, table, facts = night(
        tmp_path, day_of_rows("2026-03-05", 6).query("id != 'R5'"), **city(6, fields={"closed": [0] * 5 + [1]})
    )
    assert outcome.status == 0, outcome.stderr
    assert (table.lden.isna().tolist(), facts["faults"]) == ([False] * 5 + [True], [])


def test_steady_flows_and_renamed_lanes_are_no_faults(tmp_path):
    rows = day_of_rows("2026-03-03", lanes=2).assign(light_flow=500, heavy_flow=0, speed=50)
    before = night(tmp_path, rows, **city(join=LANES))[1]
    later = rows.assign(time=rows.time + pd.Timedelta(days=1), light_flow=1000)
    for feed in (later, later.assign(lane=later.lane + 2)):
        _, after, facts = night(tmp_path, feed, **city(join=LANES))
        assert (after.lden[0] - before.lden[0], facts["faults"]) == (pytest.approx(3.01, abs=0.02), [])


def test_the_good_days_of_a_long_table_stand_in_for_its_dead_ones(tmp_path):
    days = [day_of_rows(f"2026-03-0{day}") for day in (2, 3, 4, 5)]
    pd.concat(days).to_csv(tmp_path / "rows.csv", index=False)
    healthy = run_project(tmp_path, **city()).points
    days[1], days[2] = broken(days[1], zero=["R0"]), broken(days[2], stuck=["R0"])
    days[3].loc[40:60, "light_flow"] = -1
    pd.concat(days).to_csv(tmp_path / "rows.csv", index=False)
    result = run_project(tmp_path, **city())
    assert result.points[LEVELS].to_numpy() == pytest.approx(healthy[LEVELS].to_numpy(), abs=0.03)
    assert [each["hours"] for each in result.summary["traffic"]["roads"]["faults"]] == [53]


def test_a_detector_that_is_stuck_at_a_few_vehicles_is_found(tmp_path):
    healthy = night(tmp_path, day_of_rows("2026-03-03"), **city())[1]
    rows = day_of_rows("2026-03-04").assign(light_flow=8, heavy_flow=0)
    _, filled, facts = night(tmp_path, rows, **city(refresh={"most_dead_share": 1}))
    assert filled[LEVELS].to_numpy() == pytest.approx(healthy[LEVELS].to_numpy(), abs=0.02)
    assert [each["fault"] for each in facts["faults"]] == ["stuck"]


def test_on_a_first_night_the_other_detectors_show_which_are_dead(tmp_path):
    tables = city(8, fields={"light_flow": 700, "heavy_flow": 70, "speed": 50})
    own = run_project(tmp_path, **tables | {"sources": [tables["sources"][0] | {"join": None}]}).points
    for day in ("2026-03-03", "2026-03-04"):  # and the first night's faults are no good values for the second
        rows = broken(day_of_rows(day, 8), stuck=["R0"])
        rows.loc[(rows.id == "R1") & (rows.time.dt.hour >= 11), FLOWS] = 0
        rows.loc[(rows.id == "R2") & (rows.time.dt.hour < 6), FLOWS] = 0  # a bus lane
        _, table, facts = night(tmp_path, rows, **tables)
        assert [(each["detector"], each["fault"]) for each in facts["faults"]] == [("R0", "stuck"), ("R1", "zero")]
        assert table[LEVELS][:2].to_numpy() == pytest.approx(own[LEVELS][:2].to_numpy(), abs=0.02)


def test_a_row_with_a_stray_date_holds_no_night(tmp_path):
    rows = day_of_rows("2026-03-04", 2)
    stray = rows[30:31].assign(time=pd.Timestamp("2025-11-02 07:30"))
    outcome, _, facts = night(tmp_path, pd.concat([rows, stray]), **city(2))
    assert (outcome.status, facts["dead"], facts["from"]) == (0, 0, "2026-03-04")


def test_a_lane_that_never_worked_is_no_new_name_for_one_that_goes_missing(tmp_path):
    tables = city(3, join=LANES)
    rows = day_of_rows("2026-03-03", 3, 2)
    rows.loc[(rows.id == "R0") & (rows.lane == 1), FLOWS] = 40, 4
    before = night(tmp_path, rows, **tables)[1]
    later = rows.assign(time=rows.time + pd.Timedelta(days=1)).query("id != 'R0' or lane != 2")
    assert night(tmp_path, later, **tables)[1].lden[0] == pytest.approx(before.lden[0], abs=0.02)
