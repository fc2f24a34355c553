"""Finding the table that a study names, with its columns, its key and its CRS."""

import difflib
import re
from dataclasses import dataclass
from typing import NamedTuple

from psycopg import sql

from corridor_db.errors import InputError
from corridor_db.inputs.postgis.snapshot import Read, Rows, Snapshot, StatementError
from corridor_db.spec.database_tables import split_table

VECTOR_TYPES, RASTER_TYPES = ("geometry", "geography"), ("raster",)
_WHOLE_NUMBERS = ("int2", "int4", "int8")
# What loaders and GIS programs call a key. A view cannot declare one.
_KEY_NAMES = ("id", "fid", "gid", "ogc_fid", "objectid", "rid")
_RELATIONS = """
SELECT c.oid::int8, nspname::text, relname::text, pg_table_is_visible(c.oid), relkind IN ('r', 'm')
FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND ({})
ORDER BY 2, 3
"""
_HAS_SHAPES = """
nspname !~ '^corridor(_layers)?$' AND relname <> 'raster_columns'
AND has_any_column_privilege(c.oid, 'SELECT') AND EXISTS (
    SELECT FROM pg_attribute JOIN pg_type AS t ON t.oid = atttypid
    WHERE attrelid = c.oid AND typname IN ({}))
"""
_COLUMNS = """
SELECT attname::text, coalesce(base.typname, t.typname)::text,
       format_type(coalesce(base.oid, t.oid), greatest(atttypmod, t.typtypmod)),
       EXISTS (SELECT FROM pg_index WHERE indisprimary AND (indrelid, indnkeyatts, indkey[0]) = (attrelid, 1, attnum)),
       has_column_privilege(attrelid, attnum, 'SELECT')
FROM pg_attribute JOIN pg_type AS t ON t.oid = atttypid LEFT JOIN pg_type AS base ON base.oid = t.typbasetype
WHERE attrelid = {} AND attnum > 0 AND NOT attisdropped
ORDER BY attnum
"""
_IS_NAMED = """
lower({}) IN (lower(relname COLLATE "default"), lower((nspname || '.' || relname) COLLATE "default"))
"""
_CRS = """
SELECT CASE WHEN auth_name = 'EPSG' THEN 'EPSG:' || auth_srid ELSE coalesce(nullif(srtext, ''), proj4text) END
FROM spatial_ref_sys WHERE srid = {}
"""


class Column(NamedTuple):
    name: str
    kind: str
    """Its type's name, such as int4."""
    declared: str
    """Its type in full, such as geometry(Point,4326)."""
    is_primary: bool
    is_readable: bool


@dataclass(frozen=True)
class Table:
    snapshot: Snapshot
    path: str
    schema: str
    name: str
    is_stored: bool
    """Whether its rows have a place on disk, unlike those of a view."""
    columns: list[Column]
    shape: Column
    """Its column of geometries or of rasters."""
    where: str | None

    @property
    def attributes(self) -> list[Column]:
        return [each for each in self.columns if each.is_readable and each.kind not in VECTOR_TYPES + RASTER_TYPES]

    @property
    def key(self) -> Column | None:
        """Its primary key, or else a column of whole numbers that is named like one."""
        numbers = {each.name.casefold(): each for each in self.attributes if each.kind in _WHOLE_NUMBERS}
        named = (numbers[name] for name in _KEY_NAMES if name in numbers)
        return next((each for each in self.attributes if each.is_primary), None) or next(named, None)

    @property
    def has_numbered_rows(self) -> bool:
        return self.key is not None and self.key.kind in _WHOLE_NUMBERS

    @property
    def usual_order(self) -> str | None:
        """By its key, or else as it was loaded. A view without a key has none."""
        if self.key:
            return quoted(self.key.name)
        return "ctid" if self.is_stored and all(each.is_readable for each in self.columns) else None

    def query(self, fields: str, condition: str = "true", rest: str = "") -> str:
        # The user's `where` has lines of its own, in case it ends in a comment.
        chosen = f" AND (\n{self.where}\n)" if self.where else ""
        return f"SELECT {fields} FROM {quoted(self.schema, self.name)} WHERE ({condition}){chosen} {rest}"

    def select(self, fields: str, condition: str = "true", rest: str = "") -> Rows:
        return self.run(self.query(fields, condition, rest))

    def run(self, statement: str) -> Rows:
        try:
            return self.snapshot.rows(Read(self.path, statement))
        except StatementError as error:
            raise InputError(f"{self.path} cannot be read: {error} {self._remedy_for(error)}") from None

    def crs_named_by(self, srid: int, *, is_replaced: bool) -> str | None:
        rows = self.run(_CRS.format(srid)) if srid else []
        if srid and not (rows or is_replaced):
            raise InputError(
                f"{self.path} has the SRID {srid}, which spatial_ref_sys lacks. Add it, or set the crs key."
            )
        return rows[0][0] if rows else None

    def _remedy_for(self, error: StatementError) -> str:
        if "offline" in str(error):
            return "Its cells lie in files on the server. Have postgis.enable_outdb_rasters set, or load it without -R."
        if (state := error.state) == "42501":
            return "It is read with your own rights: ask its owner for SELECT on it, and USAGE on its schema."
        if self.where and state[:2] in ("42", "22", "25", "0A"):
            return (
                f"Check its `where`, {self.where!r}. That is one condition in PostgreSQL's SQL, with text in single "
                f"quotes and names that have capitals in double quotes. "
                f"The columns are {[each.name for each in self.columns]}."
            )
        return "Once that is mended, try again."


