"""Runs the study of configs/suburb, and rewrites its figures in docs/suburb.md: python benchmarks/suburb_study.py

Further arguments go to `gridcalc study`. The paper's figures are from Hansen, Acoustics 2025.
"""

import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
SUBURB = ROOT / "configs/suburb"
START, END = "<!-- written by benchmarks/suburb_study.py -->", "<!-- end of what it writes -->"


def table(head, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows))


def beside_the_paper(figures, receivers):
    laeq, lamax = (
        next(each for each in figures["differences"] if each["indicator"] == name) for name in ("laeq", "lamax")
    )
    rise = {name: receivers[f"{name}_order_3"] - receivers[f"{name}_order_1"] for name in ("laeq", "lamax")}
    open_db = receivers.loc[receivers["view"] == "open", "lamax_order_3"].quantile([0.05, 0.95])
    iso = next(row for row in figures["sweeps"] if row["sweep"] == "method" and row["indicator"] == "laeq")["rise"]
    near_db = (receivers["laeq_order_10"] - receivers["laeq_order_3"])[receivers["near"]]
    milliseconds = {row["order"]: row["cpu_ms_per_receiver"] for row in figures["orders"]}
    over = ", ".join(
        f"{100 * (rise[name] > 2.5).mean():.0f} % in {label}" for name, label in (("laeq", "Leq"), ("lamax", "Lmax"))
    )
    rows = [
        ("Façade points", "3,657", f"{len(receivers):,}"),
        ("Least rise", "never below 0 dB", f"{min(laeq['all']['min'], lamax['all']['min']):.1f} dB"),
        ("Points that rise by over 2.5 dB", "over half", over),
        ("Leq rise, lowest fifth", "0 to 1.4 dB", "{min:.1f} to {p20:.1f} dB".format(**laeq["all"])),
        ("Leq rise, highest fifth", "3.7 to 7.4 dB", "{p80:.1f} to {max:.1f} dB".format(**laeq["all"])),
        ("Lmax rise, lowest fifth", "0 to 1 dB", "{min:.1f} to {p20:.1f} dB".format(**lamax["all"])),
        ("Lmax rise, highest fifth", "3.9 to 13.4 dB", "{p80:.1f} to {max:.1f} dB".format(**lamax["all"])),
        (
            "Lmax rise, facing the track",
            "0.2 to 0.5 dB at 95 %",
            "up to {p95:.1f} dB at 95 %".format(**lamax["view_open"]),
        ),
        ("Lmax with an open view", "82 to 90 dB", "{:.0f} to {:.0f} dB (5 to 95 %)".format(*open_db)),
        (
            "Leq rise by ISO 9613-2",
            "0.0 dB at seven points",
            "median {median:.1f} dB, up to {max:.1f} dB".format(**iso),
        ),
        (
            "Leq rise from order 3 to 10, near points",
            "0.8 dB (0.4 to 1.3)",
            f"{near_db.mean():.1f} dB ({near_db.min():.1f} to {near_db.max():.1f})",
        ),
        ("Time at order 3 over order 1", "about 4", f"{milliseconds[3] / milliseconds[1]:.1f}"),
    ]
    return table(("From order 1 to order 3", "Paper", "gridcalc"), rows)


def by_order(figures):
    columns = ("cpu_ms_per_receiver", "laeq_mean", "laeq_shortfall_p95", "lamax_mean", "lamax_shortfall_p95")
    head = ("Order", "CPU ms per point", "Mean Leq", "Below order 10, 95 %", "Mean Lmax", "Below order 10, 95 %")
    return table(head, [(row["order"], *(f"{row[column]:.1f}" for column in columns)) for row in figures["orders"]])


def sweeps(figures):
    rows = [
        (
            row["label"],
            *(f"{db:.1f}" for db in (row["change"]["median"], row["rise"]["median"], row["mean_by_order"]["10"])),
        )
        for row in figures["sweeps"]
        if row["indicator"] == "laeq"
    ]
    return table(("Leq in dB", "Median change at order 3", "Median rise from order 1 to 3", "Mean at order 10"), rows)


def processor():
    cpuinfo = Path("/proc/cpuinfo")
    named = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores"


def main():
    subprocess.run(
        [sys.executable, "-m", "gridcalc", "study", SUBURB, "--orders=0,1,2,3,4,10", *sys.argv[1:]], check=True
    )
    figures = json.loads((SUBURB / "out/study.json").read_text(encoding="utf-8"))
    receivers = pd.read_csv(SUBURB / "out/study_receivers.csv")
    method = f"Quality `{figures['settings']['quality']}`, on {processor()}. Levels are in dB."
    text = "\n\n".join([START, beside_the_paper(figures, receivers), by_order(figures), sweeps(figures), method, END])
    page = ROOT / "docs/suburb.md"
    before, _, rest = page.read_text(encoding="utf-8").partition(START)
    page.write_text(before + text + rest.partition(END)[2], encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
