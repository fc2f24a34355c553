"""Writing into a GeoPackage that may hold the user's own layers."""

import json
import sqlite3
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

import shapely

from corridor_db.design import TABLES
from corridor_db.errors import InputError
from corridor_db.results.records import columns_of

_OUR_FIELDS = {
    "modes": "mode_no mode proven_optimal",
    "alternatives": "rank mode_no mode proven_optimal",
    "centerline": "land_cost bends proven_optimal",
    "profiles": "mode_no mode steepest_grade cut_volume fill_volume balance bridge_length tunnel_length",
    "structures": "mode_no mode kind start_station end_station height",
    "crossings": "mode layer feature category station angle",
    "mode_centerlines": "mode_no mode width length",
    "curves": "pi x y deflection radius tangent start_station end_station",
    "site_costs": "site name target target_name reason",
    "tree_nodes": "site name kind",
    "reach": "source name from_cost to_cost",
    "zone": "percent",
    "sensitivity": "percent",
}
"""What every release wrote in each layer. One of the same name that lacks these fields is the user's."""
_RECORD = "corridor-db wrote the fields "
"""A layer's description starts with this, and then lists them. Any other field is the user's."""
_KEYS = {"rank", "method", "order", "site", "branch"}
"""Where a layer holds several corridors, its first field is one of these."""
_ENDS = "origin_no origin destination_no destination"
_MODE = f"width cost total_cost area length barrier_area overlap_area steepest_grade {_ENDS}"
_WORKS = "earthworks_cost walls_cost spread_cost wall_area bridges_cost tunnels_cost"
_UNRECORDED = {
    "modes": _MODE,
    "alternatives": _MODE,
    "centerline": "cost bend_cost length_cost length area barrier_area overlap_area slopes_cost crossings_cost "
    f"grid_cost priced_cost lower_bound start_station end_station {_WORKS} {_ENDS}",
    "profiles": _WORKS,
    "structures": "length cost",
    "crossings": "cost pass clearance structure",
    "curves": "length",
    "site_costs": "cost length",
    "tree_nodes": "cost length",
}
"""What else we wrote in each layer, for a file of a release that kept no record, or whose description was changed."""
_LASTING = {"modes", "centerline", "reach", "zone", "sensitivity"}
"""Our other layers go when the corridor that they belong to is replaced, since not every corridor has them."""
_REGISTERS = {"gpkg_extensions", "gpkg_geometry_columns", "gpkg_ogr_contents", "gpkg_contents"}
_STYLE_COLUMNS = """
    id INTEGER PRIMARY KEY AUTOINCREMENT, f_table_catalog TEXT, f_table_schema TEXT, f_table_name TEXT,
    f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT, ui TEXT, update_time DATETIME
"""


def check(path: Path, layers: Collection[str]) -> set[str]:
    """Refuse to write `layers` over any of the user's own. Return the layers that we have written there before."""
    if path.suffix.lower() != ".gpkg" or not path.exists() or not path.stat().st_size:
        return set()
    if path.with_name(f"{path.name}-wal").exists():
        raise InputError(f"{path} is open in another program. Close it there, or write to another file.")
    signatures = _signatures()
    try:
        with closing(sqlite3.connect(path)) as file:
            file.execute("SELECT count(*) FROM gpkg_contents")
            fields = {layer: _fields_of(file, layer) for layer in signatures}
            descriptions = dict(file.execute("SELECT table_name, description FROM gpkg_contents"))
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"Another program is writing to {path}. Try again when it has finished.") from None
        raise InputError(f"{path} exists and is not a GeoPackage. Remove it, or write to another file.") from None
    ours = {layer for layer, names in fields.items() if set(names) >= signatures[layer]}
    for layer in sorted(ours & {*layers, *(ours - _LASTING if "modes" in layers else ())}):
        if added := _added_by_user(layer, fields[layer], str(descriptions.get(layer))):
            raise InputError(
                f"The layer {layer!r} of {path} has the field {added[0]!r}, which corridor-db did not write, and it "
                "would be lost. Rename the layer, or write to another file."
            )
    if theirs := [layer for layer in layers if fields[layer] and layer not in ours]:
        raise InputError(
            f"{path} has a layer named {theirs[0]!r} that corridor-db did not write, and it would be lost. "
            "Rename it, or write to another file."
        )
    return ours


