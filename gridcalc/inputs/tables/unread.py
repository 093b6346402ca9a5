"""Columns that seem to give a field, but that no field reads."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import bands, cells
from gridcalc.inputs.tables.altered import is_traffic

LABELS = ("id", "name", "address")  # they move no level
SPECTRUM_OCTAVES = 6
_PERIOD_WORDS = {
    "day": "day d daytime jour dag giorno",
    "evening": "evening e eve soir abend avond tarde sera",
    "night": "night n nite nighttime nuit nacht natt noche notte",
}
_PERIOD_OF = {word: period for period, words in _PERIOD_WORDS.items() for word in words.split()}
_OTHER_TIMES = re.compile(
    r"(?P<name>.+?)_(h?\d\d?h?_\d\d?h?|h\d\d?|am|pm|morning|afternoon|peak|week(day|end)s?|(?P<bare>[01]?\d|2[0-4]))"
)
# By a field's unit: those that a header may name, and the factor to it. None: it takes more than a factor.
_UNITS: dict[str, dict[str, float | None]] = {
    "m": {
        "m metres meters": 1,
        "ft feet foot": 0.3048,
        "in": 0.0254,
        "yd": 0.9144,
        "cm": 0.01,
        "mm": 0.001,
        "km": 1000,
    },
    "mm": {"mm": 1, "cm": 10, "m": 1000, "in": 25.4},
    "m²": {"m2 sqm": 1, "ft2 sqft": 0.09290304},
    "km/h": {"kmh kph kmph kmperh": 1, "mph miperh": 1.609344, "ms mps mpers": 3.6},
    "%": {"percent": 1, "permille ‰": 0.1, "fraction share": 100, "deg degrees °": None},
    "degrees": {"deg degrees °": 1, "gon": 0.9, "rad": 57.29578},
    "°C": {"c °c degc": 1, "f °f degf k": None},
    "dB": {"db dba": 1},
    "h": {"h": 1, "min minutes": None},
    "": {"h vph vehh perh vehperh perhour hourly vpd perd perday vehperday daily aadt 24h 18h 16h": None},
}
_OTHER_VEHICLES = re.compile(r"(bus|coach|car|van|truck|lorry|hgv|hdv|lgv|ldv|motorbike|scooter)(es|s)?_flow(_\w+)?")
_HEAVY_SHARE = re.compile(r"(heavy|hgv|hdv|hv|trucks?)(percent|share)|(percent|share)(heavy|hgv|hdv|hv|trucks?)")


class Suspect(NamedTuple):
    """A column, and the field that it seems to give."""

    column: str
    name: str  # with its period. Empty if the field does not come so
    why: str
    factor: float | None = 1


def refuse_unread(frame: Frame, columns: Sequence[str], fields: Mapping[str, Field], read: Mapping[str, str]) -> None:
    """`fields` has each field under all its spellings, and `read` the column or expression of those that have one."""
    if not (suspects := find_suspects(frame, columns, fields, read)):
        return
    first = suspects[0]
    alike = [suspect for suspect in suspects if bool(suspect.name) == bool(first.name)]
    others = f" So it is with {some([each.column for each in alike[1:]])}." * (len(alike) > 1)
    ignoring = f"ignore = {_toml([*frame.spec.ignore, *(each.column for each in alike)])}"
    if first.name:
        entries = ", ".join(f"{each.name} = {_toml(_expression(each))}" for each in alike)
        advice = frame.advise("Say what it is", f"columns = {{ {entries} }}", f"# or, if it is no field: {ignoring}")
    else:
        advice = frame.advise("Give it in that form, or leave it out", ignoring)
    raise InputError(f"{frame.file}: the column {first.column} would go unread, though {first.why}.{others}\n{advice}")


def find_suspects(
    frame: Frame, columns: Sequence[str], fields: Mapping[str, Field], read: Mapping[str, str]
) -> list[Suspect]:
    plain_fields = [name for name, field in fields.items() if not re.search(r"_\d\d+\Z", field.name)]
    known = {_squeezed(name): name for name in plain_fields if name not in LABELS}
    known |= {stem: total for stem, total in bands.A_WEIGHTED.items() if total in fields}
    headers = {column: header for column in columns if (header := bands.band_header(column))}
    if not bands.are_plain_frequencies(headers):
        headers = {column: header for column, header in headers.items() if header.stem}
    stems = Counter(header.stem for header in headers.values() if header.hz in OCTAVES_HZ)
    lacks_bands = "lw_63" in fields and not any(map(bands.band_header, read))
    # Under whatever name, so many octaves are the spectrum of a source that has no other.
    headers = {
        column: header._replace(stem="")
        if lacks_bands and stems[header.stem] >= SPECTRUM_OCTAVES and not header.stem.startswith("lw")
        else header
        for column, header in headers.items()
    }
    found = []
    for column in columns:
        suspect = (
            _by_band(column, headers.get(column), fields)
            or _by_period(column, known, fields)
            or _near_miss(column, column, known, fields)
            or _other_vehicle(column, fields)
        )
        if suspect and column not in frame.assumed and _matters(frame, suspect, fields, read):
            found.append(suspect)
    return found


def in_brackets(text: str) -> tuple[str, str]:
    """What stands before them, and the unit in them."""
    found = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]\s*", text)
    return (found[1], _squeezed(found[2])) if found else (text, "")


def is_own_unit(unit: str, field: Field) -> bool:
    is_hourly = field.name.endswith("flow") and unit in ("vph", "vehperh", "perh", "1perh")
    return is_hourly or _units(field).get(unit) == 1


def _matters(frame: Frame, suspect: Suspect, fields: Mapping[str, Field], read: Mapping[str, str]) -> bool:
    """Whether it has something to say where the field has not."""
    texts = cells.texts(frame.table[suspect.column])
    filled = ~cells.are_empty(texts)
    if not suspect.name:
        return bool(filled.any())
    field, stems = fields[suspect.name], [stem for stem, total in bands.A_WEIGHTED.items() if total == suspect.name]
    if stems and any(re.match(rf"({stems[0]}|{suspect.name})_\d", name) for name in read):
        return False  # the total of its bands
    if field.kind not in ("text", "switch") and not any(re.search(r"\A\W*\d", text) for text in set(texts)):
        return False
    for name in fields if suspect.name == field.name else [suspect.name]:
        if fields[name] is field and name in read:
            own = frame.find(read[name])
            filled &= bool(own) and cells.are_empty(cells.texts(frame.table[own]))
    return bool(np.any(filled))


def _by_band(column: str, header: bands.BandHeader | None, fields: Mapping[str, Field]) -> Suspect | None:
    stems = {name[:-3].replace("_", ""): name[:-3] for name in fields if name.endswith("_63")}
    if header is None:
        stem = "lw" if "lw" in stems and re.fullmatch(r"lw_\d{2,5}(_\w+)?", plain(column)) else None
    elif not header.stem:
        stem = next((stem for stem in ("lw", "lp") if stem in stems), next(iter(stems.values()), None))
    else:
        with_period = header.stem[:-1] if len(header.stem) > 2 and header.stem[-1] in "den" else None
        stem = stems.get(header.stem) or stems.get(with_period or "")
    if stem:
        own = [name for name, field in fields.items() if name == field.name and re.fullmatch(rf"{stem}_\d+", name)]
        own.sort(key=lambda name: int(name.rpartition("_")[2]))
        endings = ", which may end in _day, _evening or _night" * fields[own[0]].per_period
        return Suspect(column, "", f"it seems to give a band. The bands are {own[0]} to {own[-1]}{endings}")
    if header and header.stem in ("absorption", "alpha") and "absorption" in fields:
        name = f"reflection_loss_{header.hz:g}"
        return Suspect(column, name if name in fields else "", "absorption by band is given as reflection_loss")
    in_db = [name for name, field in fields.items() if field.unit == "dB" and field.kind != "text"]
    if header and (name := next((name for name in in_db if _squeezed(name) == header.stem), "")):
        return Suspect(column, "", f"it seems to give {name} by band, and that is one number")
    return None


def _near_miss(column: str, text: str, known: Mapping[str, str], fields: Mapping[str, Field]) -> Suspect | None:
    """`text` is the part of the column's name that may name a field."""
    squeezed, (before_brackets, bracketed) = _squeezed(text), in_brackets(text)
    bare = _squeezed(before_brackets)
    if name := known.get(squeezed):
        return Suspect(column, name, f"it seems to give {name}")
    for spelt, name in known.items():
        field = fields[name]
        if field.kind not in ("text", "switch") and squeezed.startswith(spelt):
            unit, units = squeezed.removeprefix(spelt).removeprefix("in") or "in", _units(field)
            if unit in units or (bracketed and bare == spelt):
                in_unit = f", which is in {field.unit}" * bool(field.unit)
                return Suspect(column, name, f"it seems to give {name}{in_unit}", units.get(unit))
    for spelt, name in known.items():
        if _is_misspelt(bare, spelt) and not re.search(r"\d|_.\Z", name):
            factor = _units(fields[name]).get(bracketed) if bracketed else 1
            return Suspect(column, name, f"it seems to give {name}", factor)
    return None


