"""Order 10 against order 3 in the suburb, by Kilde. Aim: a ratio of at most 2."""

from gridcalc.examples.suburb import ORIGIN, write_suburb
from parts.common import Table, timed

HALF_SIDE_M = 180  # takes in all eight rows of houses


def measure(options):
    project, table = write_suburb(options.work / "suburb"), Table()
    bounds = [middle + side * HALF_SIDE_M for side in (-1, 1) for middle in ORIGIN]
    scene = project.read_text("utf-8").partition("[facades]")[0]
    project.write_text(f"{scene}[grid]\nspacing = 10\nheight = 2\nbounds = {bounds}\n", "utf-8")
    for order in (3, 10):
        row = timed(options.new, project.parent, f"order-{order}", f"calculation.reflection_order={order}")
        table.add(f"order {order}", row)
    print(f"Ratio {table.rows[1]['seconds'] / table.rows[0]['seconds']:.2f}")
