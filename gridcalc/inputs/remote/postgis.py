"""A table or view of PostgreSQL, read in one snapshot."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd
import psycopg
import pyarrow as pa
import pyarrow.parquet
from psycopg import sql
from pyproj import CRS

from gridcalc.inputs import limits
from gridcalc.inputs.crs import file_crs
from gridcalc.inputs.formats.vectors import NUMBERED_BY
from gridcalc.inputs.frame import plain
from gridcalc.inputs.record import some
from gridcalc.inputs.remote.order import LONGEST_S, SILENCE_VARIABLE, Download, Order, silence_s
from gridcalc.project.urls import VARIABLE

BATCH = 50_000
PATIENCE = 5  # a view may take long to give its first row
_WHOLE, _REAL = (pa.int64(), "{}"), (pa.float64(), "{}::text::float8")  # by way of text, 0.1 stays 0.1
_TEXT = pa.string(), "{}::text"
_TYPES = {"int2": _WHOLE, "int4": _WHOLE, "int8": _WHOLE, "float4": _REAL, "numeric": _REAL}
_TYPES |= {"float8": (pa.float64(), "{}"), "bool": (pa.bool_(), "{}")}
_TYPES |= {"timestamp": (pa.timestamp("us"), "{}"), "timestamptz": (pa.timestamp("us", "UTC"), "{}")}
_SHAPES, _UNREAD = ("geometry", "geography"), ("bytea", "raster")
# Curves become chords of 1°, as in files, and surfaces polygons.
_AS_WKB = (
    "(SELECT ST_AsBinary(CASE WHEN ST_Zmflag(g) < 2 THEN ST_Force2D(g) ELSE ST_Force3DZ(g) END) "
    "FROM ST_ForceSFS(ST_CurveToLine({}::geometry, radians(1), 2)) g)"
)
_TABLES = """
    SELECT c.oid, n.nspname, c.relname, pg_table_is_visible(c.oid) FROM pg_class c
    JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND n.nspname !~ '^(pg_|information_schema)'
    AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND deptype = 'e') ORDER BY 2, 3"""
_COLUMNS = """
    SELECT a.attname, coalesce(b.typname, t.typname), coalesce(a.attnum = ANY(i.indkey), false) FROM pg_attribute a
    JOIN pg_type t ON t.oid = a.atttypid LEFT JOIN pg_type b ON b.oid = t.typbasetype
    LEFT JOIN pg_index i ON i.indrelid = a.attrelid AND i.indisprimary
    WHERE a.attrelid = %s AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum"""


class Column(NamedTuple):
    name: str
    kind: str
    is_key: bool

    def as_in(self, expression: str) -> sql.Composed:
        return sql.SQL(expression).format(sql.Identifier(self.name))


class Database:
    def __init__(self, order: Order, connection: psycopg.Connection) -> None:
        self.order, self._connection, self._deadline = order, connection, time.monotonic() + LONGEST_S

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        """No limit of libpq's ends the wait for a server that is frozen."""
        seconds = max(min(PATIENCE * silence_s(), self._deadline - time.monotonic()), 0)
        with socket.socket(fileno=os.dup(self._connection.fileno())) as line:
            is_late = threading.Event()

            def hang_up() -> None:
                is_late.set()
                with suppress(OSError):
                    line.shutdown(socket.SHUT_RDWR)

            timer = threading.Timer(seconds, hang_up)
            timer.start()
            try:
                yield
            except psycopg.OperationalError:
                if is_late.is_set():
                    raise self.order.failure(f"it was silent for {seconds:g} s; see {SILENCE_VARIABLE}") from None
                raise
            finally:
                timer.cancel()

    def rows(self, query: Any, *values: Any) -> list[tuple]:
        with self._waiting():
            return self._connection.execute(query, values or None).fetchall()

    def batches(self, query: sql.Composed) -> Iterator[list[tuple]]:
        self.rows("SELECT set_config('cursor_tuple_fraction', '1', true), set_config('DateStyle', 'ISO', true)")
        with self._waiting():
            self._connection.execute(sql.SQL("DECLARE layer NO SCROLL CURSOR FOR ") + query)
        while batch := self.rows(f"FETCH {BATCH} FROM layer"):
            yield batch


def fetch_table(order: Order) -> Download:
    address = VARIABLE.sub(lambda match: quote(order.filled(match[0]), safe=""), order.url)
    try:
        connection = psycopg.connect(
            address, connect_timeout=max(round(silence_s()), 2), application_name="gridcalc", client_encoding="UTF8"
        )
        try:
            connection.read_only, connection.isolation_level = True, psycopg.IsolationLevel.REPEATABLE_READ
            return _copy(Database(order, connection))
        finally:
            connection.close()
    except psycopg.Error as error:
        if "password" in str(error):
            raise order.refusal(str(error), "Check the user, and set PGPASSWORD or write ~/.pgpass") from None
        is_outage = isinstance(error, psycopg.OperationalError) and "does not exist" not in str(error)
        raise (order.failure if is_outage else order.refusal)(str(error)) from None


