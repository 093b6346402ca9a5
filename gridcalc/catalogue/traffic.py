"""The date of a result's traffic, as maps, reports and the viewer give it."""

from collections.abc import Mapping
from datetime import date
from typing import Any


def traffic_in_words(traffic: Mapping[str, Mapping[str, Any]]) -> str:
    """From `traffic` of run.json. Empty if no layer has dates."""
    spans = {layer: span_in_words(facts) for layer, facts in traffic.items() if "from" in facts}
    if len(set(spans.values())) > 1:
        return "traffic of " + "; ".join(f"{span} ({layer})" for layer, span in spans.items())
    return next((f"traffic of {span}" for span in spans.values()), "")


def span_in_words(facts: Mapping[str, Any]) -> str:
    first, last = (date.fromisoformat(facts[end]) for end in ("from", "to"))
    if first == last:
        return f"{first:%A} {first.day} {first:%B %Y}"
    return f"{first.day} {first:%B %Y} to {last.day} {last:%B %Y}"