def quoted(*names: str) -> str:
    return sql.Identifier(*names).as_string()


def literal(text: str) -> str:
    return sql.Literal(text).as_string()


def find_table(snapshot: Snapshot, path: str, where: str | None, types: tuple[str, ...]) -> Table:
    """`types` are those that its column of shapes may have. A name such as roads(outline) chooses the column."""
    named, column = split_table(path)[1].strip(), None
    if "\0" in named + (where or ""):
        raise InputError(f"{named!r} has a null character in its name or its `where`. Remove it.")
    if not (relation := _relation_named(snapshot, path, named)) and (parts := re.fullmatch(r"(.+)\((.+)\)", named)):
        relation, column = _relation_named(snapshot, path, parts[1].strip()), parts[2].strip().strip('"')
    if relation is None:
        known = [
            f"{row[1]}.{row[2]}"
            for row in snapshot.rows(Read(path, _RELATIONS.format(_HAS_SHAPES.format(", ".join(map(literal, types))))))
        ]
        ending = [name for name in known if named and name.casefold().endswith(f".{named.casefold()}")]
        close = ending or difflib.get_close_matches(named, known, 1)
        advice = (
            f"Did you mean {close[0]}?" if close else f"You may read {known[:20]}{' and more' if known[20:] else ''}."
        )
        lack = f"The database has no table or view {named}." if named else "An input names a database, and no table."
        raise InputError(f'{lack} {advice} Give it as layer = "schema.table", or after the database as #schema.table.')
    oid, schema, name, is_stored = relation
    columns = [Column(*row) for row in snapshot.rows(Read(path, _COLUMNS.format(oid)))]
    return Table(snapshot, path, schema, name, is_stored, columns, _shape_among(columns, path, column, types), where)


def _relation_named(snapshot: Snapshot, path: str, named: str) -> tuple[int, str, str, bool] | None:
    """The name may be typed as SQL has it, or as a GIS shows it. Capitals count only where they tell two apart."""
    bare = re.sub(r'"((?:[^"]|"")*)"', lambda inner: inner[1].replace('""', '"'), named)
    rows = snapshot.rows(Read(path, _RELATIONS.format(_IS_NAMED.format(literal(bare)))))
    spelled = {f"{row[1]}.{row[2]}": row for row in rows if row[2].casefold() != bare.casefold()}
    spelled |= {row[2]: row for row in rows if row[3] and row[2].casefold() == bare.casefold()}
    row = (
        spelled.get(bare) or spelled.get(bare.lower()) or (next(iter(spelled.values())) if len(spelled) == 1 else None)
    )
    return None if row is None else (row[0], row[1], row[2], row[4])


def _shape_among(columns: list[Column], path: str, named: str | None, types: tuple[str, ...]) -> Column:
    fitting = [each for each in columns if each.kind in types]
    if len(chosen := [each for each in fitting if named is None or each.name.casefold() == named.casefold()]) == 1:
        return chosen[0]
    if fitting:
        table = split_table(path)[1].partition("(")[0]
        raise InputError(
            f"{table} has the columns of shapes {[each.name for each in fitting]}. "
            f"Choose one, as in {table}({fitting[0].name})."
        )
    if any(each.kind in RASTER_TYPES for each in columns):
        raise InputError(
            f"{path} holds a raster, and features are needed here. Name it as a raster, or choose another."
        )
    if any(each.kind in VECTOR_TYPES for each in columns):
        raise InputError(f"{path} holds features, and a raster is needed here. Name it as a vector, or choose another.")
    raise InputError(
        f"{path} has no column of geometries or rasters. If it has coordinates, make a view that adds "
        "ST_Point(x, y, srid)."
    )
