"""The manual's tables say what the catalogue says."""

import re
from pathlib import Path

from gridcalc.catalogue.emission import EMISSION
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.catalogue.propagation import AUTO_RADIUS_M, PROPAGATION
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.project.calculation import Calculation

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text("utf-8")


def table(name, header):
    """The rows under this header, by the name that their first cell gives as code."""
    rows = page(name).split(header)[1].split("\n\n")[0].splitlines()[2:]
    cells = [[cell.strip() for cell in row.strip("|").split("|")] for row in rows]
    return {name: rest for first, *rest in cells for name in names_in(first)}


def names_in(cell):
    return re.findall(r'`"?([\w-]+)"?`', cell)


def radius_of(entry):
    return f"{entry.auto_radius_m or AUTO_RADIUS_M:,.0f}"


def test_bands_and_radii():
    words = {"octaves": "Octaves", "thirds": "Third octaves", "a-weighted": "One"}
    rows = table("methods.md", "| `propagation` | Bands |")
    assert {name: (re.split("[,:]", bands)[0], radius) for name, (bands, radius, _) in rows.items()} == {
        name: (words[entry.bands], f"{radius_of(entry)} m") for name, entry in PROPAGATION.items()
    }


def test_orders_and_radii():
    assert table("project-file.md", "| `propagation` | order |") == {
        name: [str(entry.auto_order) if entry.reflects else "no reflected paths", radius_of(entry)]
        for name, entry in PROPAGATION.items()
    }


def test_pairings_heights_and_kinds():
    rows = table("project-file.md", "| `emission` | own `propagation` |")
    assert rows.keys() == EMISSION.keys()
    for name, (own, others, kind, height) in rows.items():
        entry, stated_m = EMISSION[name], re.match(r"[\d.]+", height)
        assert (*names_in(own), set(names_in(others))) == (entry.propagations[0], set(entry.propagations[1:]))
        assert (names_in(kind), stated_m and float(stated_m[0])) == ([entry.kind], entry.height_m)


def test_options_are_keys_and_described():
    for key in {key for entry in PROPAGATION.values() for key in entry.options}:
        assert key in Calculation.model_fields
        assert re.search(rf"`{key}`|\[calculation\.{key}\]", page("project-file.md"))


def test_indicators_and_site_layers_are_described():
    assert {name for name, entry in INDICATORS.items() if not entry.period} <= set(names_in(page("results.md")))
    assert all(f"`[{name}]`" in page("project-file.md") for name in SITE_LAYERS)
