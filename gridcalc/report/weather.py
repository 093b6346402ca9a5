"""The methods and the weather that levels were computed in."""

from collections.abc import Collection, Iterator
from typing import Any

from gridcalc.catalogue.emission import method_title
from gridcalc.catalogue.indicators import PERIODS
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.project.calculation import Calculation
from gridcalc.project.methods.options import Options
from gridcalc.report.layers import read_layer
from gridcalc.report.subject import Subject
from gridcalc.report.wording import listed, quoted
from gridcalc.store.result import Result


def methods_and_weather(result: Result, period: str | None = None, layers: Collection[str] | None = None) -> str:
    """Such as "CONCAWE (weather category 6)". Without a period, each is named where they differ."""
    run, said = result.summary, []
    periods = [period] if period in run["period_hours"] else list(run["period_hours"])
    used = (layer["propagation"] for layer in run["layers"] if layers is None or layer["name"] in layers)
    for method in dict.fromkeys(used):
        by_period = {name: _weather(method, run["settings"]["calculation"], name) for name in periods}
        weather = "; ".join(f"{text} {PERIODS.get(name, '')}" for name, text in by_period.items())
        weather = weather if len(set(by_period.values())) > 1 else by_period[periods[0]]
        said.append(method_title(method) + f" ({weather})" * bool(weather))
    return listed(said)


def _weather(method: str, calculation: dict[str, Any], period: str) -> str:
    def then(value: Any) -> Any:
        return value.get(period) if isinstance(value, dict) else value

    options = PROPAGATION[method].options
    if "c0" in options:
        return f"long-term weather, C0 = {c0:g} dB" if (c0 := then(calculation["c0"])) else "downwind"
    if "favourable" in options:
        share = then(calculation["favourable"])
        how_often = "by direction" if isinstance(share, list) else f"{100 * share:.0f} % of the time"
        return f"favourable conditions {how_often}"
    if not isinstance(table := getattr(Calculation(), method, None), Options):
        return ""
    return table.model_copy(update=calculation.get(method)).weather_in_words(period)


def what_governs(subject: Subject) -> Iterator[str]:
    """By period, and by criterion where they differ: the case of least margin, and how its levels were computed."""
    if "criteria" not in subject.assessment:
        return
    name = "governing" if "governing" in subject.assessment else "compliance"
    worst = read_layer(subject.result, f"{name}.gpkg", "worst").dropna(subset="margin").sort_values("margin")
    worst["period"] = worst["period"].where(worst["period"].isin(PERIODS), "")
    least = worst.drop_duplicates(["period", "criterion"]).to_dict("records")
    for period, when in (PERIODS | {"": "over 24 hours"}).items():
        said = {row["criterion"]: _rests_on(subject, row) for row in least if row["period"] == period}
        if len(texts := set(said.values())) == 1:
            yield f"{when.capitalize()}, {texts.pop()}."
        else:
            yield from (f"{when.capitalize()}, for {quoted(name)}, {text}." for name, text in said.items())


def _rests_on(subject: Subject, row: dict[str, Any]) -> str:
    result = subject.results.get(row.get("case", ""), subject.result)
    [layers] = [own["sources"] for own in result.assessment["criteria"]["criteria"] if own["name"] == row["criterion"]]
    case = f"the case {quoted(row['case'])} governs, " if "case" in row else "the verdict rests on levels "
    return f"{case}computed by {methods_and_weather(result, row['period'], layers)}"
