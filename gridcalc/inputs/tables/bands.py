"""Fields that come by band: the other bands and headers that they may have, and their octaves from those."""

import dataclasses
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from gridcalc.acoustics.bands import (
    A_WEIGHTS_DB,
    BELOW_OCTAVES,
    OCTAVE_OF_THIRD,
    OCTAVES_HZ,
    THIRD_A_WEIGHTS_DB,
    THIRDS_HZ,
    to_energy,
)
from gridcalc.arrays import Floats
from gridcalc.emission.method import Field, by_row
from gridcalc.inputs.frame import Frame

A_WEIGHTED = {"lw": "lwa", "lwmax": "lwamax", "lp": "lpa", "lpmax": "lpamax", "shape": "shape_a"}
AGREEING_DB = 1.0  # figures that were rounded to whole decibels may differ by this
LOWEST_OCTAVE_HZ = 31
_NOMINAL_HZ = {hz: hz for hz in (10, 12.5, 16, 20, *THIRDS_HZ, 12_500, 16_000, 20_000)} | {31.5: 31, 32: 31}
_IN_OCTAVE = np.equal.outer(OCTAVE_OF_THIRD, range(len(OCTAVES_HZ))).astype(float)  # (third, octave)
_UNIT = re.compile(r"(?<![a-z])(?:db\s*\(?(?P<weighting>[az]|lin)?\)?|\((?P<alone>a)\))(?![a-z])")
_PERIOD = re.compile(r"(?<![a-z])(day|evening|night)(?![a-z])")
_BAND = re.compile(
    r"(?P<stem>[a-z_]*?)[_,]?(?:hz_?)?(?P<number>31_5|\d_\d+(?=_?k)|\d+(?:[.,]\d+)?)_?(?P<kilo>k)?(?:_?hz)?"
    r"(?:_(?P<rest>.+))?"
)


class BandHeader(NamedTuple):
    stem: str  # without underscores, and empty for a plain frequency
    hz: float
    period: str
    is_a_weighted: bool  # by its unit
    rest: str  # what else it says


@lru_cache(maxsize=4096)
def band_header(column: str) -> BandHeader | None:
    """Reads such headers as "Lw 63 Hz", "LwA_1k_night" and "31.5 Hz, dB(A)"."""
    text = normalize("NFKC", column).casefold()
    unit, period = _UNIT.search(text), _PERIOD.search(text)
    text = re.sub(r"(?:[^\w.,]|_|[.,](?!\d))+", "_", _PERIOD.sub(" ", _UNIT.sub(" ", text))).strip("_")
    if not (band := _BAND.fullmatch(text)):
        return None
    hz = _NOMINAL_HZ.get(round(float(re.sub("[,_]", ".", band["number"])) * (1000 if band["kilo"] else 1), 3))
    if hz is None:
        return None
    stem = re.sub(r"\A(f|hz)\Z", "", band["stem"].replace("_", ""))
    is_a_weighted = bool(unit and "a" in unit.groups())
    return BandHeader(stem, hz, period[1] if period else "", is_a_weighted, band["rest"] or "")


def is_octave(name: str) -> bool:
    return bool((header := band_header(name)) and header.hz in OCTAVES_HZ)


def octave_stems(names: Collection[str]) -> list[str]:
    """Such as lw, where the fields are lw_63 to lw_8000 and no thirds."""
    stems = [name.removesuffix("_63") for name in names if name.endswith("_63")]
    return [stem for stem in stems if f"{stem}_8000" in names and f"{stem}_80" not in names]


def other_bands(fields: Mapping[str, Field], stem: str) -> list[Field]:
    """The thirds and A-weighted bands that may stand in for these octaves."""
    octave = fields[f"{stem}_63"]
    bands_hz = THIRDS_HZ if octave.kind == "level" else THIRDS_HZ[BELOW_OCTAVES:]
    names = [f"{stem}_{hz}" for hz in bands_hz if hz not in OCTAVES_HZ]
    names += [f"{A_WEIGHTED[stem]}_{hz}" for hz in bands_hz if stem in A_WEIGHTED]
    return [dataclasses.replace(octave, name=name) for name in names]


