"""Writes counts.csv for one day of the invented city: python feed.py 2026-03-24

From Thursday on, detector D2 counts nothing, and on Saturday a lane of D3 is missing.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
PER_CENT_BY_HOUR = np.array(
    [1, 0.6, 0.4, 0.4, 0.8, 2, 4.5, 7, 7, 5.5, 5, 5, 5.5, 5.5, 6, 6.5, 7, 7.5, 6.5, 5, 4, 3.5, 2.3, 1.5]
)
OF_A_WORKING_DAY = {"Saturday": 0.8, "Sunday": 0.6}

start = pd.Timestamp(sys.argv[1], tz="Europe/Berlin")
times = pd.date_range(start, start + pd.DateOffset(days=1), freq="15min", inclusive="left")
aadt = pd.read_csv(FOLDER / "roads.csv").dropna(subset="detector").groupby("detector")["aadt"].first()
index = pd.MultiIndex.from_product([aadt.index, [1, 2], ["car", "lorry"], times])
rows = index.to_frame(index=False, name=["detector", "lane", "class", "start"])

random, busy = np.random.default_rng(start.toordinal()), PER_CENT_BY_HOUR[rows["start"].dt.hour]
daily = rows["detector"].map(aadt) / 2 * rows["class"].map({"car": 0.94, "lorry": 0.06})
rows["count"] = random.poisson(daily * OF_A_WORKING_DAY.get(start.day_name(), 1) * busy / 100 / 4)
rows["speed"] = random.normal(56 - 2 * busy, 3).round()

if start.weekday() >= 3:
    rows.loc[rows["detector"] == "D2", "count"] = 0
if start.day_name() == "Saturday":
    rows = rows[(rows["detector"] != "D3") | (rows["lane"] != 2)]
rows.assign(start=rows["start"].dt.tz_convert("UTC")).to_csv(FOLDER / "counts.csv", index=False)
