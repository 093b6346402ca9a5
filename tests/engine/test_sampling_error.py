"""What sampling promises: for layers that share a search, for each receiver's stated error, and between tiles."""

import numpy as np
import pytest

from tests.engine.towns import GRID, assert_standard, beside_exact, cells, machines, most_beyond, roads, run, town, yard

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")

CALCULATION = {"reflection_order": 3, "search_radius": 400}
LAYERS = {"main": roads(-30), "lanes": roads(30, 60, gain_db=-20), "machines": machines(), "yard": yard()}
MIXED = town(6) | {"sources": [table | {"name": name} for name, table in LAYERS.items()], "grid": GRID}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder, tables = tmp_path_factory.mktemp("mixed"), MIXED | {"calculation": CALCULATION}
    return beside_exact(folder, tables, cells(run(folder, **tables)), 80)


def test_the_total_of_layers_that_share_a_search_has_the_full_quality(mixed):
    sampled, exact = mixed
    assert_standard(sampled["laeq"] - exact["laeq"])


@pytest.mark.parametrize("name", LAYERS)
def test_an_audible_share_is_within_a_decibel(mixed, name):
    sampled, exact = (table[f"laeq_{name}"] for table in mixed)
    error = (sampled - exact)[exact > 20]
    assert len(error) > 60
    assert (~(abs(error) <= 1)).sum() <= most_beyond(len(error))
    assert abs(error.mean()) < 0.1 + 3 * error.std() / np.sqrt(len(error))


def test_full_shares_each_have_the_full_quality(tmp_path, mixed):
    table = cells(run(tmp_path, **MIXED, calculation=CALCULATION | {"shares": "full"}))
    sampled, exact = mixed[0][["x", "y"]].merge(table), mixed[1]
    for name in LAYERS:
        assert_standard(sampled[f"laeq_{name}"] - exact[f"laeq_{name}"])


@pytest.mark.parametrize(
    "source", [roads(-60, -30, 30, 60), roads(0), machines()], ids=["roads", "one road", "machines"]
)
@pytest.mark.thorough
def test_nine_in_ten_receivers_or_more_lie_within_their_sampling_error(tmp_path, source):
    tables = town(7) | {"sources": [source], "grid": GRID, "calculation": CALCULATION}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables)), 400)
    assert 0.90 <= (abs(sampled["laeq"] - exact["laeq"]) <= sampled["sampling_error"]).mean() <= 0.99
    assert sampled["sampling_error"].median() < 0.2


@pytest.mark.parametrize("source", [roads(-30, 60), machines()], ids=["roads", "machines"])
def test_no_seam_shows_between_tiles(tmp_path, source):
    """One tile has no border where four meet, so the difference of the two maps would step there."""

    def laeq(tile):
        grid = {"spacing": 4, "bounds": [-80, -80, 80, 80], "tile": tile}
        return run(tmp_path / str(tile), **town(8), sources=[source], grid=grid).grid["laeq"].values

    difference = laeq(20) - laeq(64)
    for plane in (difference, difference.T):
        for half in (plane[:20], plane[20:]):
            step = (half[:, 20] - half[:, 19])[np.isfinite(half[:, 19:21]).all(axis=1)]
            assert abs(step.mean()) < 0.05 + 4 * step.std() / np.sqrt(len(step))
            assert abs(np.nanmean(half[:, :20]) - np.nanmean(half[:, 20:])) < 0.07
    assert np.nanpercentile(abs(difference), 95) < 0.2 * np.sqrt(2)


def test_a_quiet_layer_has_a_share_wherever_it_is_audible(tmp_path):
    tables = town(5) | {"sources": [machines() | {"name": "machines"}, yard() | {"name": "yard"}]}
    tables |= {"grid": GRID, "calculation": CALCULATION}
    table = cells(run(tmp_path, **tables))
    faintest = table.sort_values("laeq_yard", na_position="first").head(10)
    sampled, exact = beside_exact(tmp_path, tables, faintest, 10)
    is_audible = exact["laeq_yard"] > 20
    assert is_audible.any() and sampled["laeq_yard"][is_audible].notna().all()
