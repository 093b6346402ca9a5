"""What to treat: the sources behind the level that governs at each receiver, and its spectrum."""

from collections.abc import Iterator

import pandas as pd

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.report.document import COUNT, LEVEL, MARGIN, Block, Table
from gridcalc.report.subject import columns_of, whole
from gridcalc.report.wording import counted, listed

PRINTED_SOURCES, PRINTED_RECEIVERS = 5, 12
NAMED_SOURCES = 3  # in the summary


def ranked_sources(sources: pd.DataFrame, spectra: pd.DataFrame) -> Iterator[Block | str]:
    """From contributions.csv and receiver_spectra.csv."""
    yield (
        "Each receiver is taken in the case and for the indicator that leave it the least margin, and a building at "
        "its façade point with the least margin."
    )
    is_first = sources["rank"] == 1
    heads = {name: sources[name].where(is_first, "") for name in ("receiver", "case", "indicator")}
    printed = sources.assign(**heads)[(sources["rank"] <= PRINTED_SOURCES) & (is_first.cumsum() <= PRINTED_RECEIVERS)]
    names = (("receiver", "Receiver", ""), ("case", "Governing case", ""), ("indicator", "Indicator", ""))
    layout = (("rank", "Rank", COUNT), ("source", "Source", ""), ("level", "Level (dB)", LEVEL))
    yield Table(
        "The loudest sources at each receiver",
        "Loudest sources",
        columns_of(printed, *names, *layout, ("percent", "Share (%)", COUNT)),
        f"These are the {PRINTED_RECEIVERS} receivers with the least margin. " * int(is_first.sum() > PRINTED_RECEIVERS)
        + "The workbook has more rows. " * (len(printed) < len(sources))
        + "A share is of the sound energy."
        + " A maximum level has none." * bool(printed["percent"].isna().any()),
        most_rows=PRINTED_SOURCES * PRINTED_RECEIVERS,
    )
    yield whole(sources.drop(columns="source"), "The loudest sources at every receiver", "Contributions")
    bands = [(f"l_{hz}", f"{hz // 1000}k" if hz >= 1000 else str(hz), LEVEL) for hz in OCTAVES_HZ]
    if len(known := spectra.dropna(subset=[key for key, _, _ in bands], how="all")):
        yield Table(
            "The spectrum of the governing level at each receiver, in dB",
            "Spectra",
            columns_of(known, names[0], names[2], *bands, ("level", "Level", LEVEL), ("margin", "Margin", MARGIN)),
            "Octave bands are in Hz and unweighted. The level is A-weighted.",
            ranked="most pressing",
            most_rows=2 * PRINTED_RECEIVERS,
        )


def loudest_where_exceeded(sources: pd.DataFrame, spectra: pd.DataFrame) -> Iterator[str]:
    exceeded = spectra.loc[spectra["margin"] < 0, ["receiver", "x", "y", "height"]].drop_duplicates()
    if len(counts := sources[sources["rank"] == 1].merge(exceeded)["source"].value_counts()):
        named = (f"{source} at {counted(count, 'receiver')}" for source, count in counts[:NAMED_SOURCES].items())
        yield f"Where a limit is exceeded, the loudest source is {listed(named)}."
