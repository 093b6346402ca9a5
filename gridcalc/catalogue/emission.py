"""The emission methods. Their fields and formulas are in the package `emission`."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from gridcalc.catalogue.propagation import PROPAGATION

SourceKind = Literal["road", "rail", "industry", "aircraft", "wind"]


class EmissionEntry(NamedTuple):
    name: str
    title: str
    formulas: str  # its `Method`, as "module:name"
    kind: SourceKind  # where the layer states none
    propagations: tuple[str, ...]  # that it may be paired with. The first is its own
    height_m: float | None = None  # where the layer gives none
    notes: tuple[str, ...] = ()  # substitutes and unverified rules, for the results
    indicator: str | None = None  # the one that its users look at, if that is not an equivalent level
    compared_with: str | None = None  # the propagation that a study tries in place of its own


def _in_bands(own: str) -> tuple[str, ...]:
    """A spectrum suits every method that works in bands."""
    return own, *(name for name, entry in PROPAGATION.items() if entry.bands != "a-weighted" and name != own)


_ISO = ("iso9613", "iso9613-2024")
_ALL = (
    EmissionEntry(
        "power",
        "Given sound power",
        "gridcalc.emission.power:METHOD",
        kind="industry",
        propagations=(*_in_bands("iso9613"), "kilde"),
    ),
    EmissionEntry(
        "kilde",
        "Kilde 67/130",
        "gridcalc.emission.kilde:METHOD",
        kind="rail",
        propagations=("kilde", *_ISO),
        height_m=0.5,
        compared_with="iso9613",
    ),
    EmissionEntry(
        "cortn",
        "CoRTN",
        "gridcalc.emission.cortn:METHOD",
        kind="road",
        propagations=("cortn",),
        height_m=0.5,
        indicator="la10",
    ),
    EmissionEntry(
        "cnossos-road",
        "CNOSSOS-EU road",
        "gridcalc.emission.cnossos_road:METHOD",
        kind="road",
        propagations=_in_bands("cnossos"),
        height_m=0.05,
    ),
    EmissionEntry(
        "cnossos-rail",
        "CNOSSOS-EU rail",
        "gridcalc.emission.cnossos_rail:METHOD",
        kind="rail",
        propagations=_in_bands("cnossos"),
        height_m=0.5,
    ),
    EmissionEntry(
        "nmt96",
        "NMT 1996",
        "gridcalc.emission.nmt96:METHOD",
        kind="rail",
        propagations=_ISO,
        height_m=0.0,
        notes=(
            "Substitute: NMT 1996's own propagation was not at hand. ISO 9613-2 stands in, octave by octave. No "
            "conformity is claimed.",
            "Unverified: the formulas follow a program's manual, not the method's report, and the source heights are "
            "from memory of it.",
            "The indicator lamax is LmaxM, and lafmax adds max(0, 3 - 3 dc / 100) dB, or 6 for 3 if the train is a "
            "diesel, at the position where that sum is highest; dc is the distance in plan to the train's centre.",
        ),
    ),
    EmissionEntry(
        "nord2000",
        "Nord2000",
        "gridcalc.emission.nord2000:METHOD",
        kind="rail",
        propagations=("nord2000",),
        height_m=0.2,
        notes=(
            "Unverified: the source model (sub-sources, directivity and the seven points of lamax) is not checked "
            "against the method's report, and its published case cannot be computed. No conformity is claimed.",
            "Derived: the sub-sources stand over the nearest rail, on ballast of class D.",
            "The indicator lamax is LASmax, and lafmax adds 3 - 2 lg(d / 10) dB to it, with d the distance in plan to "
            "the track's line, at least 1 m.",
        ),
    ),
    EmissionEntry(
        "track",
        "Physical track model",
        "gridcalc.emission.track:METHOD",
        kind="rail",
        propagations=_in_bands("cnossos"),
        height_m=0.2,
        notes=(
            "The track source is a physical model of rolling noise, not checked against measurements. Use it for "
            "differences between designs. It has no traction, aerodynamic, impact, squeal or bridge noise, and no "
            "pinned-pinned resonance.",
            "Unverified: the contact force is roughness over the summed receptances of rail, contact spring and wheel "
            "mass.",
            "Substitute: the wheel's power is CNOSSOS-EU's wheel transfer, the same on every design, and silent below "
            "50 Hz. Wheel roughness, contact filter and the rail roughness M and E are CNOSSOS-EU's too.",
            "Substitute: the rail's section is 60E1 in straight lines, stretched to rail_height and rail_width.",
        ),
    ),
    EmissionEntry(
        "building",
        "Radiation from buildings",
        "gridcalc.emission.building:METHOD",
        kind="industry",
        propagations=_in_bands("iso9613"),
    ),
)
EMISSION = {entry.name: entry for entry in _ALL}


def method_title(name: str) -> str:
    """Of an emission or a propagation method. Any other word stays as it is."""
    return entry.title if (entry := EMISSION.get(name) or PROPAGATION.get(name)) else name


def usual_indicator(computed: Collection[str], emissions: Collection[str] = ()) -> str:
    """The one to show, where only one is shown. `emissions` are the methods of the layers."""
    own = {EMISSION[name].indicator if name in EMISSION else None for name in emissions}
    if len(own) == 1 and (indicator := own.pop()):
        return indicator
    return "lden" if "lden" in computed else "laeq"
