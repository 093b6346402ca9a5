"""CPU time of each propagation method on Lorient, as a ratio to ISO 9613-2 on the same scene.

    python benchmarks/methods.py [--rounds N] [--flat] [--iso-only]

The methods take turns, and each one's quickest round counts. `--iso-only` uses nothing but `power` sources, so with
PYTHONPATH it also times another checkout.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from gridcalc.engine.compute import compute_levels, warm_up
from gridcalc.project import load_project
from gridcalc.schedule.model import read_model

LORIENT = Path(__file__).resolve().parents[2] / "shared" / "data" / "lorient"
PERIODS = {"day": "D", "evening": "E", "night": "N"}
PROJECT = f"""\
calculation = {{ search_radius = 500 }}
periods = {{ day = 6, evening = 18, night = 22 }}
buildings = "{LORIENT}/buildings.shp"
points = {{ path = "{LORIENT}/receivers.shp", z = "ignore" }}
"""
GROUND = f'ground = "{LORIENT}/ground_type.shp"\nterrain = "{LORIENT}/dem.geojson"\n'
POWER = 'values = { height = 0.05, spectrum = "traffic" }', {"lwa": "50 + 10 * log10(max(TV_{0}, 1))"}
TRAFFIC = 'emission = "cortn"\nvalues = { surface = "bituminous" }', {"flow": "TV_{0}", "speed": "LV_SPD_{0}"}


def read(folder, propagation, flat):
    keys, columns = TRAFFIC if propagation == "cortn" else POWER
    lines = [
        f'[[sources]]\npath = "{LORIENT}/ROADS2.shp"\nz = "ignore"\npropagation = "{propagation}"\n{keys}',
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--flat", action="store_true", help="without terrain and ground zones")
    parser.add_argument("--iso-only", action="store_true")
    options = parser.parse_args()
    names = ["iso9613"] if options.iso_only else ["iso9613", "cnossos", "concawe", "cortn", "simple"]
    with tempfile.TemporaryDirectory() as folder:
        models = {name: read(Path(folder), name, options.flat) for name in names}
    times = {(name, order): [] for order in (3, 0) for name in names}
    for _ in range(options.rounds):
        for name, order in times:
            times[name, order].append(milliseconds_a_receiver(models[name], order))
    print(f"{'method':10} order  ms a receiver  times ISO")
    for (name, order), rounds in times.items():
        print(f"{name:10} {order:5} {min(rounds):14.3f} {min(rounds) / min(times['iso9613', order]):10.2f}")


if __name__ == "__main__":
    main()
