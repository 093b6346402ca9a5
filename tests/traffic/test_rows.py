"""Detectors' rows give the levels of the same rows computed one by one."""

import numpy as np
import pandas as pd
import pytest

from gridcalc import InputError
from gridcalc.inputs.formats import batches
from gridcalc.inputs.traffic import mean_day
from tests.projects import layer, run_project
from tests.traffic.feeds import LEVELS, PERIODS, city, day_of_rows, lines, period_of

HOURS = [f"laeq_hour_{hour}" for hour in range(24)]


def run(folder, rows, **tables):
    folder.mkdir(exist_ok=True)
    rows.to_csv(folder / "rows.csv", index=False)
    return run_project(folder, **tables)


def energy_of_each(folder, rows, emission="cnossos-road", **changes):
    """Each row as a road of its own, with no join and no periods."""
    fields = {name: rows[name].tolist() for name in rows.columns.drop(["id", "lane", "time"], errors="ignore")}
    tables = city(len(rows), periods=None, **changes) | {
        "sources": [layer(lines(len(rows)), **fields) | {"emission": emission}]
    }
    return np.nan_to_num(10 ** (run_project(folder, **tables).points.laeq.to_numpy(float) / 10))


def period_means(energy, rows):
    return 10 * np.log10(pd.Series(energy).groupby(period_of(rows.time.dt.hour)).mean().to_numpy())


def levels(result):
    return result.points[LEVELS].to_numpy()[0]


@pytest.mark.parametrize(("date", "count"), [("2026-03-04", 96), ("2026-03-29", 92), ("2026-10-25", 100)])
def test_quarter_hours_are_averaged_as_energy_also_when_the_clocks_change(tmp_path, date, count):
    rows = day_of_rows(date, zone="Europe/Paris")
    assert len(rows) == count
    energy = energy_of_each(tmp_path / "each", rows)
    forms = {
        "offset": (rows.time, "Europe/Paris"),
        "utc": (rows.time.dt.tz_convert("UTC"), "Europe/Paris"),
        "local": (rows.time.dt.tz_localize(None), None),
        "end": ((rows.time + pd.Timedelta(minutes=15)).dt.tz_localize(None), "Europe/Paris"),
    }
    for name, (time, zone) in forms.items():
        tables = city(join={"stamped": name if name == "end" else None}, timezone=zone, output={"hourly": True})
        result = run(tmp_path / name, rows.assign(time=time), **tables)
        assert levels(result) == pytest.approx(period_means(energy, rows), abs=0.03)
        hours = result.points[HOURS].to_numpy()[0]
        assert 10 * np.log10(np.mean(10 ** (hours / 10))) == pytest.approx(result.points.laeq[0], abs=0.011)
        by_hour = 10 * np.log10(pd.Series(energy).groupby(rows.time.dt.hour).mean())
        by_hour = by_hour[7:23] if count == 100 else by_hour  # that night's nine hours are shown as eight
        assert hours[by_hour.index] == pytest.approx(by_hour.to_numpy(), abs=0.04)
        facts = result.summary["traffic"]["roads"]
        assert (facts["from"], facts["to"], facts["faults"]) == (date, date, [])


def test_cortn_and_stated_powers_are_averaged_as_energy(tmp_path):
    rows = day_of_rows("2026-03-04")[::4].reset_index(drop=True)
    traffic = rows[["id", "time", "speed"]].assign(flow=rows.light_flow + 4000, heavy_percent=rows.heavy_flow / 8)
    powers = rows[["id", "time"]].assign(lwa_500=rows.speed / 2 + 40)
    for emission, own in (("cortn", traffic), ("power", powers)):
        own = own.assign(height=1)
        result = run(tmp_path / emission, own, **city(keys={"emission": emission}))
        assert levels(result) == pytest.approx(
            period_means(energy_of_each(tmp_path / "each", own, emission), own), abs=0.03
        )


