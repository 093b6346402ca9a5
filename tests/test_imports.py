"""The direction of imports between packages is held by the contracts in pyproject.toml."""

import re
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
EXTRAS = ("gridcalc.service", "gridcalc.report", "gridcalc.inputs.remote", "gridcalc.store.s3")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and those for type checking count too."""
    graph = grimp.build_graph("gridcalc", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "gridcalc.pipeline.run" in imports["gridcalc.api"]
    TopologicalSorter(imports).prepare()  # its error names the circle


def test_a_plain_installation_has_all_that_a_run_imports():
    declared = {
        re.match(r"[\w-]+", line)[0] for line in tomllib.loads(PYPROJECT.read_text())["project"]["dependencies"]
    }
    declared |= {"llvmlite", "pydantic-core"}  # parts of numba and pydantic
    graph, owners = (
        grimp.build_graph("gridcalc", include_external_packages=True, cache_dir=None),
        packages_distributions(),
    )
    for module in graph.find_descendants("gridcalc"):
        if not module.startswith(EXTRAS):
            for name in graph.find_modules_directly_imported_by(module) & owners.keys() - {"gridcalc"}:
                assert {owner.lower().replace("_", "-") for owner in owners[name]} & declared, (module, name)
