"""Small OpenStreetMap extracts."""

from xml.sax.saxutils import quoteattr

import shapely
from pyproj import Transformer

from tests.inputs.helpers import moved


def write_osm(path, *ways):
    """Each way is a line or polygon in the metres of a made-up scene, and its tags."""
    to_degrees = Transformer.from_crs(2154, 4326, always_xy=True)
    nodes, lines = {}, []
    for number, (shape, tags) in enumerate(ways, 1):
        places = [to_degrees.transform(*xy) for xy in shapely.get_coordinates(moved(shape))]
        references = "".join(f'<nd ref="{nodes.setdefault(place, len(nodes) + 1)}"/>' for place in places)
        tagged = "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())
        lines.append(f'<way id="{number}">{references}{tagged}</way>')
    points = [f'<node id="{number}" lon="{lon:.7f}" lat="{lat:.7f}"/>' for (lon, lat), number in nodes.items()]
    path.write_text(
        "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">', *points, *lines, "</osm>"]), "utf-8"
    )
    return {"path": path.name}
