"""Code asks the catalogue what a method does, and does not ask for the method by name."""

import re
from pathlib import Path

import gridcalc
from gridcalc import emission
from gridcalc.catalogue.emission import EMISSION
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import code_behind
from gridcalc.propagation import registry

PACKAGE = Path(gridcalc.__file__).parent
# The methods "power", "building", "track" and "simple" have everyday words as names, which a search cannot tell apart.
NAMES = {name.split("-")[0] for name in PROPAGATION | EMISSION} - {"power", "building", "track", "simple"}
FREE = ("catalogue/", "validation/", "examples/", "store/migrations.py")
EXCEPTIONS = {
    "inputs/draft/sections.py": {"cnossos", "cortn", "kilde"},  # `init` proposes a method by the columns
    "inputs/sources/junctions.py": {"cnossos"},  # the geometry of that method's junction term
    "emission/rail_spectra.py": {"cnossos"},  # its tables, which the track model shares
}


def test_no_code_names_a_method_outside_its_own_modules():
    found = {}
    for file, code in code_behind(PACKAGE.rglob("*.py")).items():
        path = file.relative_to(PACKAGE).as_posix()
        names = {
            name
            for name in NAMES
            if name in code and not re.match(f"(propagation|emission|project/methods)/{name}", path)
        }
        if names and not path.startswith(FREE):
            found[path] = names
    assert found == EXCEPTIONS


def test_formulas_are_bound_to_their_own_entries():
    assert {name: method.entry for name, method in registry.METHODS.items()} == PROPAGATION
    assert {name: method.entry for name, method in emission.METHODS.items()} == EMISSION
    assert {name for entry in EMISSION.values() for name in entry.propagations} == PROPAGATION.keys()
