"""CPU time of each propagation method on Lorient, as a ratio to ISO 9613-2 on the same scene.

    python benchmarks/methods.py [--rounds N] [--flat] [--iso-only] [--accuracy] [--only NAME...]

`nord2000-rail` and `nmt96-rail` take the roads for railways: several source heights, and both maximum levels.
The methods take turns, and each one's quickest round counts. `--iso-only` uses nothing but `power` sources, so with
PYTHONPATH it also times another checkout. `--accuracy` compares `standard` with `exact`, and CNOSSOS-EU with
NoiseModelling.
"""

import argparse
import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.engine.compute import compute_levels, warm_up
from gridcalc.engine.settings import Settings
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.scene.receivers import Receivers

LORIENT = Path(__file__).resolve().parents[2] / "shared" / "data" / "lorient"
PERIODS = {"day": "D", "evening": "E", "night": "N"}
PROJECT = f"""\
calculation = {{ reflection_order = 3, search_radius = 500 }}
periods = {{ day = 6, evening = 18, night = 22 }}
buildings = "{LORIENT}/buildings.shp"
points = {{ path = "{LORIENT}/receivers.shp", z = "ignore" }}
"""
GROUND = f'ground = "{LORIENT}/ground_type.shp"\nterrain = "{LORIENT}/dem.geojson"\n'
POWER = 'values = { height = 0.05, spectrum = "traffic" }', {"lwa": "50 + 10 * log10(max(TV_{0}, 1))"}
TRAFFIC = (
    'emission = "cortn"\nvalues = { surface = "bituminous", heavy_percent = 0 }',
    {"flow": "TV_{0}", "speed": "LV_SPD_{0}"},
)
TRAINS = {"trains": "TV_{0} / 100"}
NAMES = ["cnossos", "concawe", "cortn", "simple", "nord2000", "nord2000-rail", "nmt96-rail"]


def railway(emission, bands_hz):
    """A made-up train, whose spectrum is level."""
    coefficients = ", ".join(f"a_{hz} = 30, b_{hz} = 80" for hz in bands_hz)
    return f'emission = "{emission}"\nvalues = {{ train_length = 200, speed = 100, {coefficients} }}', TRAINS


OTHER_EMISSIONS = {
    "cortn": TRAFFIC,
    "nord2000-rail": railway("nord2000", THIRDS_HZ),
    "nmt96-rail": railway("nmt96", OCTAVES_HZ[:7]),
}


def read(folder, name, flat):
    keys, columns = OTHER_EMISSIONS.get(name, (f'propagation = "{name}"\n{POWER[0]}', POWER[1]))
    lines = [
        f'[[sources]]\npath = "{LORIENT}/ROADS2.shp"\nz = "ignore"\n{keys}',
        *(f'columns.{f}_{p} = "{c.format(letter)}"' for f, c in columns.items() for p, letter in PERIODS.items()),
    ]
    (folder / "project.toml").write_text(PROJECT + GROUND * (not flat) + "\n".join(lines))
    model = read_model(load_project(folder / "project.toml"))
    warm_up(model.inputs.layers, print)
    return model


def milliseconds_a_receiver(model, order):
    inputs, settings = model.inputs, replace(model.settings, reflection_order=order)
    started = time.process_time()
    compute_levels(inputs.site, inputs.layers, inputs.points, settings)
    return 1000 * (time.process_time() - started) / len(inputs.points)


def report(label, differences):
    size = np.abs(differences[np.isfinite(differences)])
    print(
        f"{label}: {len(size)} receivers, mean {np.nanmean(differences):+.2f} dB, "
        f"95 % within {np.percentile(size, 95):.2f}, worst {size.max():.2f}"
    )


def against_exact(name, model):
    inputs, receivers = model.inputs, model.inputs.points.take(slice(None, None, 20))
    standard, exact = (
        compute_levels(inputs.site, inputs.layers, receivers, replace(model.settings, quality=quality)).by_order
        for quality in ("standard", "exact")
    )
    for indicator in (key for key in ("laeq", *MAXIMA) if key in exact):
        report(f"{name} {indicator}, standard less exact", standard[indicator][:, -1] - exact[indicator][:, -1])


def against_noisemodelling(model):
    """Flat hard ground, and 80 dB per metre in every band."""
    peer = json.loads((LORIENT.parents[1] / "cases" / "peer_lorient.json").read_text())
    [roads], (x, y) = model.inputs.layers, np.array(peer["receivers"]["xy"]).T.copy()
    roads, receivers = replace(roads, power=np.full((len(roads), 1, 8), 1e8)), Receivers(x, y, np.full(len(x), 4.0))
    levels = compute_levels(model.inputs.site, [roads], receivers, Settings(2, 500, by_order=True)).by_order["laeq"]
    for run in peer["settings"]["like_for_like"]["orders"][:3]:
        report(f"order {run['order']}, less NoiseModelling", levels[:, run["order"]] - np.array(run["laeq_db"], float))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--flat", action="store_true", help="without terrain and ground zones")
    parser.add_argument("--iso-only", action="store_true")
    parser.add_argument("--accuracy", action="store_true")
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, help="the methods beside ISO")
    options = parser.parse_args()
    names = ["iso9613"] if options.iso_only else ["iso9613", *options.only]
    with tempfile.TemporaryDirectory() as folder:
        models = {name: read(Path(folder), name, options.flat) for name in names}
        if options.accuracy:
            if "cnossos" in names:
                against_noisemodelling(read(Path(folder), "cnossos", flat=True))
            for name in names[1:]:
                against_exact(name, models[name])
            return
    times = {(name, order): [] for order in (3, 0) for name in names}
    for _ in range(options.rounds):
        for name, order in times:
            times[name, order].append(milliseconds_a_receiver(models[name], order))
    print(f"{'method':13} order  ms a receiver  times ISO")
    for (name, order), rounds in times.items():
        print(f"{name:13} {order:5} {min(rounds):14.3f} {min(rounds) / min(times['iso9613', order]):10.2f}")


if __name__ == "__main__":
    main()
