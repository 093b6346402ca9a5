"""gridcalc study"""

from typing import Annotated, Any

import typer

from gridcalc.assess.study.plan import SWEEPS, Plan
from gridcalc.cli.options import Overrides, ProjectPath, Scheduler
from gridcalc.errors import InputError


def study(
    project: ProjectPath,
    orders: Annotated[str, typer.Option(metavar="K,K,...", help="The highest is the reference.")] = "0,1,2,3,10",
    tolerance: Annotated[str, typer.Option(metavar="DB", help="How far below the reference a level may lie.")] = "0.5",
    sweeps: Annotated[str, typer.Option(metavar="NAMES", help='Any of these, or "none".')] = ",".join(SWEEPS),
    radii: Annotated[
        str | None, typer.Option(metavar="M,M,...", help="Default: 1/20, 1/5 and 1/2 of the project's radius.")
    ] = None,
    losses: Annotated[str, typer.Option(metavar="DB,DB,...", help="Reflection losses to sweep.")] = "0,2,4",
    barrier: Annotated[str, typer.Option(metavar="OFFSET,HEIGHT", help="Of the swept barriers, in metres.")] = "5,3",
    receivers: Annotated[int, typer.Option(min=1, metavar="N", help="Study an even sample of at most N.")] = 10_000,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="A folder or s3:// URL. Default: the project's output.path.")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, max=1024, metavar="N", help="Default: all cores.")] = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
) -> None:
    """Find what each reflection order adds to the levels, and what it costs."""
    from gridcalc.catalogue.propagation import MAX_ORDER

    asked = sorted(set(_numbers("--orders", orders, 0, MAX_ORDER, "0,1,2,3,10")))
    if len(asked) < 2 or any(order % 1 for order in asked):
        raise InputError(f"--orders {orders}: give at least two whole numbers to compare, such as --orders 1,3")
    names = tuple(dict.fromkeys(name.strip() for name in sweeps.lower().split(",") if name.strip() != "none"))
    if not set(names) <= set(SWEEPS):
        raise InputError(f"--sweeps {sweeps}: choose from {', '.join(SWEEPS)}, or write --sweeps none")
    offset_m, height_m = _numbers("--barrier", barrier, 0.1, 1000, "5,3", count=2)
    plan = Plan(
        orders=tuple(map(int, asked)),
        tolerance_db=_numbers("--tolerance", tolerance, 0, 100, "0.5", count=1)[0],
        sweeps=names,
        radii_m=_numbers("--radii", radii, 1, 100_000, "250,1000") if radii else (),
        losses_db=_numbers("--losses", losses, 0, 100, "0,2,4"),
        barrier_m=(offset_m, height_m),
        most_receivers=receivers,
    )

    from gridcalc.assess.study.project import study_project
    from gridcalc.project import load_project
    from gridcalc.store.storage import open_storage
    from gridcalc.tiles.pool import Resources

    loaded = load_project(project, overrides or ())
    output = open_storage(out or loaded.output.path)
    _print(study_project(loaded, plan, output, Resources(workers, scheduler)))
    print(f"The study is in {output}/study.html")


def _numbers(option: str, text: str, least: float, most: float, example: str, count: int = 0) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        numbers = ()
    if not numbers or count not in (0, len(numbers)) or not all(least <= number <= most for number in numbers):
        wanted = ("numbers", "one number", "two numbers")[count]
        raise InputError(f"{option} {text}: give {wanted} from {least:g} to {most:g}, such as {option} {example}")
    return numbers


def _print(figures: dict[str, Any]) -> None:
    from gridcalc.text_tables import aligned

    top, tolerance = figures["orders"][-1]["order"], figures["tolerance"]
    columns = {"cpu_ms_per_receiver": "ms/receiver"}
    for name in figures["indicators"]:
        columns |= {f"{name}_mean": f"{name} mean", f"{name}_shortfall_p95": f"below {top}: 95 %"}
        columns[f"{name}_shortfall_max"] = "most"
    rows = [
        [str(row["order"]), *("-" if row[key] is None else f"{row[key]:.2f}" for key in columns)]
        for row in figures["orders"]
    ]
    print(*aligned([["order", *columns.values()], *rows], ">" * (1 + len(columns))), sep="\n")
    within = f"{tolerance['percent']} % of receivers within {tolerance['db']:g} dB of order {top}"
    if tolerance["lowest_order"] < top:
        print(f"Order {tolerance['lowest_order']} is the lowest that keeps {within}.")
        if not tolerance["settled"]:
            print(f"But the levels have not settled: order {top} alone still adds {tolerance['last_step_db']:.2f} dB.")
    else:
        print(f"No lower order keeps {within}. Study a higher one to see where the levels settle.")
