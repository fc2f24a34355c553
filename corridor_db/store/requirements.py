"""What a database server must have, checked before a migration changes anything."""

import re

from psycopg import sql
from sqlalchemy import Connection

from corridor_db.errors import InputError
from corridor_db.notes import warn
from corridor_db.store.queries import driver, query

_OLDEST_EXTENSIONS = {"postgis": "3.2", "postgis_raster": "3.2", "pgrouting": "3.4"}
_OLDEST_SERVER, _OLDEST_GEOS = "14", "3.10"


def check_server(connection: Connection) -> None:
    about = driver(connection).info
    _require("PostgreSQL", about.parameter_status("server_version") or "", _OLDEST_SERVER, "Upgrade the server.")
    if (encoding := about.parameter_status("server_encoding")) != "UTF8":
        warn(f"The database's encoding is {encoding}, not UTF8, so it cannot store every name of a study or a mode.")


def install_extensions(connection: Connection) -> None:
    """Create those that the database lacks, and leave their schemas as the search path."""
    listed = {row.name: row for row in connection.execute(query("extensions"))}
    if missing := [name for name in _OLDEST_EXTENSIONS if name not in listed]:
        raise InputError(
            f"The database server lacks {' and '.join(missing)}. Install PostGIS and pgRouting on it "
            "(on Debian or Ubuntu: postgresql-postgis and postgresql-pgrouting)."
        )
    for name, oldest in _OLDEST_EXTENSIONS.items():
        installed = listed[name].installed_version
        remedy = "Install a newer package on the server" + (
            f", and run ALTER EXTENSION {name} UPDATE" if installed else ""
        )
        _require(name, installed or listed[name].default_version, oldest, f"{remedy}.")

    if schema := connection.scalar(query("unusable_schemas")):
        raise InputError(
            f"This user may not use the schema {schema}, which holds PostGIS or pgRouting. "
            f"Have an administrator run: GRANT USAGE ON SCHEMA {schema} TO PUBLIC;"
        )
    if absent := [name for name in _OLDEST_EXTENSIONS if not listed[name].installed_version]:
        # They go where the user's own search path would put them. Their scripts must not meet planted code either.
        connection.execute(query("check_default_schema"))
        for name in absent:
            driver(connection).execute(sql.SQL("CREATE EXTENSION {} CASCADE").format(sql.Identifier(name)))
    connection.execute(query("use_extensions"))
    connection.execute(query("check_schemas"))
    _require("GEOS", connection.scalar(query("geos_version")), _OLDEST_GEOS, "Install PostGIS with a newer one.")


def _require(name: str, version: str, oldest: str, remedy: str) -> None:
    def numbers(text: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", text)[:2]]

    if numbers(version) < numbers(oldest):
        raise InputError(f"The database has {name} {version}, and corridor-db needs {oldest} or later. {remedy}")
