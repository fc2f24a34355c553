"""Writing into a GeoPackage that may hold the user's own layers."""

import json
import re
import sqlite3
from collections.abc import Collection, Mapping
from contextlib import closing, suppress
from pathlib import Path

from corridor_db.errors import InputError

_PROFILE = {
    "mode_no",
    "mode",
    "steepest_grade",
    "cut_volume",
    "fill_volume",
    "balance",
    "bridge_length",
    "tunnel_length",
}
_STRUCTURE = {"mode_no", "mode", "kind", "start_station", "end_station", "height"}
_CROSSING = {"mode", "layer", "feature", "category", "station", "angle"}
_MIDDLE = {"mode_no", "mode", "width", "length"}
_CURVE = {"pi", "x", "y", "deflection", "radius", "tangent", "start_station", "end_station"}
_OUR_FIELDS = {
    "modes": {"mode_no", "mode", "proven_optimal"},
    "alternatives": {"rank", "mode_no", "mode", "proven_optimal"},
    "centerline": {"land_cost", "bends", "proven_optimal"},
    "profiles": _PROFILE,
    "structures": _STRUCTURE,
    "alternative_profiles": _PROFILE,
    "alternative_structures": _STRUCTURE,
    "crossings": _CROSSING,
    "alternative_crossings": _CROSSING,
    "mode_centerlines": _MIDDLE,
    "alternative_mode_centerlines": _MIDDLE,
    "curves": _CURVE,
    "alternative_curves": _CURVE,
    "site_costs": {"site", "name", "target", "target_name", "reason"},
    "tree_nodes": {"site", "name", "kind"},
    "reach": {"source", "name", "from_cost", "to_cost"},
    "zone": {"percent"},
    "sensitivity": {"percent"},
}
"""The layers that we write. One of the same name that lacks these fields is the user's."""
_OTHER_FIELDS = re.compile(
    r"fid|geom|rank|method|order|site|branch|width|length|steepest_grade|lower_bound|(origin|destination)(_no)?"
    r"|(\w+_)?(cost|area)"
)
"""What else we may write in them. Any other field is the user's."""
_OF_ONE_CORRIDOR = [name for name in _OUR_FIELDS if name not in ("modes", "centerline", "reach", "zone", "sensitivity")]
"""Layers that not every corridor has. They go when the corridor that they belong to is replaced."""
_WITH_ATTRIBUTES, _RECORD = ("site_costs", "tree_nodes"), "corridor-db wrote the fields "
"""These layers have the attributes of the user's sites, so their descriptions record which fields are ours."""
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
    try:
        with closing(sqlite3.connect(path)) as file:
            file.execute("SELECT count(*) FROM gpkg_contents")
            query = "SELECT name FROM pragma_table_info(?)"
            fields = {layer: {name for (name,) in file.execute(query, [layer])} for layer in _OUR_FIELDS}
            for layer, text in file.execute("SELECT table_name, description FROM gpkg_contents"):
                if layer in _WITH_ATTRIBUTES and str(text).startswith(_RECORD):
                    with suppress(ValueError, TypeError):
                        fields[layer] -= set(json.loads(text.removeprefix(_RECORD))) - _OUR_FIELDS[layer]
    except sqlite3.Error:
        raise InputError(f"{path} exists and is not a GeoPackage. Remove it, or write to another file.") from None
    ours = {layer for layer, found in fields.items() if found >= _OUR_FIELDS[layer]}
    for layer in sorted(ours.intersection([*layers, *_OF_ONE_CORRIDOR] if "modes" in layers else layers)):
        if added := sorted(name for name in fields[layer] - _OUR_FIELDS[layer] if not _OTHER_FIELDS.fullmatch(name)):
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


def copy(path: Path, scratch: Path, layers: Collection[str]) -> None:
    """Copy any file at `path`, ready for `layers`. What belongs to an earlier corridor is left out."""
    ours = check(path, layers)
    if not path.exists() or not path.stat().st_size:
        return
    with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(scratch)) as new:
        old.backup(new)
        for layer in ours.intersection(_OF_ONE_CORRIDOR) if "modes" in layers else ():
            for register in _REGISTERS.intersection(name for (name,) in new.execute("SELECT name FROM sqlite_master")):
                new.execute(f"DELETE FROM {register} WHERE table_name = ?", [layer])
            new.executescript(f"DROP TABLE {layer}; DROP TABLE IF EXISTS rtree_{layer}_geom")


def record_fields(path: Path, layers: Collection[str]) -> None:
    with closing(sqlite3.connect(path)) as file, file:
        for layer in set(layers).intersection(_WITH_ATTRIBUTES):
            names = [name for (name,) in file.execute("SELECT name FROM pragma_table_info(?)", [layer])]
            file.execute(
                "UPDATE gpkg_contents SET description = ? WHERE table_name = ?", [_RECORD + json.dumps(names), layer]
            )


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