def _by_period(column: str, known: Mapping[str, str], fields: Mapping[str, Field]) -> Suspect | None:
    words = [word for word in re.split(r"[\s_.()\[\],-]+", normalize("NFKC", column).casefold()) if word]
    if len(words) == 1 and words[0][:-1] in known:  # such as LWAN
        words = [words[0][:-1], words[0][-1]]
    for index, word in enumerate(words):
        rest = " ".join(words[:index] + words[index + 1 :])
        if word in _PERIOD_OF and (suspect := _near_miss(column, rest, known, fields)):
            field = fields[suspect.name]
            if (name := f"{field.name}_{_PERIOD_OF[word]}") in fields:
                return suspect._replace(name=name, why=f"it seems to give {name}")
            if len(word) > 1:
                return Suspect(column, "", f"it seems to give {field.name} by period, and that is one value for all")
    times = _OTHER_TIMES.fullmatch("_".join(words))
    name = known.get(_squeezed(times["name"]), "") if times else ""
    if times and name and fields[name].per_period and (is_traffic(fields[name]) or not times["bare"]):
        return Suspect(column, "", f"it seems to give {name} for some hours. Periods are {name}_day and its like")
    return None


def _other_vehicle(column: str, fields: Mapping[str, Field]) -> Suspect | None:
    vehicles = [name.removesuffix("_flow") for name in fields if name.endswith("_flow")]
    if vehicles and _OTHER_VEHICLES.fullmatch(plain(column)):
        return Suspect(column, "", f"it counts traffic. The known vehicles are: {', '.join(vehicles)}")
    if "heavy" in vehicles and _HEAVY_SHARE.fullmatch(_squeezed(column)):
        return Suspect(column, "heavy_flow", "it seems to give the share of heavy vehicles, which have no flow", None)
    return None


