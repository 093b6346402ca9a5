"""end.gpkg: an agglomeration's contours and exposed people, under the names of the Directive's data flow DF4_8."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyproj import CRS, Transformer

from gridcalc.assess.exposure.bands import WIDTH_DB
from gridcalc.assess.exposure.tables import Row
from gridcalc.maps.files import Writing
from gridcalc.store.geopackage import GEOMETRY, write_batches

END = "end.gpkg"
NOTE = (
    "end.gpkg was not checked against the official template of the European Environment Agency, and may not be a valid "
    "submission. Its names are those of public programs that read or fill such files."
)
# By kind: the source of its contours, and that of its exposure.
SOURCES = {
    "road": ("roadsInAgglomeration", "agglomerationRoad"),
    "rail": ("railwaysInAgglomeration", "agglomerationRailway"),
    "aircraft": ("airportsInAgglomeration", "agglomerationAir"),
    "industry": ("industryInAgglomeration", "agglomerationIndustry"),
}
SECONDS_A_BYTE, BANDS_AT_A_TIME = 5e-8, 8
_EUROPE = "EPSG:3035"
_TIMES = ("measureTime_beginPosition", "measureTime_endPosition")
_CONTOURS = pa.schema({"category": pa.string(), "source": pa.string()} | dict.fromkeys(_TIMES, pa.timestamp("s")))
_CONTOURS = _CONTOURS.insert(0, pa.field("id", pa.int64())).append(pa.field(GEOMETRY, pa.binary()))
_COUNTS = {"people": "exposedPeople", "hospitals": "exposedHospitals", "schools": "exposedSchools"}


def end_file(bands: Sequence[Row], agglomeration: str, contours: Path | None, remark: str) -> Writing:
    """`bands` are the rows of exposure.csv, and `contours` is exposure_contours.gpkg."""
    rows = [row for row in bands if row["district"] is None and row["low"] is not None and row["source"] in SOURCES]
    write = partial(_write, rows, agglomeration, contours, f"{NOTE} The levels are {remark}." if remark else NOTE)
    return Writing(write, SECONDS_A_BYTE * contours.stat().st_size if contours else 0)


def _write(rows: list[Row], agglomeration: str, contours: Path | None, about: str, path: Path) -> None:
    table = pd.DataFrame(
        {
            "agglomerationIdIdentifier": agglomeration,
            "noiseSource": SOURCES[row["source"]][1],
            "exposureType": "mostExposedFacade",
            "noiseLevel": _band(row["indicator"], row["low"], row["high"]),
        }
        | {column: row[name] for name, column in _COUNTS.items()}
        for row in rows
    )
    counts = list(_COUNTS.values())
    table[counts] = table[counts].astype(float).round().astype("Int64")  # what is not known stays empty
    pyogrio.write_dataframe(table, path, "ExposureValueInAgglomeration", layer_metadata={"DESCRIPTION": about})
    for kind, indicator in dict.fromkeys((row["source"], row["indicator"]) for row in rows) if contours else ():
        batches = pa.RecordBatchReader.from_batches(_CONTOURS, _bands(contours, kind, indicator))
        name = f"NoiseContours_{SOURCES[kind][0]}_{indicator.capitalize()}"
        write_batches(path, name, batches, "MultiPolygon", CRS(_EUROPE).to_wkt(), about)


def _band(indicator: str, low_db: float, high_db: float | None) -> str:
    limits = f"GreaterThan{low_db:.0f}" if pd.isna(high_db) else f"{low_db:.0f}{low_db + WIDTH_DB - 1:.0f}"
    return indicator.capitalize() + limits


def _bands(contours: Path | None, kind: str, indicator: str) -> Iterator[pa.RecordBatch]:
    layer = f"{indicator}_{kind}"
    about = pyogrio.read_info(contours, layer)
    to_europe = Transformer.from_crs(about["crs"], _EUROPE, always_xy=True)
    for first in range(0, about["features"], BANDS_AT_A_TIME):
        bands = pyogrio.read_dataframe(contours, layer, skip_features=first, max_features=BANDS_AT_A_TIME)
        shapes = shapely.transform(np.asarray(bands.geometry, object), to_europe.transform, interleaved=False)
        broken = ~shapely.is_valid(shapes)  # where a vertex touched an edge, the projection may take it across
        mended = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
        shapes[broken] = [shapely.multipolygons(shapely.get_parts(shape)) for shape in mended]
        columns = {
            "id": first + 1 + np.arange(len(bands)),
            "category": [_band(indicator, *limits) for limits in zip(bands["low"], bands["high"], strict=True)],
            "source": [SOURCES[kind][0]] * len(bands),
            **{name: [None] * len(bands) for name in _TIMES},
            GEOMETRY: shapely.to_wkb(shapes),
        }
        yield pa.record_batch(columns, _CONTOURS)
