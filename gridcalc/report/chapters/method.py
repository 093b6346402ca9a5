"""What was computed, how, and from which files."""

import json
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
from pyproj import CRS

from gridcalc.catalogue.emission import method_title
from gridcalc.catalogue.indicators import INDICATORS, indicator_name
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.catalogue.traffic import span_in_words
from gridcalc.doubts import Kind
from gridcalc.model.layer_reach import orders_in_words, radii_in_words
from gridcalc.report.chapters.sources import source_tables
from gridcalc.report.document import CODE, COUNT, Bullets, Chapter, Column, Facts, Heading, Table
from gridcalc.report.subject import Subject, whole
from gridcalc.report.weather import methods_and_weather
from gridcalc.report.wording import capital, counted, listed, moment, quoted
from gridcalc.scene.site import Decks

NOUNS = {"grid": "grid cell", "points": "receiver", "facades": "façade point"}
MOST_ITEMS = 50  # of a list in the settings, such as the vertices of a barrier


def method(subject: Subject) -> Chapter:
    chapter, run = Chapter("Scope and method"), subject.run
    introduction = (subject.settings.get("report") or {}).get("introduction", "").replace("\r\n", "\n")
    chapter.add(*(text.strip().replace("\n", " ") for text in introduction.split("\n\n")))
    layers = subject.settings["sources"]
    chapter.add(
        Heading("Sources"),
        Table(
            "The layers of sources, and their methods",
            "Sources",
            [
                Column("Layer", [layer["name"] for layer in layers]),
                Column("Emission", [method_title(layer["emission"]) for layer in layers]),
                Column("Propagation", [capital(method_title(layer["propagation"])) for layer in run["layers"]]),
                Column("Sources", [run["counts"].get(f"{layer['name']} sources") for layer in layers], COUNT),
            ],
        ),
        *_traffic(subject),
        *source_tables(subject),
        Heading("Calculation"),
        Facts(list(_calculation(subject))),
        Heading("Indicators"),
        "All levels are A-weighted sound pressure levels outdoors, in decibels (dB) re 20 µPa.",
        Facts([(indicator_name(name), INDICATORS[name].meaning) for name in run["indicators"]]),
    )
    return chapter


def _traffic(subject: Subject) -> Iterator[str]:
    for layer, facts in subject.run.get("traffic", {}).items():
        said = [f"is that of {span_in_words(facts)}"] if "from" in facts else []
        if "sound_shares" in facts:
            said.append(f"comes from {counted(facts['detectors'], 'detector')}, {facts['dead']:,} of them dead")
            said.append(f"rests on a count for {100 * facts['sound_shares']['counted']:.0f} % of its sound power")
        if said:
            yield f"The traffic of {quoted(layer)} {listed(said)}."


def extent(subject: Subject) -> str:
    return listed(counted(tally["total"], NOUNS[kind]) for kind, tally in subject.run["receivers_by_kind"].items())


def _calculation(subject: Subject) -> Iterator[tuple[str, str]]:
    run, settings = subject.run, subject.settings
    calculation, crs = settings["calculation"], CRS(run["crs"]) if run["crs"] else None
    code = f" ({':'.join(authority)})" if crs and (authority := crs.to_authority()) else ""
    yield "Coordinates", f"{crs.name}{code}, in metres" if crs else "Local, in metres"
    yield "Computed at", extent(subject)
    yield "Site", _site(subject)
    if facades := settings["facades"]:
        heights = facades["heights"]
        at = "on every storey" if heights == "storeys" else f"{listed(f'{h:g}' for h in heights)} m above the ground"
        yield (
            "Façade points",
            f"{facades['offset']:g} m from the wall and {at}, about {facades['spacing']:g} m apart, "
            f"{'with' if facades['own_reflection'] else 'without'} the reflection from their own wall",
        )
    if periods := periods_in_words(subject):
        yield "Periods", periods
    yield "Reflections", f"Up to order {orders_in_words(run['layers'])}"
    if higher := run["higher_orders"]:
        yield "Higher orders", re.sub(r"(?<=dB to )\w+", lambda name: indicator_name(name[0]), higher["note"])
    yield "Longest path", f"{radii_in_words(run['layers'])} in plan, with reflections unfolded"
    ground = f"G = {calculation['ground']:g} (0 is hard, 1 soft)"
    methods = dict.fromkeys(layer["propagation"] for layer in run["layers"])
    for method in methods:
        if impedance := calculation.get(method, {}).get("impedance"):
            otherwise = f" for {method_title(method)}, and otherwise {ground}"
            ground = f"Impedance class {impedance}" + otherwise * (len(methods) > 1)
    yield "Ground", ground + ", outside the ground zones" * bool(settings["ground"])
    own = "".join(
        f" ({calculation[key]:g} °C for {method_title(method)})"
        for method in methods
        if (key := f"{method}_temperature") in calculation
    )
    yield "Air", f"{calculation['temperature']:g} °C{own} and {calculation['humidity']:g} % relative humidity"
    weather = {name: methods_and_weather(result) for name, result in subject.results.items()}
    others = (f"In {quoted(name)}: {text}" for name, text in weather.items() if text != weather[subject.name])
    yield "Method and weather", "\n".join([capital(weather[subject.name]), *others])
    yield "Quality", capital(calculation["quality"])
    if refined := listed(counted(count, NOUNS[kind]) for kind, count in run["refined"].items() if count):
        yield "Close verdicts", f"{refined} near a limit, computed with the exact search"


