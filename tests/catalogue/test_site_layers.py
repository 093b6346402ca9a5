"""Whatever a site holds is in the hash of the tiles that it may bear on."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import shapely

from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.scene.rows import Features
from gridcalc.scene.site import Site
from gridcalc.tiles.plan import make_plan
from tests.projects import street, write_project


@dataclass(frozen=True, eq=False)
class Hedges(Features):
    height_m: np.ndarray


@dataclass(frozen=True, eq=False)
class SiteWithHedges(Site):
    hedges: Hedges | None = None


@pytest.mark.parametrize("kind", [Site, SiteWithHedges], ids=["among the others", "as a field"])
def test_a_layer_that_no_list_names_changes_the_tiles_within_its_reach(tmp_path, kind):
    model = read_model(load_project(write_project(tmp_path, **street(2))))

    def fingerprint(near_m, far_m):
        hedges = Hedges(shapely.points([[10, 5], [9000, 5]]), np.array([near_m, far_m], float))
        site = kind(**vars(model.inputs.site)).with_layers({"hedges": hedges})
        return make_plan(replace(model, inputs=replace(model.inputs, site=site))).fingerprint

    assert fingerprint(2, 2) == fingerprint(2, 3) != fingerprint(3, 2)


def test_every_layer_of_the_site_has_an_entry():
    assert Site().layers.keys() <= SITE_LAYERS.keys()
