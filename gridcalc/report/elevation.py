"""A barrier's panels, seen from the side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from gridcalc.arrays import Floats
from gridcalc.maps.drawing import BARRIER, EARTH, INK
from gridcalc.maps.lettering import lettering
from gridcalc.report.plate import DPI, WIDTH_INCHES, as_png

MOST_NUMBERED = 32  # panels; the heights of more would not fit
RAISED_M = 2.0


def draw_elevation(panels: pd.DataFrame, profile: pd.DataFrame, uniform_m: float | None) -> bytes:
    """Of one line, from its rows of barrier_panels.csv and barrier_profile.csv."""
    figure = Figure((WIDTH_INCHES, 2.6), dpi=DPI, layout="constrained")
    axes, profile = figure.add_subplot(), profile.sort_values("chainage")
    along_m = np.unique([*profile["chainage"], *panels["start"], *panels["end"]])
    ground_m, foot_m, way_m = (
        np.interp(along_m, profile["chainage"], profile[f"{name}_elevation"]) for name in ("ground", "foot", "source")
    )
    shown_m = np.r_[ground_m, foot_m + max(panels["height"].max(), uniform_m or 0, 1), foot_m, way_m]
    low_m, high_m = np.nanmin(shown_m), np.nanmax(shown_m)
    floor_m = low_m - 0.08 * (high_m - low_m)
    axes.fill_between(along_m, floor_m, ground_m, color=EARTH, linewidth=0, label="Ground")

    def outline(start_m: float, end_m: float, height_m: float) -> Floats:
        foot = np.column_stack([along_m, foot_m])[(along_m >= start_m) & (along_m <= end_m)]
        return np.vstack([foot, foot[::-1] + np.array([0, height_m])])

    built = panels.loc[panels["height"] > 0, ["start", "end", "height"]].to_numpy()
    shapes, joint_pt = [outline(*panel) for panel in built], 0.6 if len(panels) <= 100 else 0
    axes.add_collection(PolyCollection(shapes, facecolor=BARRIER, edgecolor="white", linewidth=joint_pt, label="Panel"))
    for start_m, end_m, height_m in built if len(panels) <= MOST_NUMBERED else ():
        middle_m = (start_m + end_m) / 2
        top_m = np.interp(middle_m, along_m, foot_m) + height_m
        label = f"{height_m:g}" + f"\n({top_m:.1f})" * bool(foot_m.any())
        look: dict[str, Any] = lettering("", 5.5) | {"ha": "center", "bbox": {"fc": "white", "ec": "none", "pad": 0.5}}
        axes.annotate(label, (middle_m, top_m), (0, 2), textcoords="offset points", **look)
    if np.isfinite(way_m).any():
        is_raised = bool(np.nanmax(way_m - ground_m) > RAISED_M)
        axes.plot(
            along_m, way_m, color=INK, linewidth=1, label="Rail or road level" + ", on its deck or bank" * is_raised
        )
    if uniform_m:
        label = f"Lowest uniform barrier that complies, {uniform_m:g} m"
        axes.plot(along_m, foot_m + uniform_m, color=INK, linewidth=0.6, linestyle="--", label=label)
    axes.set(xlim=(along_m[0], along_m[-1]), ylim=(floor_m, high_m + 0.2 * (high_m - low_m)))
    numbers = ". Over each panel: its height (and its top's altitude)" * bool(
        len(panels) <= MOST_NUMBERED and foot_m.any()
    )
    axes.set_xlabel(f"Distance along the line (m){numbers}", **lettering(""))
    axes.set_ylabel("Altitude (m)", **lettering(""))
    axes.tick_params(labelsize=7, length=2, width=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=4, fontsize=7, frameon=False)
    return as_png(figure)
