"""A Web Feature Service, 2.0 (OGC 09-025r2) or 1.1, read as GML, the one format that all must offer."""

from typing import Any
from urllib.parse import urljoin

from lxml import etree

from gridcalc.errors import InputError
from gridcalc.inputs.crs import file_crs
from gridcalc.inputs.remote.http import Client, parameters_of
from gridcalc.inputs.remote.order import PAGE, Download, is_north_first
from gridcalc.inputs.remote.ows import Element, address, choose, name_of, read_xml
from gridcalc.inputs.remote.pages import Tally

_HEAD = b'<?xml version="1.0" encoding="UTF-8"?>\n<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs/2.0"'
_HEAD += b' xmlns:gml="http://www.opengis.net/gml/3.2">\n'


def fetch_features(client: Client) -> Download:
    order = client.order
    about = read_xml(client, client.ask(address(client, "WFS", "GetCapabilities", acceptversions="2.0.0,1.1.0")))
    query, version = _query(client, about), about.get("version", "")
    constraints = {each.get("name"): each.findtext("{*}DefaultValue", "") for each in about.iter("{*}Constraint")}
    has_pages = version.startswith("2") and constraints.get("ImplementsResultPaging", "").upper() == "TRUE"
    cap = constraints.get("CountDefault") or constraints.get("DefaultMaxFeatures")

    def ask(**more: Any) -> str:
        return address(client, "WFS", "GetFeature", version=version, **query, **more)

    tally, file = Tally(order), order.new_file(".gml", next(iter(query.values())))
    size = {"count": min(PAGE, int(cap)) if cap and cap.isdecimal() else PAGE} if has_pages else {}
    url, is_linked = ask(**size), False
    with file.open("wb") as gml:
        gml.write(_HEAD)
        while url:
            reply = client.ask(tally.follow(url))
            page = read_xml(client, reply)
            if name_of(page) != "FeatureCollection":
                raise order.failure(f"a page holds no features. It begins: {reply.words[:2000]}")
            features = _members(page)
            gml.writelines(b"<wfs:member>%s</wfs:member>\n" % etree.tostring(each) for each in features)
            tally.add(map(_id_of, features), page.get("numberMatched"), page.get("numberReturned"))
            url = page.get("next") and urljoin(reply.url, page.get("next"))
            is_linked = is_linked or bool(url)
            if not features:
                break
            if not (url or has_pages) and tally.matched is None:
                has_pages = _has_more(client, ask(startindex=tally.count, maxfeatures=1), features)
            if not url and has_pages and not is_linked and tally.count != tally.matched:
                url = ask(**size, startindex=tally.count)
        gml.write(b"</wfs:FeatureCollection>\n")
    if tally.matched is None and not has_pages:
        hits = read_xml(client, client.ask(ask(resulttype="hits")))
        tally.add((), hits.get("numberMatched") or hits.get("numberOfFeatures"), None)
    tally.check_whole()
    if not (has_pages or is_linked) and str(tally.count) == cap:  # its count of hits may stop there too
        raise order.refusal(f"the server sends at most {cap} features, and has no pages", "Map a smaller area")
    if not tally.count:
        raise order.nothing()
    return file


def _query(client: Client, about: Element) -> dict[str, str]:
    """The layer, its own CRS, and the area in that."""
    version, given = about.get("version", ""), parameters_of(client.url)
    if not version.startswith(("2.", "1.1")):
        raise client.order.refusal("it is no WFS of version 2.0 or 1.1")
    types = {each.findtext("{*}Name", "").strip(): each for each in about.iter("{*}FeatureType")}
    name = choose(client, list(types), "typenames", "typename")
    query = {"typenames" if version.startswith("2") else "typename": name}
    crs = file_crs((types[name].findtext("{*}DefaultCRS") or types[name].findtext("{*}DefaultSRS") or "").strip())
    if crs and (code := crs.to_epsg()):
        query["srsname"] = urn = f"urn:ogc:def:crs:EPSG::{code}"  # only in this form is the order of axes agreed
        # A server must refuse a box beside a filter.
        if (window := client.order.window(crs)) and not given.keys() & {"filter", "cql_filter", "resourceid"}:
            corners = (window[index] for index in ((1, 0, 3, 2) if is_north_first(crs) else range(4)))
            query["bbox"] = ",".join([*(f"{value:.7f}" for value in corners), urn])
    return query | ({"bbox": given["bbox"]} if "bbox" in given else {})


def _members(page: Element) -> list[Element]:
    return [each for member in page if "member" in name_of(member).lower() for each in member]


def _has_more(client: Client, url: str, sent: list[Element]) -> bool:
    """Version 1.1 has no pages, and MapServer stops at its limit without a word. But it knows startindex there too."""
    try:
        found = _members(read_xml(client, client.ask(url)))
    except InputError:  # a server that refuses the parameter
        return False
    return not {*map(_id_of, found)} <= {*map(_id_of, sent)}


def _id_of(feature: Element) -> str | None:
    name = next((value for key, value in feature.items() if key.endswith("}id")), None)
    return None if name is None or ".fid-" in name else name  # GeoServer makes those up for a view
