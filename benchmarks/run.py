"""Every speed ratio and accuracy figure of docs/performance.md, from one run: python benchmarks/run.py

It takes about half an hour, and needs ../shared and a quiet machine with two cores.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import accuracy
import plots
import scenes
from scaling import scaling_ratios
from vectors import count_instructions

ORDERS = (0, 1, 2, 3, 5, 10)
LAYERS = (2, 4, 8)


def table(header, rows):
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, [*row, *[""] * (len(header) - len(row))])) + " |", flush=True)


def fastest(timers, rounds=3):
    """Rounds are interleaved, so that a machine that drifts slows all alike."""
    times = [{name: timer() for name, timer in timers.items()} for _ in range(rounds)]
    return {name: min(round_[name] for round_ in times) for name in timers}


def speed(flat, hilly, suburb, images):
    fan, points = scenes.Yardstick(flat), scenes.with_point_sources(flat).first(600)
    cases = {("standard", order): flat.but(reflection_order=order) for order in (*ORDERS, "auto")}
    cases |= {("draft", order): flat.but(reflection_order=order, quality="draft") for order in ORDERS}
    cases |= {
        "terrain": hilly,
        "raster": scenes.with_fine_terrain(hilly),
        "radius": flat.but(search_radius_m=1000),
        "periods": scenes.with_three_periods(flat),
        "points": points,
        "roads": flat.first(600),
    }
    cases |= {("layers", count): scenes.in_layers(flat.first(600), count) for count in LAYERS}
    # The fan is slow, so above order 3 it is timed on the first 200 receivers, and scaled as at order 3.
    timers = {"fan sample": partial(fan.ms, 200, 3)}
    for order in ORDERS:  # each beside the times that it is compared with
        timers["fan", order] = partial(fan.ms, len(flat.receivers) if order <= 3 else 200, order)
        timers |= {(quality, order): cases[quality, order].ms for quality in ("standard", "draft")}
    ms = fastest(timers | {name: case.ms for name, case in cases.items()})
    ms |= fastest({("rail", order): suburb.but(reflection_order=order).ms for order in (3, 10, "auto")}, rounds=2)
    sample_bias = ms["fan", 3] / ms["fan sample"]
    fan_ms = {order: ms["fan", order] * (sample_bias if order > 3 else 1) for order in ORDERS}
    usual = ms["standard", 3]
    ratios = [
        *(
            (f"fan / standard, order {k}", fan_ms[k] / ms["standard", k], f"≥ {goal}")
            for k, goal in ((1, 3), (3, 8), (10, 35))
        ),
        *((f"order {k} / order 3, Lorient", ms["standard", k] / usual, "≤ 1.5") for k in (10, "auto")),
        *((f"order {k} / order 3, suburb", ms["rail", k] / ms["rail", 3], "≤ 1.5") for k in (10, "auto")),
        ("terrain and ground zones / flat", ms["terrain"] / usual, "≤ 2"),
        ("1 m raster with a cutting and an embankment / flat", ms["raster"] / usual, ""),
        ("radius 1,000 m / 500 m", ms["radius"] / usual, "≤ 2.5"),
        ("three periods / one", ms["periods"] / usual, "≤ 1.2"),
        ("standard / draft", usual / ms["draft", 3], "≥ 4"),
        ("200 point sources / the roads", ms["points"] / ms["roads"], "≤ 3"),
        *((f"the roads in {count} layers / in one", ms["layers", count] / ms["roads"], "") for count in LAYERS),
    ]
    table(["time ratio", "measured", "goal"], [(name, f"{ratio:.2f}", goal) for name, ratio, goal in ratios])
    by_order = {quality: {order: ms[quality, order] for order in ORDERS} for quality in ("standard", "draft")}
    rows = [(name, *(f"{time:.2f}" for time in times.values())) for name, times in {"fan": fan_ms, **by_order}.items()]
    table(["ms per receiver, by order", *map(str, ORDERS)], rows)
    print(f"\nSuburb, order 3: {ms['rail', 3]:.1f} ms per receiver.")
    plots.time_against_order(images / "time-against-order.png", fan_ms, by_order["standard"], by_order["draft"])


def errors(flat, hilly, suburb, images):
    deep, rail = flat.first(300).but(reflection_order=10), suburb.but(reflection_order=10)
    cases = {
        "Lorient, flat": deep,
        "Lorient, façades at 1.5 m": scenes.on_facades(deep, 100),
        "Lorient, terrain and zones": hilly.first(150),
        "Lorient, 200 points": scenes.with_point_sources(flat).first(150),
        "suburb, Kilde": rail,
    }
    exact = {name: case.exact_levels() for name, case in cases.items()}
    table(
        ["mean / 95 % / worst, dB", "receivers", "level", "quality", "order 1", "order 3", "order 10"],
        (row for name, case in cases.items() for row in accuracy.against_exact(name, case, exact[name])),
    )
    noise = {name: accuracy.convergence(cases[name], exact[name], 30) for name in ("Lorient, flat", "suburb, Kilde")}
    table(
        ["exact with twice the rays, 95 %, dB", "order 1", "order 3", "order 10"],
        [(name, *(f"{value:.3f}" for value in values)) for name, values in noise.items()],
    )
    cells, apart = accuracy.against_yardstick(deep, exact["Lorient, flat"], 200)
    table(
        ["mean / 95 % / worst, dB", *(f"order {k}" for k in range(4))], [["exact less the fan at 14,400 rays", *cells]]
    )
    for x, y, difference in apart:
        print(f"Over 0.5 dB apart at {x:.2f},{y:.2f}: {difference}")

    sample, reference, fan = flat.first(200), exact["Lorient, flat"]["laeq"][:200, 3], scenes.Yardstick(flat)
    ours = {
        quality: (
            flat.but(quality=quality).ms(),
            accuracy.errors(sample.but(quality=quality).levels()["laeq"][:, 3], reference)[1],
        )
        for quality in ("draft", "standard")
    }
    rays = {
        f"{n} rays": (fan.ms(200, 3, n), accuracy.errors(fan.levels(200, 3, n)[:, 3], reference)[1])
        for n in (90, 360, 1440)
    }
    plots.error_against_time(images / "error-against-time.png", rays, ours)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "errors", "scaling"], help="speed, errors, scaling")
    parser.add_argument("--images", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    options = parser.parse_args()
    if not scenes.SHARED.is_dir():
        sys.exit(f"Skipped: {scenes.SHARED} is absent.")
    options.images.mkdir(parents=True, exist_ok=True)
    places = scenes.lorient(2000), scenes.lorient(2000, with_ground=True), scenes.suburb(100)
    if "speed" in options.parts:
        speed(*places, options.images)
        print("\nThe band loop has {} packed and {} scalar arithmetic instructions.".format(*count_instructions()))
    if "errors" in options.parts:
        errors(*places, options.images)
    if "scaling" in options.parts:
        table(["whole commands", "measured"], [(name, f"{ratio:.2f}") for name, ratio in scaling_ratios().items()])


if __name__ == "__main__":
    main()
