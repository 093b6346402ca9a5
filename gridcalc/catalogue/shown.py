"""Which indicators are shown. `settings` are a project's, as run.json has them."""

from collections.abc import Collection, Mapping
from typing import Any

from gridcalc.catalogue.emission import usual_indicator


def asked_to_show(settings: Mapping[str, Any], computed: Collection[str]) -> list[str]:
    """A case may lack some of `output.shown`."""
    return [name for name in settings["output"].get("shown") or () if name in computed]


def leading_indicator(settings: Mapping[str, Any], computed: Collection[str]) -> str:
    """That of map.png, of sections, and of the viewer when it opens."""
    usual = usual_indicator(computed, [layer["emission"] for layer in settings["sources"]])
    return [*asked_to_show(settings, computed), usual][0]
