"""Sources whose zones follow from a formula, and readers of the results."""

import geopandas
import numpy as np
import pandas as pd
from shapely import LineString, Point

from tests.projects import layer

LINE = LineString([(-5000, 0), (5000, 0)])
HEIGHT_M = 4.0


def railway(line=LINE, **fields):
    fields = {"trains": 50, "train_length": 200, "speed": 80} | fields
    return layer([line], **fields) | {"name": "track", "emission": "kilde"}


def road(line=LINE, flow=1000):
    return layer([line], flow=flow, speed=75, heavy_percent=0) | {"name": "highway", "emission": "cortn"}


def hum(x=0, y=0, lwa=103, name="hum"):
    return layer([Point(x, y)], lwa=lwa, height=HEIGHT_M) | {"name": name, "propagation": "kilde"}


def kilde_leq(distance_m):
    return 50 + 10 * np.log10(50 * 200 / 1000) - 10 * np.log10(np.hypot(distance_m, HEIGHT_M - 0.5) / 100)


def kilde_lmax(distance_m):
    d = np.hypot(distance_m, HEIGHT_M - 0.5)
    wagons = 92 - 10 * np.log10(d / 10) + 10 * np.log10(np.arctan(100 / d) / 1.37)
    engine = 50 - 20 * np.log10(d / 10) + (44 - 100 / np.sqrt(200)) * 3 / np.sqrt(d)
    return 10 * np.log10(10 ** (wagons / 10) + 10 ** (engine / 10))


def cortn_la10(distance_m):
    return 42.2 + 10 * np.log10(1000) - 10 * np.log10(np.hypot(distance_m, HEIGHT_M - 0.5) / 13.5)


def zoning(*rules, **keys):
    return [{"name": "corridor", "categories": list("ABCDEF"[: len(rules[0]["from"])]), "rules": list(rules)} | keys]


def rule(sources, indicator, *limits, **keys):
    return {"sources": sources, "indicator": indicator, "from": list(limits)} | keys


def zones_of(result, name="corridor"):
    return geopandas.read_file(f"{result.files}/noise_zones.gpkg", layer=name)


def parcels_of(result):
    return pd.read_csv(f"{result.files}/parcels.csv", keep_default_na=False, na_values={"share": ""}, index_col="id")
