"""The pictures on a study's page."""

import base64
import io
from itertools import pairwise

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from shapely.ops import substring

from gridcalc.arrays import Bounds, Floats
from gridcalc.assess.study.run import Study
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.maps.drawing import INK, draw_overlay, draw_scale_bar, frame
from gridcalc.maps.overlay import Overlay

WIDTH_INCHES = 10.0
ORANGE, BLUE = "#e69f00", "#35618f"
VIEWS = {"open": ("Open view", ORANGE), "partial": ("Partial view", "#9cc3e0"), "none": ("No view", BLUE)}
FIFTHS = ("#f6d746", "#f3902c", "#cf4446", "#82206c", "#1b0c41")
ORDER_COLOURS = ("#000000", "#0072b2", "#e69f00", "#d1366f")  # orders 0, 1, 2, and 3 or more
DRAWN_PATHS = 15
FRAMED_PATH_M = 220.0


def as_data_url(figure: Figure) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=160)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def pair_histograms(study: Study) -> Figure:
    figure = _figure(3.0)
    for axes, name in zip(figure.subplots(1, len(study.indicators), squeeze=False)[0], study.indicators, strict=True):
        _histogram(axes, study, name, *study.plan.pair)
    figure.axes[0].legend(frameon=False, fontsize=9)
    return figure