def _signatures() -> dict[str, set[str]]:
    """Give each layer that we may write, with the fields that tell ours from one of the user's."""
    declared = {name: columns_of(table.kind).values() for name, table in TABLES.items() if table.shape}
    fields = {name: {column.name for column in columns if column.in_layers} for name, columns in declared.items()}
    fields |= {name: set(names.split()) for name, names in _OUR_FIELDS.items()}
    return fields | {f"alternative_{name}": fields[name] for name in (*declared, "mode_centerlines")}


def _fields_of(file: sqlite3.Connection, layer: str) -> list[str]:
    return [name for (name,) in file.execute("SELECT name FROM pragma_table_info(?) ORDER BY cid", [layer])]


def _added_by_user(layer: str, fields: Sequence[str], description: str) -> list[str]:
    if description.startswith(_RECORD):
        with suppress(ValueError, TypeError):
            recorded = set(json.loads(description.removeprefix(_RECORD)))
            return [name for name in fields if name not in recorded]
    attributes = [name for name in fields if name not in ("fid", "geom")]
    known = _signatures()[layer].union(_UNRECORDED.get(layer.removeprefix("alternative_"), "").split())
    return [name for name in attributes[attributes[0] in _KEYS :] if name not in known]


def copy(path: Path, scratch: Path, layers: Collection[str]) -> None:
    """Copy any file at `path`, ready for `layers`. What belongs to an earlier corridor is left out."""
    ours = check(path, layers)
    if not path.exists() or not path.stat().st_size:
        return
    with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(scratch)) as new:
        old.backup(new)
        for layer in ours - _LASTING if "modes" in layers else ():
            for register in _REGISTERS.intersection(name for (name,) in new.execute("SELECT name FROM sqlite_master")):
                new.execute(f"DELETE FROM {register} WHERE table_name = ?", [layer])
            new.executescript(f"DROP TABLE {layer}; DROP TABLE IF EXISTS rtree_{layer}_geom")


def check_written(path: Path, layers: Mapping[str, Sequence[shapely.Geometry]]) -> None:
    """Raise an error of SQLite's unless each layer has all its shapes. GDAL ignores a failure as it closes a file."""
    with closing(sqlite3.connect(path)) as file:
        for layer, shapes in layers.items():
            (rows,) = file.execute(f"SELECT count(*) FROM {layer}").fetchone()
            (indexed,) = file.execute(f"SELECT count(*) FROM rtree_{layer}_geom_rowid").fetchone()
            if (rows, indexed) != (len(shapes), sum(not shape.is_empty for shape in shapes)):
                raise sqlite3.DatabaseError(f"its layer {layer} came out incomplete")


def record_fields(path: Path, layers: Collection[str]) -> None:
    with closing(sqlite3.connect(path)) as file, file:
        for layer in layers:
            record = _RECORD + json.dumps(_fields_of(file, layer))
            file.execute("UPDATE gpkg_contents SET description = ? WHERE table_name = ?", [record, layer])


def store_styles(path: Path, styles: Mapping[str, str]) -> None:
    """Make each style the default of its layer, unless the user has saved a default there."""
    with closing(sqlite3.connect(path)) as file, file:
        file.execute(f"CREATE TABLE IF NOT EXISTS layer_styles ({_STYLE_COLUMNS})")
        file.execute(
            "INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier) VALUES (?1, 'attributes', ?1)",
            ["layer_styles"],
        )
        for layer, style in styles.items():
            file.execute("DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = 'corridor-db'", [layer])
            file.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, "
                "styleName, styleQML, styleSLD, useAsDefault) SELECT '', '', ?1, 'geom', 'corridor-db', ?2, '', "
                "NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = ?1 AND useAsDefault)",
                [layer, style],
            )
