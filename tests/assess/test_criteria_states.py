"""The built-in standards through `gridcalc run`. Expected limits are worked by hand from each rule's tables."""

import math

import pytest
from shapely import LineString, Polygon, box

from tests.assess.judging import Run, plant
from tests.projects import layer, points

SA_PERIODS = {"day": 7, "night": 22}
THREE_PERIODS = {"day": 7, "evening": 18, "night": 22}


def with_fields(places, *fields):
    for feature, own in zip(places["features"], fields, strict=True):
        feature["properties"] |= own
    return places


def backgrounds(*levels):
    return dict(zip(("background_day", "background_evening", "background_night"), levels, strict=True))


@pytest.fixture(scope="module")
def south_australia(tmp_path_factory):
    """The source is at the origin. Each receiver has a direction of its own."""
    zones = [
        (box(-50, -50, 50, 50), "Works", "General Industry"),
        (box(50, -20, 150, 20), "East", "residential"),
        (box(-200, -20, -130, 20), "Buffer", "commercial"),  # 150 m in two polygons
        (box(-130, -20, -50, 20), "Buffer", "commercial"),
        (box(-300, -20, -200, 20), "West", "residential"),
        (box(-20, 50, 20, 149), "Narrow", "commercial"),  # 99 m, and then 60 m of another
        (box(-20, 149, 20, 209), "Other", "light industry"),
        (box(-20, 209, 20, 300), "North", "residential"),
        (box(-20, -150, 20, -50), "Exact", "commercial"),
        (box(-20, -300, 20, -150), "South", "residential, commercial"),
    ]
    shapes, names, uses = map(list, zip(*zones, strict=True))
    zoned = {"standard": "sa-2023", "zones": layer(shapes, zone=names, land_use=uses)}
    mixed = {"standard": "sa-2023", "planning": True, "source_land_use": "light industry and commercial"}
    criteria = [
        zoned | {"name": "existing"},
        zoned | {"name": "planning", "planning": True},
        mixed | {"name": "same", "values": {"land_use": "commercial; light industry"}},
        mixed | {"name": "mixed", "values": {"land_use": "residential/commercial"}},
    ]
    characters = ["tonal", "impulsive", "low-frequency", "modulating"]
    criteria += [zoned | {"name": f"{count} characters", "character": characters[:count]} for count in (1, 2, 3, 4)]
    criteria += [zoned | {"name": "by night", "character_night": "tonal"}, zoned | {"name": "stated", "penalty": 15}]
    places = {"east": (100, 0), "west": (-250, 0), "north": (0, 250), "south": (0, -250), "works": (40, 40)}
    places |= {"nowhere": (300, 300), "noisy": (100, 10)}
    fields = [{}] * 6 + [{"background_day": 50, "background_night": 47.5}]
    receivers = with_fields(points(*places.values(), ids=list(places)), *fields)
    sources = [plant(lwa=100, lwamax=110)]
    return Run(tmp_path_factory.mktemp("sa"), criteria, points=receivers, sources=sources, periods=SA_PERIODS)


@pytest.mark.parametrize(
    ("receiver", "criterion", "limits", "clause"),
    [
        ("east", "same", [55, 48], "5(5)"),
        ("east", "mixed", [53, 46], "5(5)"),
        ("east", "existing", [59, 50], "5(5)"),
        ("east", "planning", [52, 45, 60], "5(5)"),
        ("west", "existing", [52, 45], "5(6)"),
        ("west", "planning", [47, 40, 60], "5(6)"),
        ("north", "existing", [59, 50], "5(5)"),
        ("south", "existing", [57, 50], "5(6)"),
        ("works", "existing", [65, 65], "5(4)"),
        ("works", "planning", [60, 60], "5(4)"),
        ("noisy", "existing", [59, 53], "5(5)"),
        ("noisy", "planning", [52, 45, 60], "5(5)"),
    ],
)
def test_south_australian_limits(south_australia, receiver, criterion, limits, clause):
    assert south_australia.limits(receiver, criterion) == limits
    assert clause in south_australia.column("basis", receiver, criterion)["day"]


def test_south_australian_verdicts_and_penalties(south_australia):
    column = south_australia.column
    assert column("margin", "east", "planning") == {"day": 0, "night": -7, "night lamax": -2}
    assert [column("penalty", "east", f"{count} characters")["day"] for count in (1, 2, 3, 4)] == [5, 8, 10, 10]
    assert column("penalty", "east", "by night") == {"day": 0, "night": 5}
    assert column("penalty", "east", "stated") == {"day": 10, "night": 10}
    assert set(column("verdict", "nowhere", "planning").values()) == {"no verdict"}
    assert set(column("reason", "nowhere", "planning").values()) == {"it lies in no zone"}


