"""A method's own façade correction must not be added up with levels that lack it."""

from gridcalc.errors import InputError
from gridcalc.inputs import Inputs
from gridcalc.project import Project


def check_facade_terms(project: Project, inputs: Inputs) -> None:
    """Points may list both kinds of layer, as long as no criterion adds them."""
    corrected = {spec.name: spec for spec in project.sources if project.calculation.adds_facade_term(spec.emission)}
    free = {spec.name for spec in project.sources} - corrected.keys()
    if not (corrected and free):
        return
    name, other = min(corrected), min(free)
    method = corrected[name].emission
    mixing = f'calculation.{method}.facade adds a façade\'s reflection to "{name}", but "{other}" has none'
    sums = [set(criterion.sources or [name, other]) for criterion in project.criteria or ()]
    if project.grid or any(each & free and each - free for each in sums):
        raise InputError(
            f"{mixing}, so their sum would mix two kinds of level.\n"
            "  Set this in project.toml. Criteria add the correction themselves, and noise zones take `add`:\n"
            f"    [calculation.{method}]\n    facade = false"
        )
    inputs.warn(f"{mixing}. Read each layer's own column: the totals mix the two kinds of level.")
