"""A road layer's traffic columns, as fields of `cnossos-road`."""

from gridcalc.inputs.draft.section import Section, quoted
from gridcalc.inputs.tables.cells import in_expression

_VEHICLES = {
    "light": "light|lv|vl",
    "medium": "medium|mv",
    "heavy": "heavy|hgv|hv|pl",
    "moped": "moped|wav",
    "motorcycle": "motorcycle|wbv",
}
_ALL_PER_HOUR = "tv|q|flow|vehicles|traffic"
_ALL_PER_DAY = "aadt|adt|dtv|tmja|daily_flow"
Columns = dict[str, str]  # by the ending of a field's name: "", or "_day" and so on


def describe_road(section: Section) -> None:
    flows = {name: _columns(section, f"({stems})(_flow)?") for name, stems in _VEHICLES.items()}
    flows = {name: columns for name, columns in flows.items() if columns}
    if "light" not in flows:
        flows = _from_total(section, flows) | flows
    lines = [f"columns.{name}_flow{end} = {quoted(text)}" for name in flows for end, text in flows[name].items()]
    if section.found.is_osm:
        section.todo(
            "the extract has no counts. These flows are guesses by road class: use them, or join yours.", *lines
        )
    else:
        section.lines += lines
    if "light" not in flows:
        unclear = section.find(f"({_VEHICLES['light']}|{_ALL_PER_HOUR})_?[den]")
        section.todo(
            "no column gives the flow of light vehicles, per hour."
            + (f" If {unclear} does, for all 24 h:" if unclear else ""),
            f"columns.light_flow = {quoted(unclear)}" if unclear else "values.light_flow = 200",
        )
    elif "" not in flows["light"] and (lacking := {"_day", "_night"} - set(flows["light"])):
        section.todo(
            "the flows are not given for both day and night. If they are daily totals, see hourly() in the manual.",
            *(f"values.light_flow{end} = 200" for end in sorted(lacking)),
        )
    for name, stems in _VEHICLES.items():
        if name != "light" and name not in flows and (unclear := section.find(f"({stems})_?[den]")):
            section.todo(
                f"{unclear} is not read. If it is a flow per hour:", f"columns.{name}_flow = {quoted(unclear)}"
            )

    speeds = {
        f"{name}_speed": _columns(section, f"({_VEHICLES[name]})_(spd|speed|spee|v)") for name in ("light", *flows)
    }
    if not all(speeds.values()):
        speeds["speed"] = _columns(section, "speed") or _columns(section, "(v|vmax|maxspeed)") or speeds["light_speed"]
        if not speeds["speed"]:
            section.todo("no column gives the speed, in km/h.", "values.speed = 50")
    section.lines += [f"columns.{name}{end} = {quoted(text)}" for name in speeds for end, text in speeds[name].items()]
    if section.found.is_osm:
        return
    section.map("surface", "pvmt", "a CNOSSOS-EU surface")
    if section.find("lv_spd_d"):
        section.start_hours = (6, 18, 22)  # NoiseModelling's columns are for these hours
    section.map("gradient", "slope", "%")
    section.map("one_way", "oneway")
    if section.find("junction_distance|junc_dist"):
        section.map("junction", "junc_type")
        section.map("junction_distance", "junc_dist", "m")


def _columns(section: Section, stem: str) -> Columns:
    found = {f"_{period}": column for period, column in section.by_period(stem).items()}
    return ({"": plain} if (plain := section.find(stem)) else {}) | found


def _from_total(section: Section, others: dict[str, Columns]) -> dict[str, Columns]:
    """Light vehicles are what the other kinds leave of a count of all vehicles."""
    totals = {end: in_expression(column) for end, column in _columns(section, f"({_ALL_PER_HOUR})").items()}
    if "" in totals:
        section.todo(f"{totals['']} is taken as vehicles an hour. If it is a daily total, write hourly({totals['']}).")
    if not totals and (daily := section.find(_ALL_PER_DAY)):
        totals = {"": f"hourly({in_expression(daily)})"}
        section.lines.append('profile = "flat"  # or shares of the day: { day = 0.78, evening = 0.15, night = 0.07 }')
    if not totals:
        return {}
    if not others and (percent := section.find("heavy_percent|heavy_perc|hgv_pct|hv_pct")):
        share = f"{in_expression(percent)} / 100"
        return {
            "light": {end: f"{total} * (1 - {share})" for end, total in totals.items()},
            "heavy": {end: f"{total} * {share}" for end, total in totals.items()},
        }
    if not others:
        section.todo("no column counts heavy vehicles, so all are taken as light.", "values.heavy_flow = 0")
    return {
        "light": {
            end: " - ".join(
                [total, *(in_expression(c) for kind in others.values() if (c := kind.get(end, kind.get(""))))]
            )
            for end, total in totals.items()
        }
    }
