"""A barrier's panels, seen from the side."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from gridcalc.maps.drawing import BARRIER, INK
from gridcalc.maps.lettering import lettering
from gridcalc.report.plate import DPI, WIDTH_INCHES, as_png

MOST_NUMBERED = 32  # panels; the heights of more would not fit


def draw_elevation(panels: pd.DataFrame, uniform_m: float | None) -> bytes:
    """Of one line. `panels` has start, end and height."""
    figure = Figure((WIDTH_INCHES, 2.0), dpi=DPI, layout="constrained")
    axes = figure.add_subplot()
    built, length_m = panels[panels["height"] > 0], panels["end"] - panels["start"]
    look: dict[str, Any] = {"color": BARRIER, "edgecolor": "white", "linewidth": 0.6 if len(panels) <= 100 else 0}
    bars = axes.bar(built["start"], built["height"], length_m[built.index], align="edge", label="Panel", **look)
    if len(panels) <= MOST_NUMBERED:
        axes.bar_label(bars, fmt="%g", padding=-10, color="white", size=6.5)
    if uniform_m:
        label = f"Lowest uniform barrier that complies, {uniform_m:g} m"
        axes.axhline(uniform_m, color=INK, linewidth=0.8, linestyle="--", label=label)
    top_m = max(panels["height"].max(), uniform_m or 0, 1)
    axes.set(xlim=(panels["start"].min(), panels["end"].max()), ylim=(0, 1.3 * top_m))
    axes.set_xlabel("Distance along the line (m)", **lettering(""))
    axes.set_ylabel("Height above ground (m)", **lettering(""))
    axes.tick_params(labelsize=7, length=2, width=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", ncols=2, fontsize=7, frameon=False, borderaxespad=0)
    return as_png(figure)
