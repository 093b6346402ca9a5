"""[calculation.cortn]"""

from typing import Annotated, Any, Literal

from pydantic import Field

from gridcalc.project.layers import AnyCase
from gridcalc.project.methods.options import Options, PeriodName

Adjustment = Annotated[float, Field(ge=-20, le=20)]


class Cortn(Options):
    facade: bool = Field(default=False, description="Adds 2.5 dB, for points 1 m before a façade")
    australian: bool = Field(default=False, description="Adds -1.7 dB with facade, and -0.7 dB without")
    adjustment: Adjustment | dict[PeriodName, Adjustment] = Field(default=0.0, description="dB, also by period")
    three_heights: bool = Field(default=False, description="Splits heavy vehicles as New South Wales does")
    uphill_speed_loss: bool = Field(default=False, description="For speeds that are taken from the road's class")
    laeq: Annotated[Literal["minus-3", "trl"], AnyCase] = Field(default="minus-3", description="From LA10 to LAeq")

    def by_period(self) -> dict[str, Any]:
        return {"adjustment": self.adjustment}
