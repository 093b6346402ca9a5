"""The sums of layers that a project's assessments rest on. They must be as accurate as the total."""

from collections.abc import Iterator

from gridcalc.project.model import Project


def counted_layers(project: Project) -> tuple[tuple[str, ...], ...]:
    """Sets of names, in a fixed order, without the set of all layers."""
    names = {layer.name for layer in project.sources}
    sums = {tuple(sorted(own & names)) for own in _sums(project, names)}
    return tuple(sorted(own for own in sums if 0 < len(own) < len(names)))


def _sums(project: Project, names: set[str]) -> Iterator[set[str]]:
    by_kind: dict[str, set[str]] = {}
    for layer in project.sources:
        by_kind.setdefault(layer.source_kind, set()).add(layer.name)
    for spec in project.criteria or ():
        yield (named := set(spec.sources or names))
        if spec.standard or spec.file:  # its rules may hold for one kind of source, or for each
            yield from (named & kind for kind in by_kind.values())
        if project.treatments:  # each of these layers gets an allowance
            yield from ({name} for name in named if name in (project.treatments.sources or names))
    yield from (set(rule.layers_in(project.sources)) for zoning in project.noise_zones for rule in zoning.rules)
    if project.exposure:
        yield from by_kind.values()
