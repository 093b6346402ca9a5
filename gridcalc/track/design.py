"""A track, in SI units. Time runs as exp(+iωt) throughout this package, so a lossy stiffness is s (1 + iη)."""

from typing import NamedTuple

from gridcalc.track.surfaces import Surface


class Beam(NamedTuple):
    """The rail on its support, in one direction of motion. The support's values are per metre of rail."""

    mass: float  # kg/m
    bending: complex  # EI, N m²
    shear: complex  # κGA, N
    rotary_inertia: float  # kg m
    pad: complex  # N/m²
    ballast: complex | None  # N/m²; None where the pads rest on a rigid slab
    sleeper_mass: float  # kg/m


class Damper(NamedTuple):
    mass: float  # kg per metre of rail
    tuned_hz: float
    loss_factor: float


class Sleepers(NamedTuple):
    """The part of each sleeper that radiates with one rail."""

    length_m: float
    width_m: float
    spacing_m: float


class Roughness(NamedTuple):
    wavelengths_mm: tuple[float, ...]  # rising
    db: tuple[float, ...]  # re 1 µm, in third octaves


class Design(NamedTuple):
    vertical: Beam
    lateral: Beam
    damper: Damper | None
    rail_height_m: float
    rail_width_m: float
    gap_m: float  # between the rail's foot and the surface
    sleepers: Sleepers  # on a slab, the rail's seats
    surface: Surface | None  # None is rigid
    ballast_vibrates: bool
    rail_roughness: str | Roughness  # a row of CNOSSOS-EU's table, or the user's own
    contact_stiffness: float  # N/m
    wheel_mass: float  # kg
    lateral_force: float  # over the vertical force
    examples: tuple[str, ...] = ()  # the values in use that are only our examples, as they would be written
    idle_keys: tuple[str, ...] = ()  # that the user set, but that play no part in this design

    @property
    def is_slab(self) -> bool:
        return self.vertical.ballast is None
