"""[calculation.kilde]"""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gridcalc.acoustics.substitutes import Substitutes
from gridcalc.project.methods.options import Options

Reach = Annotated[float, Field(ge=0, le=100_000)]


def _for_both_ends(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


class Kilde(Options):
    """Substitutes for what is not published."""

    kmet: bool = Field(default=True, description="Whether ISO 9613-2's weather term weakens the screens")
    retrodiffraction: bool = Field(default=False, description="The loss of CNOSSOS-EU near a reflector's top")
    reflector_distance: Annotated[tuple[Reach, Reach] | None, BeforeValidator(_for_both_ends)] = Field(
        default=None, description="Reflectors count within these metres of the receiver, or of the source"
    )

    def settings(self) -> dict[str, Any]:
        return {"substitutes": Substitutes(self.kmet, self.retrodiffraction, self.reflector_distance)}
