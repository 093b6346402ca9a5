"""The part of a raster that is needed: from a Web Coverage Service 2.0 (OGC 09-110r4), or from a GeoTIFF by ranges."""

import io
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rasterio import windows
from rasterio.errors import RasterioError
from rasterio.windows import Window

from gridcalc.errors import InputError, RunError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import file_crs
from gridcalc.inputs.remote.http import Client, Reply
from gridcalc.inputs.remote.order import Download, Order, is_north_first
from gridcalc.inputs.remote.ows import address, choose, read_xml

PIECE = 1024  # cells a side in one request, well below what servers allow
RANGE_BYTES = 1 << 17
MOST_CELLS = limits.UNPACKED_BYTES // 4


def by_range(start: int, size: int = RANGE_BYTES) -> dict[str, str]:
    return {"Range": f"bytes={start}-{start + size - 1}", "Accept-Encoding": "identity"}


def fetch_geotiff(client: Client, first: Reply) -> Download:
    """`first` is the answer to a request for its first range."""
    order, remote = client.order, _RemoteFile(client, first)

    def opener(path: str, mode: str = "rb") -> io.RawIOBase:
        if path != "terrain.tif":  # GDAL looks for sidecars
            raise FileNotFoundError(path)
        return _Reader(remote)

    try:
        with _reading(order), rasterio.open("terrain.tif", driver="GTiff", opener=opener) as source:
            crs = file_crs(source.crs.to_wkt()) if source.crs else None
            whole, file = _needed(order, source.transform, source.shape, crs), order.new_file(".tif", _stem(order))
            with _create(file, source, windows.transform(whole, source.transform), whole) as copy:
                for piece in _pieces(whole):
                    _write(copy, source, piece, _relative(piece, whole))
    finally:
        if remote.error:
            raise remote.error
    return file


def fetch_coverage(client: Client) -> Download:
    order = client.order
    about = read_xml(client, client.ask(address(client, "WCS", "GetCapabilities", acceptversions="2.0.1")))
    if not about.get("version", "").startswith("2."):
        raise order.refusal("it is no WCS of version 2")
    name = choose(client, [each.text.strip() for each in about.iter("{*}CoverageId")], "coverageid")
    query = {"version": "2.0.1", "coverageid": name}
    crs, axes, place, shape = _describe(client, query)
    whole, file, copy = _needed(order, place, shape, crs), order.new_file(".tif", name), None
    with _reading(order):
        try:
            for piece in _pieces(whole):
                west, south, east, north = windows.bounds(piece, place)
                subset = [f"{axes[0]}({west!r},{east!r})", f"{axes[1]}({south!r},{north!r})"]
                reply = client.get(address(client, "WCS", "GetCoverage", **query, subset=subset, format="image/tiff"))
                if reply.body.lstrip().startswith(b"<"):
                    read_xml(client, reply)
                with rasterio.MemoryFile(reply.body) as memory, memory.open(driver="GTiff") as source:
                    copy = copy or _create(file, source, windows.transform(whole, place), whole, crs)
                    # A server may add the cells that only touch the edge.
                    own = np.array(windows.from_bounds(west, south, east, north, source.transform).flatten())
                    offset, size = own[:2], (piece.width, piece.height)
                    is_inside = (offset > -0.05).all() and (offset.round() + size <= source.shape[::-1]).all()
                    if not is_inside or np.abs(own - [*offset.round(), *size]).max() > 0.05:
                        raise order.failure("the server sent other cells than were asked for")
                    _write(copy, source, Window(*own.round().astype(int)), _relative(piece, whole))
        finally:
            if copy:
                copy.close()
    return file


def _describe(client: Client, query: dict[str, str]) -> tuple[CRS, list[str], Affine, tuple[int, int]]:
    """Its CRS, the names of its axes with east first, the place of its cells, and its rows and columns."""
    about = read_xml(client, client.ask(address(client, "WCS", "DescribeCoverage", **query)))
    try:
        envelope = about.find(".//{*}Envelope")
        crs, axes = file_crs(envelope.get("srsName")), envelope.get("axisLabels").split()[:2]
        low, high = (np.array(envelope.findtext(f"{{*}}{end}Corner").split()[:2], float) for end in ("lower", "upper"))
        first, last = (np.array(about.findtext(f".//{{*}}{end}").split()[:2], int) for end in ("low", "high"))
        steps = np.abs(np.array([each.text.split()[:2] for each in about.iter("{*}offsetVector")][:2], float)).max(0)
        assert crs and steps.all()
    except (AttributeError, ValueError, AssertionError):
        raise client.order.refusal("the coverage is no regular grid on a map") from None
    if np.prod(np.round((high - low) / steps)) < np.prod(last - first + 1):  # the envelope runs through cell centres
        low, high = low - steps / 2, high + steps / 2
    if is_north_first(crs) and axes[0].lower() not in ("long", "lon", "e"):
        axes, low, high, steps = axes[::-1], low[::-1], high[::-1], steps[::-1]
    columns, rows = np.round((high - low) / steps).astype(int).tolist()
    (west, south), (east, north) = low.tolist(), high.tolist()
    return crs, axes, rasterio.transform.from_bounds(west, south, east, north, columns, rows), (rows, columns)


