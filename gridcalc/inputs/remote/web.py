"""What answers at a URL: a service, or a file."""

import mimetypes
import re
from email.message import Message
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

from gridcalc.inputs.formats import sheets, vectors, workbooks
from gridcalc.inputs.remote import features, overpass, ows, rasters, wfs
from gridcalc.inputs.remote.http import Client, Reply, parameters_of
from gridcalc.inputs.remote.order import Download, Order

_FILES = (*vectors.USUAL, *sheets.TEXT, *workbooks.WORKBOOKS, ".zip", ".gz", ".parquet", ".osm", ".pbf", ".asc", ".tif")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PAGE_MARKS = re.compile(rb'"(numberMatched|numberReturned|timeStamp)"\s*:|"rel"\s*:\s*"next"')


def fetch_from_web(order: Order) -> tuple[Download, str | None]:
    """The file, and the layer that is left to choose in it."""
    with Client(order) as client:
        path, service = urlsplit(client.url).path, parameters_of(client.url).get("service", "").upper()
        if path.rstrip("/").endswith("/interpreter"):
            return overpass.fetch_extract(client), order.layer
        if features.COLLECTION.fullmatch(path) and PurePosixPath(path).suffix.lower() not in _FILES:
            return features.fetch_collection(client), None
        if service not in ("WFS", "WCS"):
            file, reply = _download(client)
            if not (service := _service(client, reply)):
                return _as_file(client, file, reply)
        by_service = {"WFS": wfs.fetch_features, "WCS": rasters.fetch_coverage, "API": features.fetch_collection}
        return by_service[service](client), None


def _download(client: Client) -> tuple[Download, Reply]:
    """Of a GeoTIFF, only its first range, if the server gives ranges."""
    file = client.order.new_file(name="reply")
    with file.open("w+b") as stream:
        first = rasters.by_range(0) if client.order.role == "terrain" else {}
        reply = client.ask(client.url, into=stream, headers=features.ACCEPT | first)
        if reply.status == 206 and not _has_ranges(reply):
            reply = client.ask(client.url, into=stream, headers=features.ACCEPT)
    return file, reply


def _has_ranges(reply: Reply) -> bool:
    return reply.body.startswith(_TIFF) and bool(re.search(r"/\d+$", reply.headers.get("Content-Range", "")))


def _is_web_page(reply: Reply) -> bool:
    return bool(re.match(rb"(?i)\s*<(!doctype html|html)", reply.body))


def _service(client: Client, reply: Reply) -> str:
    """Asked for nothing, a WFS or WCS gives an error or its capabilities, and an OGC API its links."""
    head = reply.body
    if reply.status in (401, 403) or PurePosixPath(urlsplit(client.url).path).suffix.lower() in _FILES:
        return ""
    if vectors.is_json(head) and reply.status < 300:
        has_links = b'"links"' in head and re.search(
            rb'"collections"\s*:|"rel"\s*:\s*"[^"]*\b(data|conformance)"', head
        )
        return "API" if has_links and b'"FeatureCollection"' not in head else ""
    if reply.status >= 400 or _is_web_page(reply) or re.search(rb"ExceptionReport|Capabilities|^\s*$", head[:2000]):
        for service in ("WCS", "WFS") if client.order.role == "terrain" else ("WFS",):
            answer = client.ask(ows.address(client, service, "GetCapabilities"))
            if answer.status == 200 and re.search(rb"<(\w+:)?(WFS_|WCS_)?Capabilities", answer.body[:2000]):
                return service
    return ""


def _as_file(client: Client, file: Download, reply: Reply) -> tuple[Download, str | None]:
    order = client.order
    client.accepted(reply)
    if reply.status == 206:
        if not _has_ranges(reply):
            raise order.failure("the server sent only a part of it")
        return rasters.fetch_geotiff(client, reply), None
    if _is_web_page(reply):
        raise order.refusal("it is a web page, and no data", "Give the address of the file or the service itself")
    if vectors.is_json(reply.body) and b'"FeatureCollection"' in reply.body:
        body = file.read_bytes()
        if _PAGE_MARKS.search(body) or "next" in reply.headers.get("Link", ""):
            return features.gather_pages(client, reply._replace(body=body)), None
    named = order.new_file(name=_file_name(client, reply))
    file.rename(named)
    # Without a length or chunks, a lost connection looks like the end, and only a table's last line can tell.
    if not {"content-length", "transfer-encoding"} & set(map(str.lower, reply.headers)) and named.suffix in sheets.TEXT:
        with named.open("rb") as stream:
            stream.seek(max(named.stat().st_size - 2, 0))
            if not set(stream.read()) & set(b"\r\n"):
                raise order.failure("the reply states no length and ends within a line, so it seems cut")
    return named, order.layer


def _file_name(client: Client, reply: Reply) -> str:
    """The ending says how a table is read."""
    header = Message()
    header["Content-Disposition"] = reply.headers.get("Content-Disposition", "")
    names = [client.order.url.name, header.get_filename(""), unquote(urlsplit(reply.url).path)]
    kind = reply.headers.get("Content-Type", "").partition(";")[0].strip()
    by_content = ".tif" if reply.body.startswith(_TIFF) else ".gpkg" if reply.body.startswith(b"SQLite") else None
    names.append(names[0] + (by_content or mimetypes.guess_extension(kind) or ""))
    names.append(names[0] + ".zip" * reply.body.startswith(b"PK\3\4"))
    return PurePosixPath(next((name for name in names if name.lower().endswith(_FILES)), names[0])).name or "data"