def periods_in_words(subject: Subject) -> str:
    if len(hours := subject.run["period_hours"]) < 2:
        return ""
    starts = subject.settings["periods"] or {}
    since = {name: f" from {_clock(starts[name])}" if starts.get(name) is not None else "" for name in hours}
    return capital("; ".join(f"{name} {length:g} h{since[name]}" for name, length in hours.items()))


def _site(subject: Subject) -> str:
    counts, held = subject.run["counts"], subject.atlas.site.held
    parts = [counted(count, noun) for noun in ("building", "barrier") if (count := counts.get(f"{noun}s"))]
    parts += ["decks"] * any(isinstance(layer.without_rows(), Decks) and len(layer) > 0 for layer in held.values())
    parts += ["tunnels"] * subject.atlas.has_tunnels + ["foliage"] * bool(counts.get("foliage"))
    return capital(listed([*parts, "terrain from a file" if subject.settings["terrain"] else "flat ground"]))


def _clock(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(60 * hour), 60))


def record(subject: Subject) -> Chapter:
    chapter, run = Chapter("Inputs and settings"), subject.run
    hashes = {path: sha for result in subject.results.values() for path, sha in result.summary["input_hashes"].items()}
    folder = _common_folder(list(hashes))
    chapter.add(
        "With the same files, settings and engine, the calculation gives the same levels:",
        Facts(
            [
                ("Program", f"gridcalc {run['version']}, engine {run['engine_version']}"),
                ("Calculation finished", moment(run["finished"])),
                ("Fingerprint of the model", run["fingerprint"]),
            ]
        ),
        Heading("Input files"),
        Table(
            "The files that were read, with the hash of each",
            "Input files",
            [Column("File", [_relative(path, folder) for path in hashes]), Column("SHA-256", [*hashes.values()], CODE)],
            most_rows=100,
        ),
        Heading("Settings"),
        *_settings(subject, folder),
    )
    return chapter


def _settings(subject: Subject, folder: str) -> Iterator[Table]:
    settings = list(_flatten({key: value for key, value in subject.settings.items() if key != "report"}, folder))
    methods = {layer["propagation"] for result in subject.results.values() for layer in result.summary["layers"]}
    idle = tuple(f"calculation.{name}." for name in PROPAGATION if name not in methods)
    by_table: dict[str, list[str]] = {}
    for key, value in settings:
        table, _, name = key.rpartition(".")
        if not key.startswith(idle):
            by_table.setdefault(table or "project", []).append(f"{name}\u00a0=\u00a0{value}")
    columns = [Column("Table", list(by_table)), Column("Keys", ["; ".join(keys) for keys in by_table.values()])]
    rank = [table.startswith("cases.") for table in by_table]
    yield Table("The project's settings, with its defaults filled in", "Settings", columns, rank=rank, most_rows=60)
    yield whole(pd.DataFrame(settings, columns=["key", "value"]), "Every setting by its key", "Settings in full")


def assumptions(subject: Subject) -> Chapter:
    chapter = Chapter("Assumptions and repairs")
    defaults, notes = _by_case(subject, "default"), _by_case(subject, "note")
    chapter.add(Heading("Assumptions"))
    chapter.add("Where the inputs give no value, these hold:" if defaults else "No default value moves a level.")
    chapter.add(Bullets(defaults), "The inputs were read as follows:" if notes else None, Bullets(notes))
    first: dict[str, dict[str, Any]] = {}
    for case, result in subject.results.items():
        for repair in result.summary["repairs"]:
            first.setdefault(json.dumps(repair), {"case": case, **repair})
    repairs = list(first.values())
    titles = {"case": "Case"} if any(repair["case"] != subject.name for repair in repairs) else {}
    titles |= {"layer": "Layer", "kind": "Found", "count": "Count", "action": "What was done"}
    chapter.add(Heading("Repairs to the input data"))
    columns = [
        Column(title, [repair[key] for repair in repairs], COUNT if key == "count" else "")
        for key, title in titles.items()
    ]
    chapter.add(
        Table("Faults and special features in the input data, and how they were taken", "Repairs", columns)
        or "The data needed no repair."
    )
    return chapter


def _by_case(subject: Subject, kind: Kind) -> list[str]:
    return [
        sentence
        for case, result in subject.results.items()
        for sentence in subject.once_in(case, (own["text"] for own in result.summary["doubts"] if own["kind"] == kind))
    ]


def _common_folder(paths: list[str]) -> str:
    """The report names files from there, since the folders above mean nothing to its reader."""
    folders = [PurePosixPath(path.replace("\\", "/")).parent.parts for path in paths]
    shared = takewhile(lambda names: len(set(names)) == 1, zip(*folders, strict=False))
    return str(PurePosixPath(*(names[0] for names in shared)))


def _relative(path: str, folder: str) -> str:
    return path.replace("\\", "/").removeprefix(f"{folder}/")


def _flatten(value: Any, folder: str, key: str = "") -> Iterator[tuple[str, str]]:
    """Keys as --set takes them. Whatever is unset is left out, and so is the folder of the results."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flatten(item, folder, f"{key}.{name}" if key else name)
    elif value not in (None, "", []) and key != "output.path":
        yield key, _spelt(value, folder)


def _spelt(value: Any, folder: str) -> str:
    if isinstance(value, list):
        more, value = f", and {len(value) - MOST_ITEMS:,} more" * (len(value) > MOST_ITEMS), value[:MOST_ITEMS]
        return f"[{', '.join(_spelt(item, folder) for item in value)}{more}]"
    if isinstance(value, str):
        return _relative(value, folder) if value.replace("\\", "/").startswith(f"{folder}/") else value
    return json.dumps(value).removesuffix(".0")
