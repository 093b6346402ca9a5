"""The direction of imports between packages is held by the contracts in pyproject.toml."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and those for type checking count too."""
    graph = grimp.build_graph("gridcalc", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "gridcalc.pipeline.run" in imports["gridcalc.api"]
    TopologicalSorter(imports).prepare()  # its error names the circle
