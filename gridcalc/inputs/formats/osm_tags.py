"""Lengths and speeds as OpenStreetMap's tags write them."""

import math
import re

KMH_PER_MPH = 1.609344
# What a zone means for cars, in km/h: in most countries, and where it differs.
ZONES_KMH = {"urban": 50, "rural": 90, "trunk": 110, "expressway": 110, "motorway": 130, "living_street": 20}
ZONES_KMH |= {"bicycle_road": 30, "cyclestreet": 30, "walk": 7, "none": 130}
ZONES_KMH |= {"nsl_restricted": 48, "nsl_single": 97, "nsl_dual": 113}  # 30, 60 and 70 mph
COUNTRIES_KMH = {
    "urban": {30: "be-bru", 48: "gb uk", 60: "by ru za"},
    "rural": {70: "be-vlg be-bru se", 80: "ch dk fi fr li nl no ca-on", 97: "gb uk", 100: "at de za"},
    "trunk": {90: "es", 100: "at ch nl ro"},
    "expressway": {120: "pl"},
    "motorway": {110: "by no ru se", 113: "gb uk", 120: "be be-vlg be-wal be-bru ch es fi ie pt za", 140: "bg pl"},
    "living_street": {7: "at de"},
}


def length_m(tag: object) -> float:
    """12.5, 12,5, 12.5 m, 40 ft and 7'4" are lengths. Anything else is not."""
    text = str(tag).strip().lower()
    if match := re.fullmatch(r"(\d+(?:\.\d+|,\d\d?)?)\s*(?:m|meters?|metres?|(ft|feet))?", text):
        metres = float(match[1].replace(",", ".")) * (0.3048 if match[2] else 1)
    elif match := re.fullmatch(r"(\d+)'\s*(?:(\d+)\")?", text):
        metres = 0.3048 * int(match[1]) + 0.0254 * int(match[2] or 0)
    else:
        return math.nan
    return metres if 0 < metres <= 1000 else math.nan


def speed_kmh(tag: object) -> float:
    """A number, or the highest of several, as for lanes."""
    found = (
        re.fullmatch(r"([1-9]\d{0,2}(?:\.\d+)?)\s*(?:km/h|kmh|kph|(mph))?", part.strip())
        for part in re.split("[;|]", str(tag).lower())
    )
    return max((float(match[1]) * (KMH_PER_MPH if match[2] else 1) for match in found if match), default=math.nan)


def zone_speed_kmh(tag: object) -> float:
    """Such as DE:rural, FR:zone30, DE:zone:30 and walk."""
    text = str(tag).strip().lower() if isinstance(tag, str) else ""
    country, _, zone = text.partition(":") if ":" in text else ("", "", text)
    if country and (match := re.fullmatch(r"(?:zone:?)?([1-9]\d{1,2})", zone)):
        return float(match[1]) * (KMH_PER_MPH if country in ("gb", "uk", "us") else 1)
    own = (speed for speed, countries in COUNTRIES_KMH.get(zone, {}).items() if country in countries.split())
    return next(own, ZONES_KMH.get(zone, math.nan))
