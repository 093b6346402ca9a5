"""Track designs: the tables [tracks.NAME]. The defaults are 60E1 rail on concrete sleepers in ballast."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gridcalc.project.layers import AnyCase, Section
from gridcalc.track.design import Beam, Damper, Design, Roughness, Sleepers
from gridcalc.track.surfaces import DelanyBazley, JohnsonAllard, Surface

MEGA = 1e6
SHEAR_FACTOR = 0.4
STEEL_DENSITY_OVER_MODULUS = 7850 / 210e9  # turns EI into the rotary inertia
PAD_STIFFNESS = {"ballast": 120.0, "slab": 40.0}
FLOW_RESISTIVITY = {"delany-bazley": 50.0, "johnson-allard": 0.2}
_EXAMPLES = ("contact_stiffness", "wheel_mass", "lateral_force", "damper_frequency", "damper_loss_factor")
_PORES = ("porosity", "tortuosity", "viscous_length", "ballast_depth")


def _within(low: float, high: float, unit: str = "") -> AfterValidator:
    """A range whose error names the unit, since a value outside it is most often in another one."""
    allowed = f"from {low:,g} to {high:,g} {unit}".strip()

    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise ValueError(f"is {value:g}, but must be {allowed}" + ". Check its unit" * bool(unit))
        return value

    return AfterValidator(check)


class MeasuredRoughness(Section):
    wavelengths: list[Annotated[float, _within(0.5, 5000, "mm")]] = Field(min_length=2)
    db: list[Annotated[float, _within(-50, 50, "dB re 1 µm")]]

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if len(self.db) != len(self.wavelengths):
            raise ValueError(
                f"has {len(self.wavelengths)} wavelengths but {len(self.db)} entries in db. Give one for each"
            )
        for short, long in pairwise(sorted(self.wavelengths)):
            if not 1.15 < long / short < 1.4:
                raise ValueError(
                    f"has the wavelength {long:g} mm next to {short:g} mm. Give every third octave once, with no gap"
                )
        return self


class Track(Section):
    type: Annotated[Literal["ballast", "slab"], AnyCase] = "ballast"

    rail_mass: Annotated[float, _within(20, 100, "kg/m")] = 60.0
    rail_stiffness: Annotated[float, _within(0.5, 15, "MN m²")] = 6.42
    rail_lateral_stiffness: Annotated[float, _within(0.1, 5, "MN m²")] = 1.07
    rail_shear_stiffness: Annotated[float, _within(200, 1200, "MN")] = 617.0
    rail_loss_factor: Annotated[float, _within(0.001, 0.5)] = 0.02
    rail_height: Annotated[float, _within(0.1, 0.22, "m")] = 0.172
    rail_width: Annotated[float, _within(0.09, 0.2, "m")] = 0.15
    rail_gap: Annotated[float, _within(0.01, 0.3, "m")] = 0.05
    rail_roughness: Annotated[Literal["M", "E"], BeforeValidator(lambda name: str(name).strip().upper())] = "M"
    measured_roughness: MeasuredRoughness | None = None

    pad_stiffness: Annotated[float | None, _within(5, 5000, "MN/m")] = None
    pad_lateral_stiffness: Annotated[float, _within(1, 1000, "MN/m")] = 13.0
    pad_loss_factor: Annotated[float, _within(0.02, 1)] = 0.2

    sleeper_mass: Annotated[float, _within(30, 600, "kg")] = 300.0
    sleeper_length: Annotated[float, _within(1.5, 3.2, "m")] = 2.5
    sleeper_width: Annotated[float, _within(0.1, 0.4, "m")] = 0.2
    sleeper_spacing: Annotated[float, _within(0.45, 1, "m")] = 0.6

    ballast_stiffness: Annotated[float, _within(5, 2000, "MN/m")] = 100.0
    ballast_loss_factor: Annotated[float, _within(0.05, 3)] = 1.0
    ballast_lateral_stiffness: Annotated[float, _within(2, 1000, "MN/m")] = 35.0
    ballast_lateral_loss_factor: Annotated[float, _within(0.05, 3)] = 2.0
    ballast_vibration: bool = True

    surface: Annotated[Literal["delany-bazley", "johnson-allard", "rigid"] | None, AnyCase] = None
    flow_resistivity: Annotated[float | None, _within(0.05, 20_000, "kPa s/m²")] = None
    porosity: Annotated[float, _within(0.1, 0.99)] = 0.49
    tortuosity: Annotated[float, _within(1, 4)] = 1.0
    viscous_length: Annotated[float, _within(0.01, 10, "mm")] = 1.627
    ballast_depth: Annotated[float, _within(0.03, 2, "m")] = 0.5

    damper_mass: Annotated[float, _within(0, 60, "kg/m")] = 0.0
    damper_frequency: Annotated[float, _within(100, 5000, "Hz")] = 800.0
    damper_loss_factor: Annotated[float, _within(0.05, 2)] = 0.35

    contact_stiffness: Annotated[float, _within(300, 3000, "MN/m")] = 1100.0
    wheel_mass: Annotated[float, _within(100, 3000, "kg")] = 600.0
    lateral_force: Annotated[float, _within(0, 1)] = 0.3

    def in_effect(self) -> dict[str, Any]:
        """The keys that play a part, with the defaults that depend on other keys filled in."""
        surface = self.surface or ("rigid" if self.type == "slab" else "delany-bazley")
        keys = self.model_dump() | {
            "surface": surface,
            "pad_stiffness": self.pad_stiffness or PAD_STIFFNESS[self.type],
            "flow_resistivity": self.flow_resistivity or FLOW_RESISTIVITY.get(surface),
        }
        under_pads = [name for name in keys if name.startswith("ballast_") and name not in _PORES]
        idle = {
            *(["sleeper_mass", "sleeper_length", *under_pads] if self.type == "slab" else ()),
            *(_PORES if surface != "johnson-allard" else ()),
            *(["flow_resistivity"] if surface == "rigid" else ()),
            *(["damper_frequency", "damper_loss_factor"] if not self.damper_mass else ()),
            "rail_roughness" if self.measured_roughness else "measured_roughness",
        }
        return {name: value for name, value in keys.items() if name not in idle}

    def design(self) -> Design:
        used, own = self.in_effect(), self.measured_roughness
        stated = self.model_dump(exclude_unset=True, exclude_none=True)
        examples = (*_EXAMPLES, "pad_stiffness") if self.type == "slab" else _EXAMPLES
        vertical_ballast = self.ballast_stiffness * (1 + 1j * self.ballast_loss_factor)
        lateral_ballast = self.ballast_lateral_stiffness * (1 + 1j * self.ballast_lateral_loss_factor)
        measured = Roughness(*zip(*sorted(zip(own.wavelengths, own.db, strict=True)), strict=True)) if own else None
        return Design(
            vertical=self._beam(self.rail_stiffness, used["pad_stiffness"], vertical_ballast),
            lateral=self._beam(self.rail_lateral_stiffness, self.pad_lateral_stiffness, lateral_ballast),
            damper=Damper(self.damper_mass, self.damper_frequency, self.damper_loss_factor)
            if self.damper_mass
            else None,
            rail_height_m=self.rail_height,
            rail_width_m=self.rail_width,
            gap_m=self.rail_gap,
            sleepers=Sleepers(self.sleeper_length / 2, self.sleeper_width, self.sleeper_spacing),
            surface=self._surface(used),
            ballast_vibrates=used.get("ballast_vibration", False),
            rail_roughness=measured or self.rail_roughness,
            contact_stiffness=MEGA * self.contact_stiffness,
            wheel_mass=self.wheel_mass,
            lateral_force=self.lateral_force,
            examples=tuple(f"{name} = {used[name]:g}" for name in examples if name in used and name not in stated),
            idle_keys=tuple(name for name in self.model_dump(exclude_defaults=True) if name not in used),
        )

    def _beam(self, bending: float, pad: float, ballast: complex) -> Beam:
        steel, per_m = MEGA * (1 + 1j * self.rail_loss_factor), MEGA / self.sleeper_spacing
        return Beam(
            mass=self.rail_mass,
            bending=bending * steel,
            shear=SHEAR_FACTOR * self.rail_shear_stiffness * steel,
            rotary_inertia=MEGA * bending * STEEL_DENSITY_OVER_MODULUS,
            pad=pad * (1 + 1j * self.pad_loss_factor) * per_m,
            ballast=None if self.type == "slab" else ballast * per_m,
            sleeper_mass=self.sleeper_mass / 2 / self.sleeper_spacing,
        )

    def _surface(self, used: dict[str, Any]) -> Surface | None:
        if used["surface"] == "rigid":
            return None
        resistivity = 1000 * used["flow_resistivity"]
        if used["surface"] == "delany-bazley":
            return DelanyBazley(resistivity)
        return JohnsonAllard(
            resistivity, self.porosity, self.tortuosity, self.viscous_length / 1000, self.ballast_depth
        )
