"""Layers' names become the endings of columns, in files that tell no letter case apart."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from gridcalc.errors import InputError

_REMEDY = 'Give it another name in project.toml:\n    [[sources]]\n    name = "{} sources"'


def refuse_clashing_names(layers: Sequence[str], indicators: Sequence[str]) -> None:
    """A share's column is INDICATOR_LAYER."""
    holders = {indicator: f"the indicator {indicator}" for indicator in indicators}
    for layer in layers:
        for indicator in indicators:
            column = normalize("NFKC", f"{indicator}_{layer}").casefold()
            stem, _, _ = column.rpartition("_order_")
            by_order = stem in indicators and re.search(r"_order_\d+\Z", column)
            by_hour = re.fullmatch(r"laeq_hour_\d+", column)
            if holder := holders.get(column) or (by_order and "output.by_order") or (by_hour and "output.hourly"):
                raise InputError(
                    f'[[sources]] "{layer}": its share would be the column {indicator}_{layer}, which clashes with '
                    f"that of {holder}. Letter case does not tell columns apart.\n  {_REMEDY.format(layer)}"
                )
            holders[column] = f'the layer "{layer}"'
