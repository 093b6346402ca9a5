"""The propagation methods. Their formulas are in the package `propagation`."""

from typing import Literal, NamedTuple

Bands = Literal["octaves", "thirds", "a-weighted"]

AUTO_RADIUS_M = 5000.0  # as far as sound still matters
MAX_ORDER = 20


class PropagationEntry(NamedTuple):
    name: str
    title: str
    formulas: str  # its `Method`, as "module:name"
    notes: tuple[str, ...]  # substitutes and unverified rules, for the results
    short_title: str = ""  # where the title is too long for a label
    bands: Bands = "octaves"
    options: tuple[str, ...] = ()  # the keys and tables of [calculation] that not every method reads
    closest_m: float = 0.1  # a source that is nearer is taken to lie at this distance
    # What "auto" means.
    auto_radius_m: float | None = None  # None: AUTO_RADIUS_M
    auto_order: int = MAX_ORDER
    temperature_c: float | None = None  # its own default, where the project states none
    reflects: bool = True
    screens: bool = True  # False: it does not see the site's layers
    reads_source_g: bool = False
    reflects_in_roofs: bool = False  # it takes a roof as ground, which gives a radiating roof its half space
    finer_pieces: int = 1  # a line is cut into so many times the usual pieces, for maxima that read single ones
    # Where the sound comes from that lies outside its range, and the rule that then holds; for warnings.
    too_near: str = ""
    too_far: str = ""

    @property
    def label(self) -> str:
        return self.short_title or self.title


