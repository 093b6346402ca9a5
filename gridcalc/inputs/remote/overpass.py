"""OpenStreetMap from an Overpass server."""

import math

from lxml import etree

from gridcalc.inputs.crs import DEGREES
from gridcalc.inputs.formats.osm import THEMES
from gridcalc.inputs.remote.http import Client, parameters_of, with_parameters
from gridcalc.inputs.remote.order import Download, silence_s
from gridcalc.inputs.remote.ows import read_xml

PATIENCE = 3  # it sends nothing until its query is done


def fetch_extract(client: Client) -> Download:
    order = client.order
    query = parameters_of(client.url).get("data") or _query(client)
    reply = client.ask(with_parameters(client.url, data=None), data={"data": query}, patience=PATIENCE + 0.5)
    root = read_xml(client, reply)
    # When it runs out of time or memory, it still answers 200, with what it has and a remark.
    if root.tag != "osm" or root.find("remark") is not None:
        raise order.failure(f"the server reports: {root.findtext('remark') or reply.words}")
    if root.find("way") is None:
        raise order.nothing()
    etree.strip_elements(root, "meta", "note")  # the time of the reply, which is no change of the data
    file = order.new_file(".osm", order.theme)
    root.getroottree().write(str(file), encoding="UTF-8", xml_declaration=True)
    return file


def _query(client: Client) -> str:
    order = client.order
    if order.theme not in THEMES:
        raise order.refusal(f"OpenStreetMap gives no {order.theme}, but only {', '.join(THEMES)}")
    if not order.area:
        remedy = "Set crs, and bounds or area in [grid]. With [facades], end the URL with your own query: ?data=..."
        raise order.refusal("the area to ask for is not known", remedy)
    west, south, east, north = order.area.within(DEGREES)
    box = f"({south:.7f},{west:.7f},{north:.7f},{east:.7f})"
    kinds = ["way", *['relation["type"="multipolygon"]'] * (order.role != "sources")]
    chosen = "".join(f'{kind}["{key}"]{box};' for kind in kinds for key in THEMES[order.theme][1].split())
    return f"[out:xml][timeout:{math.ceil(PATIENCE * silence_s())}];({chosen});(._;>;);out body;"