def test_trains_by_the_hour_add_up_in_each_period(tmp_path):
    rows = pd.DataFrame({"id": "R0", "time": [*range(24)] * 2, "train_type": ["fast"] * 24 + ["goods"] * 24})
    rows = rows.assign(trains=np.arange(48) % 3, speed=np.repeat([140, 70], 24), train_length=np.repeat([100, 500], 24))
    result = run(tmp_path, rows, **city(keys={"emission": "kilde"}))
    means = rows.assign(period=np.array(list(PERIODS))[period_of(rows.time)])
    means = means.pivot_table("trains", ["id", "train_type", "speed", "train_length"], "period", "sum").add_prefix(
        "trains_"
    )
    stated = run(tmp_path / "stated", means.reset_index(), **city(join={"time": None}, keys={"emission": "kilde"}))
    for name in (*LEVELS, "lamax"):
        assert result.points[name][0] == pytest.approx(stated.points[name][0], abs=0.011)


TRAIN = {"speed": 100, "train_length": 100, "train_type": "fast"}


@pytest.mark.parametrize("form", ["list", "quarter hours"])
def test_trains_are_counted_however_their_rows_are_spaced(tmp_path, form):
    minutes = [60 * hour + own for hour in range(24) for own in ((3, 14, 22, 35, 44, 56) if 7 <= hour < 23 else (20,))]
    rows = pd.DataFrame({"id": "R0", "time": pd.to_datetime(minutes, unit="m", origin="2026-03-04"), "trains": 1})
    totals, keys = {"trains_day": 72, "trains_evening": 24, "trains_night": 8}, {"emission": "kilde"}
    if form == "quarter hours":
        rows = rows.assign(time=rows.time.dt.floor("15min")).groupby(["id", "time"], as_index=False).sum()
    stated = run_project(tmp_path, **city(fields=TRAIN | totals, keys={"emission": "kilde", "join": None}))
    assert levels(run(tmp_path, rows, **city(fields=TRAIN, keys=keys))) == pytest.approx(levels(stated), abs=0.011)


def test_gaps_within_hours_are_told(tmp_path):
    rows = day_of_rows("2026-03-04")
    warnings = run(tmp_path, rows[rows.time.dt.minute != 30], **city()).summary["warnings"]
    assert any("25 % of its intervals of 15 minutes have no count" in text for text in warnings)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    rows = day_of_rows("2026-03-04", lanes=2)
    folder = tmp_path_factory.mktemp("plain")
    energy = energy_of_each(folder, rows)
    return rows, period_means(energy, rows) + 10 * np.log10(2)


def long(rows):
    return rows.rename(columns={"light_flow": "car", "heavy_flow": "hgv"}).melt(
        ["id", "lane", "time", "speed"], var_name="class", value_name="n"
    )


def written(pattern):
    return lambda rows: rows.assign(time=rows.time.dt.strftime(pattern))