def step_histograms(study: Study) -> Figure:
    steps = [(name, *pair) for pair in pairwise(study.plan.orders) for name in study.indicators]
    rows = -(-len(steps) // 2)
    figure = _figure(1.9 * rows)
    for number, step in enumerate(steps):
        _histogram(figure.add_subplot(rows, 2, number + 1), study, *step)
    return figure


def quintile_map(study: Study, indicator: str) -> Figure:
    rise_db = study.rise_db(indicator, *study.plan.pair)
    rows = np.argsort(rise_db)[: np.isfinite(rise_db).sum()]  # where storeys share a spot, the largest rise is on top
    edges_db = np.percentile(rise_db[rows], np.linspace(0, 100, 6)) if len(rows) else np.zeros(6)
    fifth = np.digitize(rise_db[rows], edges_db[1:-1], right=True)
    west, south, east, north = bounds = _padded(np.column_stack([study.receivers.x, study.receivers.y]), 0.25, 1.0)
    figure = _figure(WIDTH_INCHES * (north - south) / (east - west) + 0.6)
    axes = figure.subplots()
    _draw_scene(axes, study, bounds, pen=0.6)
    size = float(np.clip(25_000 / len(study.receivers), 2, 50))
    axes.scatter(
        study.receivers.x[rows], study.receivers.y[rows], size, np.array(FIFTHS)[fifth], linewidths=0, zorder=3
    )
    keys = [
        Line2D([], [], marker="o", linestyle="", color=colour, label=f"{low:.1f} to {high:.1f} dB")
        for colour, (low, high) in zip(FIFTHS, pairwise(edges_db), strict=True)
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
    axes.set_title(_rise_title(indicator, *study.plan.pair), loc="left", fontsize=10)
    return figure


def path_map(study: Study, row: int) -> Figure:
    """The strongest paths in plan, each as wide as it is loud."""
    paths = study.worst[row]["paths"][:DRAWN_PATHS]
    place = np.array([[study.receivers.x[row], study.receivers.y[row]]])
    lines = [np.array(path["points"])[:, :2] for path in paths]
    figure = Figure((WIDTH_INCHES / 2, WIDTH_INCHES / 2), layout="constrained")
    axes = figure.subplots()
    _draw_scene(
        axes, study, _padded(np.concatenate([place, *(_last_stretch(line) for line in lines[:5])]), 0.9, 0.9), pen=1.0
    )
    for path, line in reversed(list(zip(paths, lines, strict=True))):
        width = max(0.5, 2.6 + 0.17 * (path["laeq"] - paths[0]["laeq"]))
        axes.plot(*line.T, color=ORDER_COLOURS[min(path["order"], 3)], linewidth=width, alpha=0.85)
    axes.plot(*place.T, "o", color="white", markeredgecolor=INK, markeredgewidth=1.5)
    labels = ("Direct", "Order 1", "Order 2", "Order 3+")
    keys = [Line2D([], [], color=colour, label=label) for colour, label in zip(ORDER_COLOURS, labels, strict=True)]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def time_and_shortfall(study: Study) -> Figure:
    figure = _figure(3.2)
    time, shortfall = figure.subplots(1, 2)
    orders = np.array(study.plan.orders)
    milliseconds = np.array([study.ms_per_receiver[order] for order in study.plan.orders])
    time.plot(orders, milliseconds, "o-", color=BLUE, label="Measured")
    every = np.arange(orders[0], orders[-1] + 1)
    time.plot(every, milliseconds[0] * 2.0 ** (every - orders[0]), ":", color="grey", label="If each order doubled it")
    time.set(ylim=(0, 1.5 * milliseconds.max() + 1e-6))
    _label(time, "CPU time per receiver", "Reflection order", "ms")
    for name, colour in zip(study.indicators, (BLUE, ORANGE), strict=False):
        levels = study.levels.by_order[name]
        levels = levels[np.isfinite(levels).all(axis=1)]
        if len(levels):
            gap_db = np.percentile(levels[:, -1:] - levels, 95, axis=0)
            shortfall.plot(gap_db, "o-", color=colour, label=indicator_name(name))
    shortfall.axhline(study.plan.tolerance_db, linestyle=":", color="grey", label="Tolerance")
    shortfall.set_ylim(bottom=0)
    _label(shortfall, f"Shortfall from order {orders[-1]}, 95th percentile", "Reflection order", "dB")
    for axes in (time, shortfall):
        axes.xaxis.set_major_locator(MaxNLocator(11, integer=True))
        axes.legend(frameon=False, fontsize=9)
    return figure


def _figure(height_inches: float) -> Figure:
    return Figure((WIDTH_INCHES, height_inches), layout="constrained")


def _rise_title(indicator: str, low: int, high: int) -> str:
    return f"{indicator_name(indicator)}, order {high} minus order {low}"


def _label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)


def _histogram(axes: Axes, study: Study, indicator: str, low: int, high: int) -> None:
    rise_db = study.rise_db(indicator, low, high)
    known = np.isfinite(rise_db)
    edges_db = MaxNLocator(60, steps=[1, 2, 2.5, 5, 10]).tick_values(0, max(1.0, rise_db[known].max(initial=0)))
    groups = [np.maximum(rise_db[known & (study.view == view)], 0) for view in VIEWS]
    labels, colours = zip(*VIEWS.values(), strict=True)
    axes.hist(groups, list(edges_db), stacked=True, color=colours, label=labels, rwidth=0.9)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _label(axes, _rise_title(indicator, low, high), "dB", "Receivers")


def _last_stretch(line: Floats) -> Floats:
    """A path may start kilometres away, but what explains it happens near the receiver."""
    return shapely.get_coordinates(substring(shapely.LineString(line[::-1]), 0, FRAMED_PATH_M))


def _padded(points: Floats, flattest: float, tallest: float) -> Bounds:
    """A frame round the points whose height lies between those shares of its width."""
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = high - low + 0.05 * max(high - low) + 30
    half = np.array([max(width, height / tallest), max(height, width * flattest)]) / 2
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    return west, south, east, north


def _draw_scene(axes: Axes, study: Study, bounds: Bounds, pen: float) -> None:
    west, south, east, north = bounds
    site = study.model.inputs.site
    sources = np.concatenate([layer.near(bounds, 0).geometry for layer in study.model.inputs.layers])
    buildings, barriers = (walls.near(bounds, 0).geometry for walls in (site.buildings, site.barriers))
    frame(axes, bounds)
    draw_overlay(axes, Overlay(buildings, barriers, shapely.force_2d(sources)), pen, building="#d5d8dc")
    width_m = east - west
    draw_scale_bar(axes, west + 0.03 * width_m, south + 0.012 * width_m, width_m / 5, 1, 0.004 * width_m / pen)
    axes.text(east - 0.01 * width_m, north - 0.01 * width_m, "↑ N", ha="right", va="top", fontsize=9, color=INK)
