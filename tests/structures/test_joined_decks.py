"""A deck that is drawn in several pieces, or not quite against its wall, is as tight as one that is drawn well."""

import numpy as np
import pytest
from shapely import LineString, Point, box

from tests.projects import layer, points, run_project
from tests.structures.test_overheads import dz, level, loss, together

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")


def slabs(*shapes):
    return layer(shapes, height=8, thickness=[1 + n / 1000 for n in range(len(shapes))], absorption=1)


def test_no_way_leads_round_a_side_that_lies_within_another_slab(tmp_path):
    ways = [dz((0, 8.5), (x, 8), (x, 7), (1, 4)) for x in (6, -6)]
    decks = slabs(box(-6, -99, 3, 99), box(2, -90, 6, 90))
    assert loss(tmp_path, (0, 8.5), (1, 4), decks=decks) == pytest.approx(together(*ways), abs=0.05)


@pytest.mark.parametrize("method", ["iso9613", "cnossos"])
def test_no_lateral_path_leads_round_one_slab_and_through_the_next(tmp_path, method):
    site = {
        "sources": [layer([Point(0.3, 1)], height=8.5, lw_500=100) | {"propagation": method}],
        "points": points((6.1, 3, 4), (6.06, -55.7, 2), (-6.3, 51.5, 5), (-10, -22.7, 6)),
    }
    one, overlapping, in_a_row = (
        run_project(tmp_path, **site, decks=slabs(*shapes)).points.laeq.to_numpy()
        for shapes in (
            [box(-6, -110, 6, 115)],
            [box(-6, -110, 3, 115), box(-2, -110, 6, 115)],
            [box(-6, y, 6, y + 25) for y in range(-110, 100, 25)],
        )
    )
    assert overlapping == pytest.approx(one, abs=0.3) and in_a_row == pytest.approx(one, abs=0.3)


def test_two_tracks_with_a_deck_each_share_one_deck_and_its_outer_parapets(tmp_path):
    tracks = [LineString([(x, -200, 8), (x, 200, 8)]) for x in (-2, 2)]
    edges = [LineString([(x, -200, 8), (x, 200, 8)]) for x in (-6.98, 6.98)]
    usual = {
        "points": points((0, 0, 4), (20, 0, 4), (30, 0, 14)),
        "calculation": {"quality": "exact", "reflection_order": 0},
    }
    own, drawn = (
        run_project(
            tmp_path, **usual, sources=[layer(tracks, lw_500=80, height=0.5, **fields) | {"z": "height"}], **site
        ).points.laeq.to_numpy()
        for fields, site in (
            ({"deck_width": 10, "parapet_height": 1.5}, {}),
            (
                {},
                {
                    "decks": layer([box(-7, -200, 7, 200)], height=8),
                    "barriers": layer(edges, height=1.5, bridge=True) | {"z": "height"},
                },
            ),
        )
    )
    assert own == pytest.approx(drawn, abs=0.2)


def test_a_viaduct_keeps_its_parapets_where_it_crosses_over_another(tmp_path):
    upper, lower = LineString([(0, -99, 15), (0, 99, 15)]), LineString([(-99, 0, 6), (99, 0, 6)])
    alone, crossing = (
        run_project(
            tmp_path,
            sources=[layer(lines, lw_500=powers, height=0.5, deck_width=10, parapet_height=2) | {"z": "height"}],
            points=points((20, 0, 15)),
            calculation={"quality": "exact", "reflection_order": 0},
        ).points.laeq[0]
        for lines, powers in (([upper], [80]), ([upper, lower], [80, 0]))
    )
    assert crossing == pytest.approx(alone, abs=0.05)


def test_no_reflection_passes_through_a_slit_between_a_canopy_and_its_wall(tmp_path):
    house = layer([box(-20, -15, 0, 15)], height=15)
    levels = [
        level(tmp_path, (2, 1.5), (1, 10), buildings=house, decks=layer([box(gap, -5, 6, 5)], height=4, thickness=0.2))
        for gap in (0, 0.05, 0.09)
    ]
    assert np.ptp(levels) < 0.01