def test_a_source_outside_the_zones_gives_no_verdict_and_sources_in_two_are_pointed_out(tmp_path):
    zones = layer([box(50, -50, 150, 50), box(-90, -50, -10, 50)], land_use=["residential", "commercial"])
    criteria = {"standard": "sa-2023", "zones": zones}
    assert "source_land_use" in Run(tmp_path, criteria).column("reason")["day"]
    sources = [plant((-20, 0)), plant((-30, 0), "b"), plant((60, 0), "c")]
    run = Run(tmp_path, criteria, sources=sources)
    assert run.limits() == [57, 50]
    assert "-20, 0" in run.warnings("several zones")[0]
    assert Run(tmp_path, criteria | {"site": [60, 0]}, sources=sources).limits() == [52, 45]


def test_a_case_on_another_site_has_that_sites_limits(tmp_path):
    zones = layer([box(50, -50, 150, 50), box(-50, -50, 50, 50)], land_use=["residential", "commercial"])
    moved = {"name": "moved", "without": "plant", "sources": [{"at": [60, 0], "height": 4, "values": {"lwa": 90}}]}
    run = Run(tmp_path, {"standard": "sa-2023", "zones": zones}, cases=[moved])
    assert run.limits() == [57, 50]
    assert run.table("governing")[["case", "limit"]].to_numpy().tolist() == [["moved", 52], ["moved", 45]]


def test_zones_without_the_rules_fields_are_pointed_out(tmp_path):
    run = Run(tmp_path, {"standard": "sa-2023", "zones": layer([box(-9, -9, 200, 9)], USE="residential")})
    assert 'columns = { land_use = "..." }' in run.warnings("none of the fields")[0]
    assert run.column("reason")["day"] == "its zone has no land_use"


def sector(x, inner_m, outer_m, start, share):
    """Part of a ring round (x, 0). `start` and `share` are in turns."""
    arc = [2 * math.pi * (start + share * step / 400) for step in range(401)]
    ring = [(outer_m, angle) for angle in arc] + [(inner_m, angle) for angle in reversed(arc)]
    return Polygon([(x + r * math.cos(angle), r * math.sin(angle)) for r, angle in ring])


@pytest.fixture(scope="module")
def victoria(tmp_path_factory):
    """Round (300, 0), type 2 has 0.2 of the small circle and 0.3 of the large, where type 3 has 0.2."""
    small, ring = (70 / 200) ** 2, 1 - (70 / 200) ** 2
    shapes = [
        box(-900, -900, 900, 900),
        sector(300, 1, 70, 0, 0.2),
        sector(300, 70, 250, 0, (0.3 - 0.2 * small) / ring),
        sector(300, 70, 250, 0.5, 0.2 / ring),
        box(-900, -900, -300, -300),
    ]
    urban = {"standard": "vic-2021", "zones": layer(shapes, zone_type=[1, 2, 2, 3, 3])}
    places = {
        "worked": ((300, 0), backgrounds(50, 42, 30)),
        "edges": ((-500, 500), backgrounds(44, 34, 29.5)),  # Z is 50, 44 and 39
        "quiet": ((-500, 400), backgrounds(20, 20, 20)),
        "heavy": ((-600, -600), backgrounds(60, 55, 50)),  # Z is 68, 61 and 56
        "unmeasured": ((-500, 300), {"background_day": 44}),
        "rim": ((0, 900), backgrounds(44, 40, 35)),
        "outside": ((0, 950), backgrounds(44, 40, 35)),
    }
    receivers = with_fields(
        points(*(xy for xy, _ in places.values()), ids=list(places)), *(f for _, f in places.values())
    )
    criteria = [
        urban | {"name": "urban"},
        urban | {"name": "sundays", "sundays": True},
        urban | {"name": "slight", "character": {"tonal": "detectable", "intermittent": "5-to-10"}},
        urban
        | {"name": "all", "character": {"tonal": "prominent", "impulsive": "detectable", "intermittent": "over-10"}},
    ]
    sources = [plant(lwa_day=100, lwa_evening=95, lwa_night=90)]
    return Run(tmp_path_factory.mktemp("vic"), criteria, points=receivers, sources=sources, periods=THREE_PERIODS)


@pytest.mark.parametrize(
    ("receiver", "limits"),
    [("worked", [56, 48, 40]), ("edges", [50, 42, 39]), ("quiet", [45, 40, 35]), ("heavy", [68, 61, 55])],
)
def test_victorian_urban_limits(victoria, receiver, limits):
    assert victoria.limits(receiver, "urban") == limits


def test_victorian_zoning_levels_come_from_the_zone_layer(victoria):
    assert list(victoria.column("basis", "worked", "urban").values()) == [
        "influencing factor 0.225, zoning level 54, high background",
        "influencing factor 0.225, zoning level 48, neutral background",
        "influencing factor 0.225, zoning level 43, low background",
    ]
    assert "50% of the circles has no zone type" in victoria.column("basis", "rim", "urban")["day"]


