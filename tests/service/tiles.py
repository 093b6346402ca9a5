"""Tiles as a browser finds them, decoded by Pillow and GDAL."""

import io
import math
import tempfile
from pathlib import Path

import numpy as np
import pyogrio
from PIL import Image
from pyproj import Transformer

from tests.projects import CRS

lonlat = Transformer.from_crs(CRS, 4326, always_xy=True).transform


def locate(place, z, to_degrees=lonlat):
    """The tile that holds a place, and the pixel in it."""
    lon, lat = to_degrees(*place)
    x, y = (lon + 180) / 360 * 2**z, (1 - math.log(math.tan(math.pi / 4 + math.radians(lat) / 2)) / math.pi) / 2 * 2**z
    return f"{z}/{int(x)}/{int(y)}", (int(x % 1 * 256), int(y % 1 * 256))


def ok(answer):
    assert answer.is_success, answer.text
    return answer


def picture(http, url, **choice):
    return Image.open(io.BytesIO(ok(http.get(url, params=choice)).content)).convert("RGBA")


def colour_at(http, version, place, z=20, to_degrees=lonlat, **choice):
    """None where the map is transparent."""
    tile, pixel = locate(place, z, to_degrees)
    *rgb, alpha = picture(http, f"{version}/tiles/levels/{tile}.png", **choice).getpixel(pixel)
    return "#" + bytes(rgb).hex() if alpha else None


def colour_of(level, scale):
    return scale["colours"][np.searchsorted(scale["edges"], level, side="right")] if np.isfinite(level) else None


def features(http, version, kind, place, z=15, **choice):
    """By layer, in the project's CRS."""
    tile, _ = locate(place, z)
    if not (content := ok(http.get(f"{version}/tiles/{kind}/{tile}.mvt", params=choice)).content):
        return {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{tile}.pbf")  # GDAL places a tile by its path
        path.parent.mkdir(parents=True)
        path.write_bytes(content)
        return {name: pyogrio.read_dataframe(path, layer=name).to_crs(CRS) for name, _ in pyogrio.list_layers(path)}
