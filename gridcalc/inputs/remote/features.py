"""OGC API - Features, parts 1 and 2 (OGC 17-069r4 and 18-058r1), and any GeoJSON that comes in pages."""

import json
import re
from typing import Any
from urllib.parse import quote, urljoin, urlsplit

from pyproj import CRS

from gridcalc.inputs.crs import DEGREES, file_crs, label
from gridcalc.inputs.record import some
from gridcalc.inputs.remote.http import Client, Reply, parameters_of, with_parameters
from gridcalc.inputs.remote.order import PAGE, Download, is_north_first
from gridcalc.inputs.remote.pages import Tally

COLLECTION = re.compile(r"(.*/collections/[^/]+)(/items)?/?")
ACCEPT = {"Accept": "application/geo+json, application/json;q=0.9, */*;q=0.1"}


def read_json(client: Client, reply: Reply) -> dict[str, Any]:
    try:
        if isinstance(content := json.loads(reply.body), dict):
            return content
    except (ValueError, RecursionError):
        pass
    raise client.order.failure(f"a reply is cut, or is no JSON. It begins: {reply.words[:2000]}")


def fetch_collection(client: Client) -> Download:
    """The URL is that of the landing page, the collections, one of them, or its items."""
    order, parts = client.order, urlsplit(client.url)
    if named := COLLECTION.fullmatch(parts.path):
        path = named[1]
    else:
        path = parts.path.rstrip("/").removesuffix("/collections") + "/collections"
        path += "/" + quote(_choose(client, parts._replace(path=path).geturl()), safe=":")
    # The parameters of a URL of items filter those, and a server must refuse them elsewhere.
    given = parameters_of(client.url)
    filters = dict.fromkeys(given.keys() - {"f"}) if named and named[2] else {}
    described = client.ask(_as_json(parts._replace(path=path).geturl(), **filters), headers=ACCEPT)
    about = read_json(client, described) if described.status == 200 else {}  # a gateway may pass only the items
    asked: dict[str, Any] = {"limit": given.get("limit", PAGE)}
    if (own := _storage_crs(about)) and "crs" not in given:
        asked["crs"] = own
    if order.area and "bbox" not in given and not order.crs:
        asked["bbox"] = ",".join(f"{degrees:.7f}" for degrees in order.area.within(DEGREES))
    url = _as_json(parts._replace(path=f"{path}/items").geturl(), **asked)
    reply = client.ask(url, headers=ACCEPT)
    if reply.status == 400:  # some servers refuse a limit above their own, though they should lower it
        reply = client.ask(with_parameters(url, limit=None), headers=ACCEPT)
    return gather_pages(client, client.accepted(reply))


def _as_json(url: str, **parameters: Any) -> str:
    """An address that was copied from a browser may ask for a web page."""
    return with_parameters(url, **parameters, **({"f": "json"} if parameters_of(url).get("f") == "html" else {}))


def _choose(client: Client, url: str) -> str:
    if client.order.layer:
        return client.order.layer
    names = [entry.get("id") for entry in read_json(client, client.get(url, headers=ACCEPT)).get("collections", [])]
    if len(names) != 1:
        cause = f"it has the collections {some(names, shown=30) or 'none'}"
        raise client.order.refusal(cause, f'Choose one: layer = "{names[0] if names else ""}"')
    return str(names[0])


def _storage_crs(about: dict[str, Any]) -> str | None:
    """It spares the shift to degrees and back. Servers disagree on the order of axes that put north first."""
    name = about.get("storageCrs") or about.get("storageCRS")
    crs = file_crs(name) if name in about.get("crs", ()) else None
    return name if crs and crs.is_projected and not is_north_first(crs) else None


def gather_pages(client: Client, reply: Reply) -> Download:
    """One file, without the time of the reply, so that the same features give the same bytes."""
    order, tally = client.order, Tally(client.order)
    file, crs = order.new_file(".geojson"), None
    with file.open("w", encoding="utf-8") as text:
        while True:
            page = read_json(client, reply)
            if not isinstance(features := page.get("features"), list):
                raise order.failure(f"a page holds no features. It begins: {reply.words[:2000]}")
            if crs is None:
                crs = _crs_of(client, reply)
                member = page.get("crs") or {"type": "name", "properties": {"name": label(crs)}}
                text.write(f'{{"type": "FeatureCollection", "crs": {json.dumps(member)}, "features": [')
            elif crs != _crs_of(client, reply):
                raise order.failure("its pages are in different coordinate systems")
            text.write(",\n" * bool(tally.count and features) + ",\n".join(map(_as_text, features)))
            tally.add((each.get("id") for each in features), page.get("numberMatched"), page.get("numberReturned"))
            if not (link := _next_link(page, reply)) or (not features and tally.count == tally.matched):
                break
            reply = client.get(tally.follow(urljoin(reply.url, link)), headers=ACCEPT)
        text.write("]}")
    tally.check_whole()
    if not tally.count:
        raise order.nothing()
    return file


def _crs_of(client: Client, reply: Reply) -> CRS:
    name = reply.headers.get("Content-Crs", "").strip("<> ")
    crs = file_crs(name) if name and "CRS84" not in name else DEGREES
    if crs is None or ("crs" in parameters_of(client.url) and "CRS84" not in name and is_north_first(crs)):
        raise client.order.refusal(f"the order of the axes of {name} is in doubt", "Take crs out of the URL")
    return crs


def _as_text(feature: dict[str, Any]) -> str:
    """A server moves the key out of the properties, and a join needs it there."""
    properties = feature.get("properties") or {}
    if "id" in feature and "id" not in map(str.lower, properties):
        properties["id"] = feature["id"]
    kept = {"type": "Feature", "properties": properties, "geometry": feature.get("geometry")}
    return json.dumps(kept | ({"id": feature["id"]} if type(feature.get("id")) is int else {}))


def _next_link(page: dict[str, Any], reply: Reply) -> str | None:
    links = [link for link in page.get("links", ()) if link.get("rel") == "next"]
    links.sort(key=lambda link: "json" not in link.get("type", "json"))
    in_header = re.search(r'<([^>]*)>[^,]*rel="?next', reply.headers.get("Link", ""))
    return links[0].get("href") if links else in_header and in_header[1]
