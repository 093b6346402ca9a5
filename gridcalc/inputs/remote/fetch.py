"""From a layer's `path` to a file of this machine."""

from importlib.util import find_spec
from pathlib import Path

from gridcalc.inputs.crs import stated_crs
from gridcalc.inputs.formats.osm import theme_of
from gridcalc.inputs.formats.references import first_reference
from gridcalc.inputs.remote.order import Area, Keys, Order
from gridcalc.project.layers import File
from gridcalc.project.urls import Url, allowed_urls, is_listed


def fetch(spec: File, role: str, area: Area | None = None, keys: Keys | None = None) -> tuple[Path, str | None]:
    """The path, and the layer that is left to choose in it. A download lasts as long as its path is held."""
    if not isinstance(spec.path, Url):
        return spec.path, spec.layer
    crs = stated_crs(text, f"{spec.path}: crs") if (text := getattr(spec, "crs", None)) else None
    order = Order(spec.path, spec.layer, role, area, crs, keys, theme_of(spec, role, spec.layer))
    if (listed := allowed_urls()) is not None and not is_listed(order.url, listed):
        raise order.refusal("the service does not list this URL", "Its operator can add it with --allow-url")
    if not all(map(find_spec, ("psycopg",) if order.url.is_database else ("requests", "lxml"))):
        raise order.refusal(
            "reading from a server needs an extra", 'In the folder of gridcalc\'s source, run: pip install ".[remote]"'
        )
    if order.url.is_database:
        from gridcalc.inputs.remote.postgis import fetch_table

        return fetch_table(order), None
    from gridcalc.inputs.remote.web import fetch_from_web

    file, layer = fetch_from_web(order)
    if name := first_reference(file):
        cause = f"{name} refers to other files or URLs, as a VRT does, and a download may not"
        raise order.refusal(cause, "Name the data itself")
    return file, layer