def match_headers(columns: Iterable[str], names: Collection[str]) -> dict[str, str]:
    """For each column that names a band in any usual way, its field. Plain frequencies give the power or the level."""
    stems = {name[:-3].replace("_", ""): name[:-3] for name in names if name.endswith("_63") and len(name) > 4}
    headers = {column: header for column in columns if (header := band_header(column)) and not header.rest}
    if are_plain_frequencies(headers) and (main := next((stem for stem in ("lw", "lp") if stem in stems), None)):
        stems[""] = main
    meant = {}
    for column, header in headers.items():
        if stem := stems.get(header.stem):
            stem = A_WEIGHTED.get(stem, stem) if header.is_a_weighted else stem
            meant[column] = f"{stem}_{header.hz:g}" + f"_{header.period}" * bool(header.period)
    return {column: name for column, name in meant.items() if name in names}


def are_plain_frequencies(headers: Mapping[str, BandHeader]) -> bool:
    """A lone column 2000 is rather a year."""
    plain = [column for column, header in headers.items() if not header.stem]
    return len(plain) > 2 or any("hz" in column.lower() for column in plain)


def loss_octaves(read: Callable[[str], Floats], stem: str, sound: Floats | None = None) -> Floats:
    """(row, octave): the loss of what its thirds let through on average, or of this `sound` in thirds."""
    thirds_db = np.stack([read(f"{stem}_{hz}") for hz in THIRDS_HZ[BELOW_OCTAVES:]], axis=-1)
    in_octave = _IN_OCTAVE[BELOW_OCTAVES:]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_db = 10 * np.log10(~np.isnan(thirds_db) @ in_octave / (np.nan_to_num(to_energy(-thirds_db)) @ in_octave))
        if sound is None:
            return mean_db
        weights = (sound * to_energy(THIRD_A_WEIGHTS_DB))[..., BELOW_OCTAVES:]
        passing = to_energy(-np.where(np.isnan(thirds_db), np.repeat(mean_db, 3, axis=-1), thirds_db))
        own_db = 10 * np.log10(weights @ in_octave / (np.nan_to_num(weights * passing) @ in_octave))
    is_uneven = np.ptp(sound[..., BELOW_OCTAVES:].reshape(*mean_db.shape, 3), axis=-1) > 0
    return np.where(is_uneven & ~np.isnan(mean_db), own_db, mean_db)


def level_octaves(frame: Frame, read: Callable[[str], Floats], stem: str) -> tuple[Floats, Floats]:
    """Unweighted octaves in dB, and each third's energy over its octave's. NaN where an octave has no band.

    Each band keeps its own A-weighting, so that the total holds: a tone at 100 Hz would else gain 3 dB.
    """
    bands_db = np.stack([read(f"{stem}_{hz}") for hz in THIRDS_HZ], axis=-1)
    if weighted := A_WEIGHTED.get(stem):
        unweighted_db = np.stack([read(f"{weighted}_{hz}") for hz in THIRDS_HZ], axis=-1) - THIRD_A_WEIGHTS_DB
        frame.refuse(
            by_row((bands_db > unweighted_db + AGREEING_DB) | (bands_db < unweighted_db - AGREEING_DB)),
            f"give a band both as {stem} and as {weighted}, and the two disagree",
            f"{stem}_63 and its like are unweighted, and {weighted}_63 is A-weighted. Keep one of the two.",
        )
        bands_db = np.where(np.isnan(bands_db), unweighted_db, bands_db)
    energy, given = np.nan_to_num(to_energy(bands_db)), ~np.isnan(bands_db)
    octaves = energy * to_energy(THIRD_A_WEIGHTS_DB) @ _IN_OCTAVE / to_energy(A_WEIGHTS_DB)
    octaves[given @ _IN_OCTAVE == 0] = np.nan

    in_octaves = ~by_row(given[..., ~np.isin(THIRDS_HZ, (LOWEST_OCTAVE_HZ, *OCTAVES_HZ))])
    energy[in_octaves] = np.repeat(energy[in_octaves][..., 1::3] / 3, 3, axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(octaves), energy / octaves[..., OCTAVE_OF_THIRD]
