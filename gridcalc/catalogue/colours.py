"""The colour schemes that `output.colours` can name."""

from typing import NamedTuple


class Scheme(NamedTuple):
    """Classes of 5 dB. The first and the last are open-ended."""

    top_db: float  # where the last starts
    colours: tuple[str, ...]  # from the quietest


# The standards were not at hand. These are their colours as NoiseModelling's documentation gives them.
_DIN = Scheme(
    80,
    (
        "#b7ce8e", "#1d8435", "#0e4c3c", "#ecd721", "#9f6f2c", "#ef7926",
        "#c71932", "#8d1a27", "#88497b", "#18558c", "#134367",
    ),
)  # fmt: skip
SCHEMES = {
    "din-18005": _DIN,
    "uni-9884": _DIN,
    "nf-s-31-130": Scheme(75, ("#48c901", "#53fe00", "#b6fe74", "#fffe02", "#ffa800", "#fd0000", "#cf03fd", "#920167")),
}
