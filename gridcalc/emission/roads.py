"""What the methods for roads share."""

from gridcalc.acoustics.periods import Period
from gridcalc.arrays import Floats
from gridcalc.emission.method import Field, Remarks, by_row

GRADIENT = Field("gradient", "%", -100, 100, example=0)  # positive uphill, as the line is drawn
ONE_WAY = Field("one_way", kind="switch", default=0)


def flow_notes(flow_per_h: Floats, periods: tuple[Period, ...]) -> tuple[str, ...]:
    return tuple(
        f"hourly flows{'' if period.name == 'all' else f' in the {period.name}'} of all vehicles "
        f"run from {flows.min():,.6g} to {flows.max():,.6g}."
        for period, flows in zip(periods, flow_per_h.T, strict=True)
        if len(flows)
    )


def flow_doubts(flow_per_h: Floats) -> Remarks:
    return ((~by_row(flow_per_h > 0), "have no traffic, and are silent"),)