_ISO_1996 = PropagationEntry(
    "iso9613",
    "ISO 9613-2:1996",
    "gridcalc.propagation.iso9613:ISO_1996",
    short_title="ISO 9613-2",
    options=("c0", "ground_method"),
    notes=(
        "Substitute: reflectors pass the size test of the 2024 edition, which case T19 of ISO/TR 17534-3 needs.",
        "Unverified: an obstacle that is less broad than a wave is no screen for it; walls that absorb 80 % or "
        "more still reflect.",
        "Our own rule: a lateral path that would run through the terrain is dropped, and a roof is hard ground "
        "for a source or receiver that stands on it.",
        "Not fixed by a published case: edges below the line of sight, and reflections above the first order. "
        "Reflected paths have no lateral paths.",
        "Left out: attenuation by industrial sites and housing (Amisc).",
    ),
)
_ALL = (
    _ISO_1996,
    _ISO_1996._replace(
        name="iso9613-2024",
        title="ISO 9613-2:2024",
        short_title="",
        formulas="gridcalc.propagation.iso9613:ISO_2024",
        notes=(
            "Unverified: the changes of the 2024 edition are checked against another open engine, not ISO's values.",
            *_ISO_1996.notes[1:],
            "Left out: the rules for wind turbines.",
        ),
    ),
    PropagationEntry(
        "kilde",
        "Kilde 67/130",
        "gridcalc.propagation.kilde:METHOD",
        short_title="Kilde",
        bands="a-weighted",
        closest_m=1.0,
        auto_radius_m=5000.0,
        auto_order=3,  # its users' practice. Its high orders rest on substitutes, and do not settle
        notes=(
            "Unverified: the speed terms, 23.5 lg(v/80) for Leq and 30.5 lg(v/80) for Lmax, the engine included.",
            "Substitute: ground is the A-weighted form of ISO 9613-2, scaled by G. Roofs are hard for a path that "
            "ends on one.",
            "Substitute: screens, roofs and terrain are ISO 9613-2 at 500 Hz, with no lateral paths.",
            "Substitute: where a path has both ground and screen attenuation, the larger holds.",
            "Derived: a reflection costs the wall's loss (at 500 Hz if given by band), with no test of its size.",
            "Derived: the source lies 0.5 m above the ground by default. The track is held at least 1 m away, and the "
            "engine, which stands at the train's centre, at least 10 m.",
        ),
    ),
    PropagationEntry(
        "cnossos",
        "CNOSSOS-EU",
        "gridcalc.propagation.cnossos.transfer:METHOD",
        options=("favourable",),
        temperature_c=15.0,
        reads_source_g=True,
        reflects_in_roofs=True,
        notes=(
            "As the annex says, but fixed by no published case: an end of the path below its mean plane, reflections "
            "above the first order, and the least size of a mirror.",
            "Our own rule: a source inside a building is screened by its walls, as if it had no roof. A lateral path "
            "takes the shortest way out of a recess, and is dropped if it would run through the terrain. Buildings "
            "and barriers that touch are one obstacle to it.",
            "Our own rule: reflections between a train and a wall take three images, at the near wall that looms "
            "highest. The train's side is the source line.",
        ),
    ),
    PropagationEntry(
        "cortn",
        "CoRTN",
        "gridcalc.propagation.cortn.transfer:METHOD",
        bands="a-weighted",
        options=("cortn",),
        closest_m=7.5,  # square to the road, which is 4 m from its edge
        auto_radius_m=1000.0,
        reflects=False,
        notes=(
            "Unverified: the formulas agree with public programs, and were not compared with the 1988 text.",
            "Unverified: of barrier and ground, the one that gives the lower level holds; a building is one edge "
            "where its grazing lines cross; and the formula for two barriers.",
            "Derived: there are no reflected paths. A direction in which a hard wall stands within 50 m behind the "
            "road gains 1.5 dB.",
            "Derived: the mean ground factor is taken as the soft share of the ground.",
            "la10 holds only the layers that use CoRTN. Their LAeq is derived from it, and enters the other levels.",
        ),
        too_near="roads whose edge, or its extension, is less than 4 m away. "
        "The distance is taken as 4 m, as CoRTN says",
        too_far="roads more than 300 m away, where CoRTN ends. Its formulas are extrapolated",
    ),
    PropagationEntry(
        "concawe",
        "CONCAWE",
        "gridcalc.propagation.concawe:METHOD",
        options=("concawe",),
        auto_radius_m=2000.0,
        notes=(
            "Unverified: the formulas agree with public programs, and were not compared with the report. K3 outside "
            "250 to 1,000 Hz and the curve of K5 have no second source.",
            "Substitute: K4 is the report's simplification that does not depend on distance, and K2 is ISO 9613-1.",
            "Substitute: K6 is 10 lg(3 + 20 N), at most 20 dB for one edge and 25 dB for more.",
            "Our own rule: sound from a point also goes round screens, on the lateral paths of ISO/TR 17534-3, each "
            "with 3 + 20 N. An obstacle that is less broad than a wave is no screen for it. Roofs are hard for a path "
            "that starts or ends on one.",
            "Derived: K3 takes the soft length of the path, 8,000 Hz takes K3 and K4 of 4,000 Hz, and a reflected "
            "path is treated like a direct one, less its walls' losses.",
        ),
        too_near="less than 100 m away, where CONCAWE begins. K3 goes linearly to -3 dB there, and K4 to 0",
        too_far="more than 2,000 m away, where CONCAWE ends. K3 is held at its value for 2,000 m",
    ),
    PropagationEntry(
        "nord2000",
        "Nord2000",
        "gridcalc.propagation.nord2000.transfer:METHOD",
        bands="thirds",
        options=("nord2000",),
        reflects_in_roofs=True,
        finer_pieces=4,  # each of its seven points reads one piece, and misses the peak where a track or a screen ends
        notes=(
            "Unverified: the formulas follow public transcriptions, not the method's reports. No conformity is "
            "claimed.",
            "Left out: refraction and weather classes (the air is still), ground roughness, scattering by turbulence "
            "behind screens, forests and valley terrain.",
            "Our own rule: the blends between open ground, one edge and two, which fade an edge in as it nears the "
            "ray.",
            "Our own rule: sound from a point also goes round screens, on the lateral paths of ISO/TR 17534-3, each "
            "with Maekawa's loss over open ground. An obstacle that is less broad than a wave is no screen for it.",
            "Substitute: uneven ground is its least-squares plane on each side of the edges. A crest of the terrain "
            "is a thin screen on those planes. The faces of screens and buildings are hard.",
            "Substitute: a ground factor g is the share g of class D and the rest of class G. Classes are weighted by "
            "their share of the Fresnel zone at all frequencies.",
            "Unverified: two edges multiply. Of more than two, the one with the largest detour counts, and the one "
            "that adds most to it.",
            "Derived: a wall's Fresnel zone is a rectangle about the ray, and the wall goes on as its image in the "
            "ground. A ray that passes over a wall or beside it is not reflected.",
        ),
    ),
    PropagationEntry(
        "simple",
        "hemispherical spreading",
        "gridcalc.propagation.simple:METHOD",
        closest_m=1.0,
        reflects=False,
        screens=False,
        notes=("Left out: ground, air, weather, screens and reflections. The distance is at least 1 m.",),
    ),
)
PROPAGATION = {entry.name: entry for entry in _ALL}
LONGEST_AUTO_RADIUS_M = max(entry.auto_radius_m or AUTO_RADIUS_M for entry in _ALL)
