"""The treatments in a few lines, for the terminal."""

from typing import Any

SHOWN = 3


def describe(findings: dict[str, Any]) -> list[str]:
    rows = findings["allowances"]
    lines = [_allowance(row) for row in rows if row["status"] == "reduce"][:SHOWN]
    if not lines and any(row["status"] == "others_exceed" for row in rows):
        lines.append("No one source or layer can meet the limits: the others alone exceed them.")
    for row in findings["ranking"][:1]:
        lines.append(
            f"{findings['people_over']:,.0f} people are over a limit, most ({row['percent']:.0f} %) through "
            f'{row["layer"]} "{row["name"]}".'
        )
    if findings["barrier"]:
        lines.append(_barrier(findings["barrier"]))
    cases = findings.get("cases", [])
    title = "Treatments" + (
        f" for {len(cases)} cases" if len(cases) > 1 else f' of "{findings["case"]}"' * bool(findings["case"])
    )
    return [f"{title}: {', '.join(findings['files'])}", *(f"  {line}" for line in lines)]


def _allowance(row: dict[str, Any]) -> str:
    name = f'{row["layer"]} "{row["id"]}"' if row["id"] else f"all of {row['layer']}"
    power = "" if row["highest_lwa"] is None else f", to {row['highest_lwa']:g} {row['unit']}"
    percent = row["highest_operating_percent"]
    time = "" if percent is None else f", or run it {percent:g} % of the time"
    case = f' in "{row["case"]}"' if row.get("case") else ""
    return f"For {row['indicator']}{case}, lower {name} by {-row['change_db']:g} dB{power}{time}."


def _barrier(barrier: dict[str, Any]) -> str:
    if barrier["status"] == "not_needed":
        return "No barrier is needed."
    size = f"{barrier['area']:,.0f} m², up to {barrier['greatest_height']:g} m high"
    if barrier["status"] == "cannot_be_met":
        best = f"With the best one found ({size})" if barrier["area"] else "None helps"
        return (
            f"The limits cannot be met by a barrier on this line. {best}: {barrier['over_after']:,} of "
            f"{barrier['receivers']:,} receivers stay over, by up to {barrier['worst_excess_after']:.1f} dB."
        )
    if barrier["uniform_height"] is None:
        return f"A barrier of {size}, meets the limits. None of one height does."
    return (
        f"A barrier of {size}, meets the limits. One of one height needs {barrier['uniform_height']:g} m and "
        f"{barrier['uniform_area']:,.0f} m²."
    )
