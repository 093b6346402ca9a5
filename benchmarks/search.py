"""What a search costs beside a map tile, among many buildings: python benchmarks/search.py [--buildings 100000]"""

import argparse
import math
import tempfile
from itertools import product
from pathlib import Path

import geopandas
import numpy as np
import shapely
from regions import gridcalc
from viewer import lonlat, serving, tiles_over, timed

WEST, SOUTH, PITCH_M, A_STREET, REPEATS = 700_000, 6_600_000, 30, 50, 20
SYLLABLES = ("al", "bur", "cé", "dor", "el", "fen", "gar", "hol", "ing", "kir", "lan", "mor", "nor", "ost", "pen")
VERSION = "/maps/out/versions/latest"
PROJECT = f"""\
calculation = {{ reflection_order = 0, search_radius = 300, quality = "draft" }}
buildings = {{ path = "buildings.gpkg" }}
sources = [{{ path = "road.gpkg", values = {{ height = 0.5, lw_1000 = 80 }} }}]
grid = {{ spacing = 10, bounds = [{WEST}, {SOUTH}, {WEST + 900}, {SOUTH + 900}] }}
"""


def write_town(folder, count):
    """Returns the houses' addresses."""
    row, column = np.divmod(np.arange(count), math.isqrt(count))
    x, y = WEST + PITCH_M * column, SOUTH + PITCH_M * row
    names = ["".join(parts).title() for parts in product(SYLLABLES, repeat=3)]
    addresses = [f"{n % A_STREET + 1} {names[n // A_STREET % len(names)]} Street" for n in range(count)]
    fields = {"id": [f"BAT{n:07}" for n in range(count)], "address": addresses, "height": 7}
    houses = geopandas.GeoDataFrame(fields, geometry=shapely.box(x, y, x + 12, y + 10), crs=2154)
    houses.to_file(folder / "buildings.gpkg")
    roads = [shapely.LineString([(WEST, SOUTH + north), (WEST + 900, SOUTH + north)]) for north in (200, 680)]
    geopandas.GeoSeries(roads, crs=2154).to_file(folder / "road.gpkg")
    (folder / "project.toml").write_text(PROJECT)
    return addresses


def measure(folder, count):
    addresses = np.random.default_rng(0).choice(write_town(folder, count), REPEATS).tolist()
    gridcalc("run", folder / "project.toml")
    queries = {
        "a whole address": addresses,
        "each letter, as it is typed": [addresses[0][:end] for end in range(1, len(addresses[0]))],
        "a word that all have": ["street", "stree", "s", "bat", "1 street"] * 4,
        "an id": [f"BAT{n:07}" for n in range(0, count, count // REPEATS)],
        "an address with its town": [f"{each}, 12345 Newtown" for each in addresses],
        "nothing that exists": ["zzz"] * REPEATS,
    }
    tiles = tiles_over((*lonlat(WEST + 300, SOUTH + 300), *lonlat(WEST + 600, SOUTH + 600)), 16)
    with serving(folder / "out") as (http, cpu_s):

        def mean_ms(requests):
            seconds = timed(cpu_s, lambda: [http.get(f"{VERSION}/{path}", params=query) for path, query in requests])
            return 1000 * seconds[1] / len(requests)

        print(f"{count:,} buildings. The service's CPU time for one request:")
        for kind in ("levels/{}.png", "scene/{}.mvt", "marks/{}.mvt"):
            requests = [(f"tiles/{kind.format(tile)}", None) for tile in tiles]
            first_ms = mean_ms(requests[:1])
            print(
                f"  a tile of {kind.partition('/')[0]}: {mean_ms(requests * 10):.1f} ms; the first {first_ms:,.0f} ms"
            )
        print(f"  the first search, which builds the index: {mean_ms([('search', {'q': 'a'})]):,.0f} ms")
        for label, texts in queries.items():
            print(f"  search for {label}: {mean_ms([('search', {'q': text}) for text in texts * 2]):.1f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buildings", type=int, default=100_000)
    with tempfile.TemporaryDirectory() as name:
        measure(Path(name), parser.parse_args().buildings)