def test_victoria_gives_no_verdict_without_a_zone_or_a_background(victoria):
    assert list(victoria.column("verdict", "unmeasured", "urban").values()) == ["complies", "no verdict", "no verdict"]
    assert victoria.column("reason", "unmeasured", "urban")["night"] == "it has no background level for the night"
    assert set(victoria.column("reason", "outside", "urban").values()) == {"it lies in no zone"}


def test_victorian_adjustments_add_up_to_the_cap_and_sunday_is_evening(victoria):
    assert list(victoria.column("penalty", "worked", "slight").values()) == [2, 2, 5]
    assert list(victoria.column("penalty", "worked", "all").values()) == [10, 10, 10]
    assert list(victoria.column("indicator", "worked", "urban").values()) == ["lday", "levening", "lnight"]
    assert list(victoria.column("indicator", "worked", "sundays").values()) == ["lday", "lday", "lnight"]


def test_victorian_rural_limits_fall_with_distance_from_the_sources_zone(tmp_path):
    zones = layer([box(-100, -100, 100, 100), box(100, -100, 1500, 100)], zone=["Industrial", "Farming"])
    levels = {"zone_level_day": 55, "zone_level_evening": 48, "zone_level_night": 39, "rural": True}
    ignored = {"background_relevant": False}
    places = points((50, 0), (399, 0), (1400, 0), (399, 5), (399, 9))
    receivers = with_fields(places, ignored, ignored, ignored, backgrounds(48, 30, 52), {})
    run = Run(tmp_path, {"standard": "vic-2021", "zones": zones, "values": levels}, points=receivers)
    assert [run.limits(f"R{n}") for n in (1, 2, 3, 4)] == [[55, 48, 39], [53, 46, 37], [46, 39, 32], [56, 46, 55]]
    assert "no background level" in run.column("reason", "R5")["day"]


@pytest.fixture(scope="module")
def new_south_wales(tmp_path_factory):
    fields = {
        "suburban": {"land_use": "suburban"} | backgrounds(45, 38, 28),
        "rural": {"land_use": "Rural"} | backgrounds(48, 44, 41),
        "rising": {"land_use": "urban"} | backgrounds(36, 40, 44),
        "unmeasured": {"land_use": "urban"},
        "hotel": {"land_use": "urban hotel"},
        "shop": {"land_use": "commercial"},
        "school": {"land_use": "classroom", "facade_reduction": 10},
        "church": {"land_use": "place of worship"},
    }
    receivers = with_fields(points(*[(100, 0)] * len(fields), ids=list(fields)), *fields.values())
    characters = {
        "plain": None,
        "all": {"tonal": True, "low_frequency": "over-5", "intermittent": True},
        "hum": {"tonal": "low", "low_frequency": "over-5"},
        "rumble": {"low_frequency": "up-to-5", "intermittent": True},
    }
    criteria = [{"standard": "nsw-2017", "name": name, "character": given} for name, given in characters.items()]
    sources = [plant(lwa=90, lwamax=102)]
    return Run(tmp_path_factory.mktemp("nsw"), criteria, points=receivers, sources=sources, periods=THREE_PERIODS)


@pytest.mark.parametrize(
    ("receiver", "limits"),
    [
        ("suburban", [50, 43, 35, 40, 52]),
        ("rural", [48, 43, 38, 46, 56]),
        ("rising", [41, 41, 41, 41, 52]),
        ("hotel", [63, 53, 48]),
        ("shop", [63, 63, 63]),
        ("school", [33, 33, 33]),
    ],
)
def test_new_south_wales_trigger_levels(new_south_wales, receiver, limits):
    assert new_south_wales.limits(receiver, "plain") == limits


def test_new_south_wales_verdicts_and_modifying_factors(new_south_wales):
    column = new_south_wales.column
    assert list(column("margin", "suburban", "plain").values()) == [8, 1, -7, -2, -2]
    assert column("level", "school", "plain")["day"] == 32
    assert "facade_reduction" in column("reason", "church", "plain")["day"]
    assert set(column("verdict", "unmeasured", "plain").values()) == {"no verdict"}
    assert list(column("penalty", "rural", "all").values()) == [7, 10, 10, 10, 0]
    assert list(column("penalty", "shop", "hum").values()) == [5, 5, 5]
    assert list(column("penalty", "shop", "rumble").values()) == [0, 2, 7]


TRACK = layer([LineString([(-200, 0), (200, 0)])], trains=48, train_length=200, speed=100)
RAILWAY = TRACK | {"name": "rail", "emission": "kilde"}
HOUSE = {"buildings": layer([box(-2, 40, 2, 50)], id="H", height=7), "points": points((0, 39), (100, 39))}