CLASSES = {"column": "class", "table": {"car": "light", "hgv": "heavy"}}
FORMS = {
    "counts": (
        lambda rows: rows.assign(light_flow=rows.light_flow // 4, heavy_flow=rows.heavy_flow // 4),
        {"interval": 15},
        {},
    ),
    "minutes": (
        lambda rows: pd.concat(rows.assign(time=rows.time + pd.Timedelta(minutes=n)) for n in range(15)),
        {},
        {},
    ),
    "long": (lambda rows: long(rows).query("n > 0"), {}, {"lookups": {"vehicle": CLASSES}, "columns": {"flow": "n"}}),
    "long by expressions": (
        long,
        {"add_by": ["lane", "class"]},
        {"columns": {"light_flow": "if(class = 'car', n, 0)", "heavy_flow": "if(class = 'hgv', n, 0)"}},
    ),
    "with the layer's columns": (
        lambda rows: pd.concat([rows.assign(ok=1), rows.assign(ok=0)]).assign(light_flow=rows.light_flow * 2),
        {},
        {"columns": {"light_flow": "light_flow * share"}, "where": "ok = 1 and share > 0"},
    ),
    "ends": (lambda rows: rows.assign(time=rows.time + pd.Timedelta(minutes=15)), {"stamped": "end"}, {}),
    "german": (written("%d.%m.%Y %H:%M"), {}, {}),
    "american": (written("%m/%d/%Y %I:%M:%S %p"), {"date_order": "mdy"}, {}),
    "named month": (written("%a %d-%b-%Y %H:%M"), {}, {}),
    "compact": (written("%Y%m%d%H%M"), {}, {}),
    "no colon": (written("%Y-%m-%d %H%M"), {}, {}),
    "date last": (written("%H:%M %d.%m.%Y"), {}, {}),
    "three columns": (
        lambda rows: rows.assign(date=rows.time.dt.date, hour=rows.time.dt.hour, time=rows.time.dt.minute),
        {"time": ["date", "hour", "time"]},
        {},
    ),
    "spreadsheet": (
        lambda rows: rows.assign(time=(rows.time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)),
        {},
        {},
    ),
    "two columns": (
        lambda rows: rows.assign(date=rows.time.dt.date, time=rows.time.dt.time),
        {"time": ["date", "time"]},
        {},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_rows_are_read_as_they_are_exported(tmp_path, plain, form):
    (rows, expected), (convert, join, keys) = plain, FORMS[form]
    result = run(tmp_path, convert(rows), **city(join={"add_by": ["lane"]} | join, keys=keys, fields={"share": 0.5}))
    assert levels(result) == pytest.approx(expected, abs=0.03)
    assert result.summary["traffic"]["roads"]["from"] == result.summary["traffic"]["roads"]["to"] == "2026-03-04"


@pytest.mark.parametrize("name", ["rows.csv", "rows.parquet", "rows.xlsx"])
@pytest.mark.thorough
def test_a_long_table_is_read_in_batches(tmp_path, monkeypatch, name):
    for module, limit, small in (
        (batches, "WHOLE_BYTES", 0),
        (batches, "BLOCK_BYTES", 4096),
        (batches, "BATCH_ROWS", 100),
        (mean_day, "ROWS_AT_A_TIME", 1),
    ):
        monkeypatch.setattr(module, limit, small)
    rows = pd.concat([day_of_rows(f"2026-03-{day}", 2, seed=day) for day in (13, 14, 15)], ignore_index=True)
    rows = rows.assign(speed=rows.speed + 0.5).sample(frac=1, random_state=1)
    if name.endswith("csv"):
        text = rows.to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
        (tmp_path / name).write_text("Counts of the city\n" + text, "utf-16")
    else:
        (rows.to_parquet if name.endswith("parquet") else rows.to_excel)(tmp_path / name, index=False)
    result = run_project(tmp_path, **city(2, join={"path": name}))
    first = rows[rows.id == "R0"].reset_index(drop=True)
    assert levels(result) == pytest.approx(period_means(energy_of_each(tmp_path / "each", first), first), abs=0.03)


def test_a_period_may_start_within_an_hour(tmp_path):
    rows = day_of_rows("2026-03-04")
    result = run(tmp_path, rows, **city(periods={"day": 6.5, "night": 22}))
    energy, by_day = energy_of_each(tmp_path / "each", rows), np.arange(26, 88)
    assert result.points.lday[0] == pytest.approx(10 * np.log10(energy[by_day].mean()), abs=0.03)
    assert result.points.lnight[0] == pytest.approx(10 * np.log10(np.delete(energy, by_day).mean()), abs=0.03)


def test_a_case_changes_the_counted_traffic(tmp_path):
    rows = day_of_rows("2026-03-04")
    cases = [
        {"name": "double", "changes": [{"layer": "roads", "traffic_factor": 2}]},
        {"name": "thirty", "changes": [{"layer": "roads", "values": {"speed": 30}}]},
    ]
    result = run(tmp_path, rows, **city(cases=cases, output={"hourly": True}))
    assert levels(result.cases["double"]) == pytest.approx(levels(result) + 3.01, abs=0.02)
    slow = run(tmp_path / "slow", rows.assign(speed=30), **city(output={"hourly": True}))
    assert result.cases["thirty"].points[HOURS].to_numpy() == pytest.approx(slow.points[HOURS].to_numpy(), abs=0.02)


@pytest.mark.parametrize(
    ("convert", "tables", "message"),
    [
        (written("%d/%m/%Y %H:%M"), {}, 'day or the month may come first.\n.*date_order = "dmy"'),
        (written("%Y-%m-%dT%H:%MZ"), {}, "timezone ="),
        (written("%Y-%m-%d"), {}, "is no time"),
        (lambda rows: rows[::4].assign(time=range(1, 25)), {}, 'stamped = "end"'),
        (lambda rows: pd.concat([rows, rows[9:10]]), {}, 'several rows for id r0 at time "2026-03-04 02:15:00"'),
        (lambda rows: pd.concat([rows, rows.assign(lane=2)]), {}, "among lane.*\n.*\n.*add_by"),
        (lambda rows: rows[28:76], {}, "lack rows for some hours"),
        (lambda rows: rows, {"count": 2}, "have no row, and no flows of their own"),
        (lambda rows: rows, {"join": {"interval": 60}}, "15 minutes apart, but join.interval is 60"),
        (
            lambda rows: pd.concat([rows, rows[::4].assign(id="R1")]),
            {"count": 2, "join": {"interval": 15}},
            "id r1 are 60 minutes apart, but join.interval is 15",
        ),
        (lambda rows: rows, {"timezone": "Paris"}, "Europe/Paris"),
        (lambda rows: rows.rename(columns={"speed": "Speed (mph)"}), {}, "would go unread"),
    ],
)
def test_doubtful_rows_are_refused(tmp_path, convert, tables, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, convert(day_of_rows("2026-03-04")), **city(**tables))


@pytest.mark.parametrize("baseline", [None, "usual", "usual.csv"])
@pytest.mark.parametrize("time", ["time", None])
def test_links_follow_the_detectors_of_their_group(tmp_path, baseline, time):
    rows = pd.DataFrame(
        {"id": np.repeat(["R0", "R2"], 24), "time": [*range(24)] * 2, "light_flow": np.repeat([2000, 250], 24)}
    )
    (tmp_path / "usual.csv").write_text("id,light_flow\nR0,1000\nR2,500\n")
    flows = [1000, 100, 500, 200, 300]
    fields = {"group": [*"aabbc"], "light_flow": flows, "usual": flows, "speed": 50}
    follow = {"column": "group", "baseline": baseline}
    rows = rows if time else rows[::24].drop(columns="time")
    result = run(tmp_path, rows, **city(5, join={"time": time}, fields=fields, keys={"follow": follow}))
    expected = np.array([2000, 200, 250, 100, 300])
    assert (result.points.lden - result.points.lden[0]).to_numpy() == pytest.approx(
        10 * np.log10(expected / 2000), abs=0.02
    )
    shares = result.summary["traffic"]["roads"]["sound_shares"]
    assert [shares[name] for name in ("counted", "followed", "own")] == pytest.approx(
        np.array([2250, 300, 300]) / 2850, abs=1e-3
    )


def test_followers_take_the_hours_of_their_group(tmp_path):
    rows = day_of_rows("2026-03-04").drop(columns=["speed", "heavy_flow"])
    fields = {"group": 1, "light_flow": [600, 60], "speed": 50}
    table = run(
        tmp_path, rows, **city(2, fields=fields, keys={"follow": {"column": "group"}}, output={"hourly": True})
    ).points
    assert table[HOURS].to_numpy()[1] == pytest.approx(table[HOURS].to_numpy()[0] - 10, abs=0.02)