def _is_misspelt(written: str, name: str) -> bool:
    """By one letter more, fewer or out of place. A wrong letter counts only in long names: trucks are no tracks."""
    if min(len(written), len(name)) < 5 or abs(len(written) - len(name)) > 1 or written[0] != name[0]:
        return False
    short, other = ({text[:at] + text[at + 1 :] for at in range(len(text))} for text in (written, name))
    is_alike = sorted(written) == sorted(name) or len(name) >= 8
    return written.isalpha() and (name in short or written in other or (is_alike and bool(short & other)))


def _squeezed(text: str) -> str:
    text = re.sub(r"%|pct", "percent", normalize("NFKC", text).casefold().replace("/", "per"))
    return re.sub(r"[^\w°‰]|_", "", text)


def _units(field: Field) -> dict[str, float | None]:
    has_units = field.unit or field.per_period
    named = _UNITS.get(field.unit, {}) if has_units else {}
    return {unit: factor for units, factor in named.items() for unit in units.split()}


def _expression(suspect: Suspect) -> str:
    column = cells.in_expression(suspect.column)
    if suspect.name.startswith("reflection_loss_") and "absorption" in suspect.why:
        return f"-10 * log10(1 - min({column}, 0.99))"
    if suspect.factor == 1:
        return suspect.column
    return f"{column} * {'...' if suspect.factor is None else suspect.factor}"


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