@pytest.mark.parametrize(
    ("calculation", "own_reflection", "at_wall", "on_facade"),
    [
        ({"reflection_order": 1}, False, [0, 0], [2.5, 2.5]),
        ({"reflection_order": 1}, True, [0, 0], [0, 0]),
        ({"reflection_order": 0}, True, [2.5, 2.5], [2.5, 2.5]),
        ({"reflection_order": 1, "lmax": "direct"}, True, [0, 2.5], [0, 2.5]),
    ],
)
def test_queensland_adds_the_facades_reflection_once(tmp_path, calculation, own_reflection, at_wall, on_facade):
    tables = HOUSE | {"sources": [RAILWAY], "calculation": calculation, "facades": {"own_reflection": own_reflection}}
    run = Run(tmp_path, {"standard": "qld-rail", "category": "new"}, **tables)
    added = [list(run.column("adjustment", receiver).values()) for receiver in ("R1", "H", "R2")]
    assert added == [at_wall, on_facade, [2.5, 2.5]]
    free = run.table("points").iloc[1]
    assert run.column("margin", "R2") == pytest.approx(
        {"laeq": 57.5 - free["laeq"], "lamax_mean15": 79.5 - free["lamax_mean15"]}
    )
    assert not run.warnings("unverified")


def test_queensland_gives_no_verdict_on_a_maximum_that_is_not_computed(tmp_path):
    run = Run(tmp_path, {"standard": "qld-rail", "category": "existing"}, sources=[plant() | {"kind": "rail"}])
    assert run.limits() == [65, 87]
    assert run.column("reason") == {"laeq": "", "lamax_mean15": "no source gives lamax"}
    assert len(run.warnings("unverified")) == 1


def test_an_upgrade_counts_from_2_db_more_laeq_or_3_db_more_lamax(tmp_path):
    changes = {"more": (92, 100), "a little": (91.9, 102.9), "louder": (89, 103)}
    cases = [
        {"name": name, "changes": [{"layer": "plant", "values": {"lwa": lwa, "lwamax": lwamax}}]}
        for name, (lwa, lwamax) in changes.items()
    ]
    criteria = [{"standard": "qld-rail", "category": "upgraded", "before": "Today"}]
    sources = [plant(lwa=90, lwamax=100) | {"kind": "rail"}]
    run = Run(tmp_path, criteria, sources=sources, base_case="Today", cases=cases)
    assert run.table("upgrade")[["case", "laeq_change", "lamax_change", "upgrade"]].to_numpy().tolist() == [
        ["more", 2, 0, "yes"],
        ["a little", 1.9, 2.9, "no"],
        ["louder", -1, 3, "yes"],
    ]
    alone = Run(tmp_path, criteria, "--case", "more", sources=sources, base_case="Today", cases=cases)
    assert alone.warnings("needs a run of all cases", "cases/more")
    assert not (alone.out / "cases/more/upgrade.csv").exists()


def test_a_new_railway_is_an_upgrade_on_none(tmp_path):
    criteria = {"standard": "qld-rail", "category": "new", "before": "None"}
    sources = [plant(lwa=90, lwamax=100) | {"kind": "rail"}, plant(name="works")]
    run = Run(tmp_path, criteria, sources=sources, cases=[{"name": "None", "without": "plant"}])
    assert run.table("upgrade")[["case", "upgrade"]].to_numpy().tolist() == [["Base", "yes"]]


def test_who_levels_hold_for_each_kind_of_source_alone(tmp_path):
    powers = {"road": 90, "rail": 93, "aircraft": 80, "wind": 85, "industry": 120}
    sources = [plant(name=kind, lwa=lwa) | {"kind": kind} for kind, lwa in powers.items()]
    run = Run(tmp_path, {"standard": "who-2018"}, sources=sources, periods={})
    limits = {"road": (53, 45), "rail": (54, 44), "aircraft": (45, 40), "wind": (45,)}
    steady_db = 10 * math.log10((12 + 4 * 10**0.5 + 8 * 10) / 24)
    expected = {
        f"{kind} {name}": limit - (powers[kind] - 48 + added)
        for kind, pair in limits.items()
        for limit, name, added in zip(pair, ("lden", "lnight"), (steady_db, 0), strict=False)
    }
    assert run.column("margin") == pytest.approx(expected, abs=0.006)
    assert not run.warnings("criteria")


def test_who_says_when_the_periods_or_the_reflection_are_not_its_own(tmp_path):
    tables = HOUSE | {"sources": [RAILWAY], "calculation": {"reflection_order": 1}}
    run = Run(tmp_path, {"standard": "who-2018"}, periods=SA_PERIODS, **tables)
    assert "no evening period" in run.column("reason")["rail lden"]
    assert run.column("hours")["rail lnight"] == "22:00-07:00"
    assert run.warnings("are not the project's")
    assert run.warnings("incident sound")
