"""The spectra of a project's track designs, as a table, a picture and a summary."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gridcalc.acoustics.bands import THIRD_A_WEIGHTS_DB, to_energy, to_level
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.track_spectra import Wheels, idle_keys_of, notes_on, rolling_power
from gridcalc.errors import InputError
from gridcalc.maps.drawing import INK
from gridcalc.maps.lettering import lettering, visible
from gridcalc.progress import warn
from gridcalc.project.model import Project
from gridcalc.project.tracks import Track
from gridcalc.project.variants import cases_of, with_overrides
from gridcalc.store.documents import Documents
from gridcalc.store.formats.summaries import SPECTRA_FORMAT, SPECTRA_JSON, TrackSpectra
from gridcalc.store.storage import LocalStorage
from gridcalc.store.tables import write_csv
from gridcalc.track.power import THIRDS_HZ, decay_rates
from gridcalc.version import __version__

TABLE, PICTURE, SUMMARY = FILES = ("spectra.csv", "spectra.png", "spectra.json")
COLOURS = {"rail": "#0072b2", "sleeper": "#e69f00", "wheel": "#009e73", "total": "#b4b8bf"}
SHOWN_RANGE_DB = 55
PANELS_ACROSS = 3


def designs_of(project: Project) -> dict[str, Track]:
    """The project's own, and then those that its cases add or change."""
    tracks = dict(project.tracks)
    for case in cases_of(project):
        for name, track in with_overrides(project, case).tracks.items():
            if name not in project.tracks or track.in_effect() != project.tracks[name].in_effect():
                tracks[f"{name} ({case.name})"] = track
    if not tracks:
        raise InputError(
            "The project has no track designs. Add one to project.toml:\n    [tracks.ballast]\n    pad_stiffness = 120"
        )
    return tracks


def write_spectra(tracks: dict[str, Track], wheels: Wheels, speed_kmh: float, folder: Path) -> TrackSpectra:
    """Returns the summary."""
    documents = Documents.marked_by(LocalStorage(folder), "track", SUMMARY, "designs")
    documents.check(FILES)
    tables = {name: _spectra(track, wheels, speed_kmh) for name, track in tracks.items()}
    designs = {name: track.design() for name, track in tracks.items()}
    summary: TrackSpectra = {
        "format_version": SPECTRA_FORMAT,
        "version": __version__,
        "speed": speed_kmh,
        "wheel_roughness": wheels.wheel_roughness,
        "contact_filter": wheels.contact_filter,
        "wheel_transfer": wheels.wheel_transfer,
        "designs": {name: {"lwa": _totals(tables[name]), "keys": tracks[name].in_effect()} for name in tracks},
        "notes": [
            *EMISSION["track"].notes,
            *(note for name, design in designs.items() for note in notes_on(name, design)),
        ],
        "warnings": [f"{idle_keys_of(name, design)}." for name, design in designs.items() if design.idle_keys],
        "files": [TABLE, PICTURE],
    }
    with documents.replacing(warn) as draft:
        write_csv(draft / TABLE, pd.concat(tables, names=["design"]).round(2).reset_index("design"))
        _draw(tables, summary).savefig(draft / PICTURE, dpi=130)
        (draft / SUMMARY).write_bytes(SPECTRA_JSON.encode(summary))
    return summary


def _spectra(track: Track, wheels: Wheels, speed_kmh: float) -> pd.DataFrame:
    design = track.design()
    power = rolling_power(design, wheels, speed_kmh)
    columns = {"total": np.sum(power, axis=0), "rail": power.rail_vertical + power.rail_lateral} | power._asdict()
    decays = dict(zip(("decay_vertical", "decay_lateral"), decay_rates(design), strict=True))
    return pd.DataFrame({"frequency": THIRDS_HZ} | {name: to_level(pw) for name, pw in columns.items()} | decays)


def _totals(table: pd.DataFrame) -> dict[str, float | None]:
    energies = {name: np.nansum(to_energy(table[name] + THIRD_A_WEIGHTS_DB)) for name in COLOURS}
    return {name: round(float(to_level(pw)), 2) if pw else None for name, pw in energies.items()}


def _draw(tables: dict[str, pd.DataFrame], summary: TrackSpectra) -> Figure:
    across = min(len(tables), PANELS_ACROSS)
    down = -(-len(tables) // across)
    figure = Figure(figsize=(max(3.5 * across, 6), 3.3 * down + 0.7), layout="constrained")
    first = next(iter(tables.values()))
    top_db = 5 * np.ceil(max((table["total"] + THIRD_A_WEIGHTS_DB).max() for table in tables.values()) / 5 + 0.2)
    for number, (name, table) in enumerate(tables.items()):
        axes = figure.add_subplot(down, across, number + 1, xscale="log")
        if number:
            axes.plot(THIRDS_HZ, first["total"] + THIRD_A_WEIGHTS_DB, ":", color=INK, linewidth=1, label="first design")
        for part, lwa in summary["designs"][name]["lwa"].items():
            if lwa is not None:
                pen: dict[str, Any] = {"linewidth": 4, "zorder": 1.8} if part == "total" else {}
                axes.plot(
                    THIRDS_HZ, table[part] + THIRD_A_WEIGHTS_DB, color=COLOURS[part], label=f"{part} {lwa:.1f}", **pen
                )
        axes.set(xlim=(50, 10_000), ylim=(top_db - SHOWN_RANGE_DB, top_db), xlabel="Third octave, Hz")
        axes.set_xticks([63, 250, 1000, 4000], ["63", "250", "1k", "4k"])
        axes.set_xticks(THIRDS_HZ[4::3], [], minor=True)
        axes.set_ylabel("dB(A) re 1 pW" if number % across == 0 else "")
        axes.set_title(visible(name)[:36], **lettering(name, 11))
        axes.grid(which="both", color="#e3e5e8", linewidth=0.6)
        axes.legend(loc="upper left", fontsize=8, frameon=False, labelspacing=0.2, handlelength=1.2)
    wheels = ", ".join([summary["wheel_roughness"], summary["contact_filter"], summary["wheel_transfer"]])
    figure.suptitle(f"Sound power of one axle at {summary['speed']:g} km/h ({wheels})", fontsize=11)
    figure.supxlabel(f"A model with substitute and example values: see the notes in {SUMMARY}.", fontsize=8)
    return figure
