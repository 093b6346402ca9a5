"""The reflection order and the search radius that each layer really has: as run.json lists them, and in words."""

from collections.abc import Callable, Sequence

from gridcalc.engine.reach import reflection_order, search_radius_m
from gridcalc.model.model import Model
from gridcalc.store.formats.run import LayerEntry


def layer_entries(model: Model) -> list[LayerEntry]:
    return [
        {
            "name": layer.name,
            "propagation": layer.propagation,
            "reflection_order": reflection_order(layer, model.settings),
            "search_radius": float(search_radius_m(layer, model.settings)),
        }
        for layer in model.inputs.layers
    ]


def orders_in_words(layers: Sequence[LayerEntry]) -> str:
    return _by_layer(layers, lambda layer: str(layer["reflection_order"]))


def radii_in_words(layers: Sequence[LayerEntry]) -> str:
    return _by_layer(layers, lambda layer: f"{layer['search_radius']:,g} m")


def _by_layer(layers: Sequence[LayerEntry], word: Callable[[LayerEntry], str]) -> str:
    """Such as '5,000 m', or '5,000 m (roads, plant) and 1,000 m (bypass)'."""
    names: dict[str, list[str]] = {}
    for layer in layers:
        names.setdefault(word(layer), []).append(layer["name"])
    if len(names) == 1:
        return next(iter(names))
    return " and ".join(f"{value} ({', '.join(own)})" for value, own in names.items())
