"""What `gridcalc explain` prints."""

from collections.abc import Iterator
from typing import Any

from gridcalc.text_tables import aligned

SOURCES_SHOWN = 15
NO_LEVEL = {
    "inside_building": "It is inside a building, below the roof, so it has no level.",
    "out_of_reach": "No source is audible within calculation.search_radius, so it has no level.",
}


def describe_explanation(explanation: dict[str, Any], most_paths: int) -> Iterator[str]:
    receiver = explanation["receiver"]
    yield (
        f"Receiver at {receiver['x']:.2f}, {receiver['y']:.2f}, {receiver['height']:g} m above the ground "
        f"(altitude {_number(receiver['ground_elevation'])} m)"
    )
    if explanation["status"] != "computed":
        yield NO_LEVEL.get(explanation["status"], explanation["status"])
        return
    yield "  ".join(f"{name} {_number(level)} dB" for name, level in explanation["levels"].items())
    yield f"  sampling error of laeq: {_number(explanation['sampling_error'])} dB"
    for layer in explanation["layers"]:
        shares = (
            f"{name} {_number(level)} dB" for name, level in layer.items() if name != "layer" and level is not None
        )
        yield f"  {layer['layer']}: {'  '.join(shares) or 'not heard'}"
    if train := explanation.get("loudest_train"):
        kind = f' of the type "{train["train_type"]}"' if train.get("train_type") else ""
        yield (
            f"  lamax is from a train{kind}, {train['train_length']:g} m long, on {train['layer']} {train['id']}, with "
            f"its centre at {train['x']:.0f}, {train['y']:.0f}: "
            f"wagons {_number(train['wagons'], 1)} dB, engine {_number(train['engine'], 1)} dB"
        )
    yield from _sources(explanation["sources"])
    paths = explanation["paths"]
    for number, path in enumerate(paths[:most_paths], start=1):
        yield from _path(number, path)
    if others := len(paths[most_paths:]) + explanation["other_paths"]["count"]:
        yield from ("", f"{others:,} weaker paths are not shown. See --paths and --json.")


def _sources(sources: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["laeq", "share", "source"]]
    for source in sources[:SOURCES_SHOWN]:
        label = source["id"] + (f" ({source['name']})" if "name" in source else "")
        rows.append([_number(source["laeq"]), f"{source['share']:.1%}", f"{source['layer']} {label}"])
    if rest := sources[SOURCES_SHOWN:]:
        rows.append(["", f"{sum(source['share'] for source in rest):.1%}", f"{len(rest):,} more"])
    yield from ("", *(f"  {line}" for line in aligned(rows, ">><")))


def _path(number: int, path: dict[str, Any]) -> Iterator[str]:
    stretch = f", {path['source_length_m']:.2f} m of it" if path.get("source_length_m") else ""
    yield ""
    yield (
        f"Path {number}: {_number(path['laeq'])} dB from {path['layer']} {path['id']}{stretch}; "
        f"order {path['order']}, {path['method']}; {path['route']}"
    )
    if path["pieces"] > 1:
        total = _number(path["laeq_all_pieces"])
        yield f"  The strongest of {path['pieces']:,} pieces that come this way, and give {total} dB together."
    yield "  " + " > ".join("({:.1f}, {:.1f}, {:.2f})".format(*point) for point in path["points"])
    if path["passes"]:
        corners = zip(path["passes"], path["section"][1:], strict=False)
        yield "  In its section: " + ", ".join(f"{how} ({s:.2f}, {z:.2f})" for how, (s, z) in corners)
    columns = path["columns"]
    rows = [
        *([name, _number(value, 3)] for name, value in path["geometry"].items()),
        ["Hz" if columns[0].isdigit() else "", *columns],
        *([name, *map(_number, values)] for name, values in path["terms"].items() if set(values) - {None}),
    ]
    yield from (f"  {line}" for line in aligned(rows, "<" + ">" * len(columns)))


def _number(value: Any, digits: int = 2) -> str:
    if value is None:
        return "-"
    return f"{round(value, digits) + 0.0:.{digits}f}" if isinstance(value, float) else str(value)