def _copy(database: Database) -> Download:
    order = database.order
    table, columns, shape = _choose(database)
    selected = [column.as_in(_TYPES.get(column.kind, _TEXT)[1]) for column in columns]
    fields = [(column.name, _TYPES.get(column.kind, _TEXT)[0]) for column in columns]
    keys, conditions, facts = [column for column in columns if column.is_key], [sql.Composed([sql.SQL("true")])], {}
    if len(keys) == 1 and _TYPES.get(keys[0].kind) == _WHOLE:
        facts[NUMBERED_BY] = keys[0].name.encode()
    if order.keys:
        conditions += _with_keys(database, table, columns)
    elif shape:
        srid, crs = _crs(database, table, shape)
        selected.append(shape.as_in(_AS_WKB))
        fields.append((shape.name, pa.binary()))
        about: dict[str, Any] = {"encoding": "WKB", "geometry_types": [], "crs": crs and crs.to_json_dict()}
        geo = {"version": "1.0.0", "primary_column": shape.name, "columns": {shape.name: about}}
        facts[b"geo"] = json.dumps(geo).encode()
        if window := order.window(crs):
            box = sql.SQL("ST_MakeEnvelope({}, {}, {}, {}, {})").format(*map(float, window), srid)
            # A feature without a shape may belong here, so it is reported as in a file.
            near = sql.SQL("({0} && {1} OR {0} IS NULL)").format(sql.Identifier(shape.name), box)
            conditions.append(near)
    query = sql.SQL("SELECT {} FROM {} WHERE {}").format(
        sql.SQL(", ").join(selected), table, sql.SQL(" AND ").join(conditions)
    )
    if keys:
        query += sql.SQL(" ORDER BY ") + sql.SQL(", ").join(sql.Identifier(key.name) for key in keys)
    file, schema, count = order.new_file(".parquet"), pa.schema(fields, facts), 0
    with pyarrow.parquet.ParquetWriter(str(file), schema) as writer:
        for batch in database.batches(query):
            writer.write_batch(pa.record_batch(list(map(list, zip(*batch, strict=True))), schema=schema))
            count += len(batch)
            limits.check(str(order), 0 if order.keys else count, limits.FEATURES, "features")
    if not count:
        raise order.nothing()
    return file


def _choose(database: Database) -> tuple[sql.Identifier, list[Column], Column | None]:
    """`layer` is TABLE or SCHEMA.TABLE, with (COLUMN) where there are several geometries."""
    order, tables = database.order, database.rows(_TABLES)
    wanted, _, shape_name = (order.layer or "").replace('"', "").removesuffix(")").partition("(")
    names = [f"{schema}.{name}" for _, schema, name, _ in tables]
    fits = [
        row for row, name in zip(tables, names, strict=True) if wanted.lower() in (name.lower(), row[2].lower(), "")
    ]
    if wanted:
        fits = [row for row in fits if wanted.endswith(row[2])] or fits
        fits = [row for row in fits if row[3]] or fits
    if len(fits) != 1:
        cause = f"it has the tables {some(names, shown=30) or 'none'}"
        raise order.refusal(cause, f'Choose one: layer = "{next(iter(names), "")}"')
    columns = [Column(*row) for row in database.rows(_COLUMNS, fits[0][0])]
    shapes = [column for column in columns if column.kind in _SHAPES]
    chosen = [column for column in shapes if shape_name in ("", column.name)]
    if shapes and len(chosen) != 1 and not order.keys:
        cause = f"it has the geometries {some([column.name for column in shapes], shown=10)}"
        raise order.refusal(cause, f'Choose one: layer = "{wanted}({shapes[0].name})"')
    others = [column for column in columns if column.kind not in (*_SHAPES, *_UNREAD)]
    return sql.Identifier(*fits[0][1:3]), others, next(iter(chosen), None)


def _crs(database: Database, table: sql.Identifier, shape: Column) -> tuple[int, CRS | None]:
    first = sql.SQL("SELECT ST_SRID({0}) FROM {1} WHERE {0} IS NOT NULL").format(sql.Identifier(shape.name), table)
    [(srid,)] = database.rows(first + sql.SQL(" LIMIT 1")) or [(0,)]
    declared = "SELECT FROM geometry_columns WHERE format('%%I.%%I', f_table_schema, f_table_name)::regclass = "
    declared += "%s::regclass AND f_geometry_column = %s AND srid > 0"
    is_declared = shape.kind == "geography" or database.rows(declared, table.as_string(), shape.name)
    other = sql.SQL(" AND ST_SRID({}) <> {} LIMIT 1").format(sql.Identifier(shape.name), srid)
    if not is_declared and (mixed := database.rows(first + other)):
        raise database.order.refusal(f"it mixes the SRIDs {srid} and {mixed[0][0]}", "Transform them to one")
    known = database.rows("SELECT auth_name || ':' || auth_srid, srtext FROM spatial_ref_sys WHERE srid = %s", srid)
    return srid, next((crs for row in known for text in row if text and (crs := file_crs(text))), None)


def _with_keys(database: Database, table: sql.Identifier, columns: list[Column]) -> list[sql.Composed]:
    """The keys are compared here, by the rules of any join. Where none fits, the join says so of the whole table."""
    keys = database.order.keys
    assert keys
    if not (key := next((column for column in columns if plain(column.name) == plain(keys.column)), None)):
        return []
    found = database.rows(key.as_in("SELECT DISTINCT {}::text FROM ") + table)
    values = pd.Series([value for (value,) in found], dtype=object)
    needed = values[keys.are_needed(values)].dropna().tolist()
    return [key.as_in("{}::text = ANY(") + sql.Literal(needed) + sql.SQL("::text[])")] if needed else []
