"""Streams Arrow batches into a layer of a GeoPackage."""

import warnings
from pathlib import Path

import pyarrow as pa
import pyogrio.raw

GEOMETRY = "geom"  # the column of WKB


def write_batches(
    path: Path,
    layer: str,
    batches: pa.RecordBatchReader,
    kind: str,
    crs_wkt: str | None,
    remark: str,
    *,
    indexed: bool = True,
) -> None:
    """`kind` is the type of geometry."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres have none
        pyogrio.raw.write_arrow(
            batches,
            path,
            layer=layer,
            driver="GPKG",
            geometry_name=GEOMETRY,
            geometry_type=kind,
            crs=crs_wkt,
            layer_options={"SPATIAL_INDEX": "YES" if indexed else "NO"},
            layer_metadata={"DESCRIPTION": remark} if remark else None,
        )
