"""The two pictures of docs/performance.md."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

OURS, FAN, DRAFT = "#0072b2", "#d55e00", "#009e73"
PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def _axes(title, x_label, y_label):
    axes = Figure(figsize=(7.2, 3.9), dpi=120, layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label, yscale="log")
    axes.set_title(title, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.9")
    axes.yaxis.set_major_formatter(PLAIN)
    return axes


def time_against_order(path, fan_ms, standard_ms, draft_ms):
    """Each argument maps an order to milliseconds for one receiver."""
    axes = _axes("Lorient, radius 500 m, one core", "Reflection order", "Milliseconds per receiver")
    for label, times, colour in (
        ("plain fan of 360 rays", fan_ms, FAN),
        ("gridcalc, standard", standard_ms, OURS),
        ("gridcalc, draft", draft_ms, DRAFT),
    ):
        axes.plot(list(times), list(times.values()), "o-", color=colour)
        axes.annotate(
            label, (max(times), times[max(times)]), (8, 0), textcoords="offset points", color=colour, va="center"
        )
    axes.set(xticks=list(standard_ms), xlim=(-0.3, 13.2))
    axes.figure.savefig(path)


def error_against_time(path, fan, ours):
    """Each argument maps a label to milliseconds for one receiver and the 95th percentile of the error."""
    axes = _axes("Lorient, order 3, against exact", "Milliseconds per receiver", "Error at 95 % of receivers, dB")
    for name, series, colour in (("plain fan", fan, FAN), ("gridcalc", ours, OURS)):
        axes.plot(*zip(*series.values(), strict=True), "o-", color=colour, label=name)
        for label, place in series.items():
            axes.annotate(label, place, (7, 4), textcoords="offset points", color=colour)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(PLAIN)
    axes.margins(0.15)
    axes.legend(frameon=False)
    axes.figure.savefig(path)
