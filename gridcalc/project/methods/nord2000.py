"""[calculation.nord2000]"""

from typing import Annotated, Any, Literal

from pydantic import Field

from gridcalc.acoustics.impedance import CLASSES
from gridcalc.acoustics.weather import Turbulence
from gridcalc.project.methods.options import Options, UpperCase

ImpedanceClass = Literal["A", "B", "C", "D", "E", "F", "G", "H"]


class Nord2000(Options):
    impedance: Annotated[ImpedanceClass | None, UpperCase] = Field(
        default=None, description="The class where no ground zone lies; default: from calculation.ground"
    )
    cv2: float = Field(default=Turbulence().cv2, ge=0, le=10, description="The wind's turbulence, m^(4/3)/s²")
    ct2: float = Field(default=Turbulence().ct2, ge=0, le=10, description="The temperature's, K²/m^(2/3)")

    def settings(self) -> dict[str, Any]:
        impedance = CLASSES[self.impedance].code if self.impedance else None
        return {"turbulence": Turbulence(self.cv2, self.ct2), "default_impedance": impedance}