def _stem(order: Order) -> str:
    return order.url.name.rpartition(".")[0] or order.url.name


def _needed(order: Order, place: Affine, shape: tuple[int, int], crs: CRS | None) -> Window:
    if place.b or place.d:
        raise order.refusal("it is turned", "Export it north up, with gdalwarp")
    spans = [(0, shape[0]), (0, shape[1])]
    if bounds := order.window(crs):
        columns, rows = np.sort(((np.reshape(bounds, (2, 2)) - (place.c, place.f)) / (place.a, place.e)).T)
        ends = zip((rows, columns), shape, strict=True)
        spans = [(max(math.floor(low) - 1, 0), min(math.ceil(high) + 1, size)) for (low, high), size in ends]
    if any(start >= stop for start, stop in spans):
        raise order.refusal("it does not overlap the sources and receivers", "Check `path`, `layer` and `crs`")
    window = Window.from_slices(*spans)
    limits.check(str(order), window.width * window.height, MOST_CELLS, "cells", "Use coarser cells, or map less.")
    return window


def _pieces(whole: Window) -> Iterator[Window]:
    (top, bottom), (left, right) = whole.toranges()
    for row, column in itertools.product(range(top, bottom, PIECE), range(left, right, PIECE)):
        yield Window(column, row, min(PIECE, right - column), min(PIECE, bottom - row))


def _relative(piece: Window, whole: Window) -> Window:
    return Window(piece.col_off - whole.col_off, piece.row_off - whole.row_off, piece.width, piece.height)


@contextmanager
def _reading(order: Order) -> Iterator[None]:
    try:
        with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES", GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
            yield
    except RasterioError as error:
        raise order.failure(f"a reply is cut, or is no GeoTIFF: {error.__cause__ or error}") from None


def _create(file: Download, like: Any, place: Affine, whole: Window, crs: CRS | None = None) -> Any:
    layout = {"driver": "GTiff", "tiled": True, "bigtiff": "if_safer", "width": whole.width, "height": whole.height}
    kept = {"count": like.count, "dtype": like.dtypes[0], "nodata": like.nodata, "crs": like.crs or crs}
    copy = rasterio.open(str(file), "w", transform=place, **layout, **kept)
    copy.scales, copy.offsets, copy.units, copy.colorinterp = like.scales, like.offsets, like.units, like.colorinterp
    return copy


def _write(copy: Any, source: Any, read: Window, written: Window) -> None:
    copy.write(source.read(window=read), window=written)
    if source.mask_flag_enums[0] == [rasterio.enums.MaskFlags.per_dataset]:
        copy.write_mask(source.read_masks(1, window=read), window=written)


class _RemoteFile:
    """GDAL's own reader of URLs would follow any redirect, and mix the ranges of two editions of a file."""

    def __init__(self, client: Client, first: Reply) -> None:
        self._client, self._edition = client, _edition(first)
        self.size = int(self._edition[0])
        self.error: InputError | RunError | None = None  # none can pass through GDAL
        self.block = lru_cache(maxsize=256)(self._block)

    def _block(self, number: int) -> bytes:
        start, client = number * RANGE_BYTES, self._client
        try:
            if not self.error:
                reply = client.get(client.url, headers=by_range(start))
                if _edition(reply) != self._edition or len(reply.body) != min(RANGE_BYTES, self.size - start):
                    raise client.order.failure("it changed while it was read, or a range of it is cut")
                return reply.body
        except (InputError, RunError) as error:
            self.error = error
        return b""


def _edition(reply: Reply) -> tuple[str, ...]:
    headers = reply.headers
    return (
        headers.get("Content-Range", "").rpartition("/")[2],
        headers.get("ETag", ""),
        headers.get("Last-Modified", ""),
    )


class _Reader(io.RawIOBase):
    def __init__(self, file: _RemoteFile) -> None:
        self._file, self._place = file, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._file.size)[whence]
        return self._place

    def read(self, size: int = -1) -> bytes:
        start, stop = self._place, self._file.size if size < 0 else min(self._place + size, self._file.size)
        blocks = range(start // RANGE_BYTES, (stop - 1) // RANGE_BYTES + 1) if start < stop else ()
        data = b"".join(map(self._file.block, blocks))[start % RANGE_BYTES :][: stop - start]
        self._place += len(data)
        return data
