"""Installing and upgrading the `corridor` schema."""

import hashlib
from functools import cache
from pathlib import Path

from psycopg import sql
from sqlalchemy import Connection

from corridor_db.errors import InputError, warn
from corridor_db.store import layers
from corridor_db.store.queries import driver, query

_HERE = Path(__file__).parent
# A wheel carries the migrations inside the package, and a checkout has them at its top.
_MIGRATIONS = _HERE / "migrations" if (_HERE / "migrations").is_dir() else _HERE.parents[1] / "migrations"
_EXTENSIONS = ("postgis", "postgis_raster", "pgrouting")
# Each file may call those before it.
_TOPICS = (
    "studies",
    "ends",
    "costs",
    "polygons",
    "avoid",
    "solve",
    "ask",
    "routes",
    "alternatives",
    "pricing",
    "partitions",
    "requests",
    "layers",
    "web",
    "roles",
)


def is_current(connection: Connection) -> bool:
    return bool(connection.scalar(query("installed")) == _stamp())


def migrate(connection: Connection) -> None:
    """Bring the tables up to date, and apply every SQL function again."""
    from alembic import command, config, util

    from corridor_db.store import queue

    raw = driver(connection)
    raw.add_notice_handler(lambda notice: warn(notice.message_primary or "") if notice.sqlstate == "01000" else None)
    connection.execute(query("lock"), {"key": "schema"})
    installed = {row.name: row.installed for row in connection.execute(query("extensions"))}
    if missing := [name for name in _EXTENSIONS if name not in installed]:
        raise InputError(
            f"The database server lacks {' and '.join(missing)}. Install PostGIS and pgRouting on it "
            "(on Debian or Ubuntu: postgresql-postgis and postgresql-pgrouting)."
        )
    for name in _EXTENSIONS:
        if not installed[name]:
            raw.execute(sql.SQL("CREATE EXTENSION {} CASCADE").format(sql.Identifier(name)))
    connection.execute(query("use_extensions"))
    if connection.execute(query("installed")).first() is None:
        raw.execute("CREATE SCHEMA corridor")

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    try:
        command.upgrade(settings, "head")
    except util.CommandError as error:
        raise InputError(f"A newer corridor-db has migrated this database ({error}). Upgrade corridor-db.") from None
    queue.install(connection)
    for script in _scripts():
        raw.execute(script)
    layers.publish_all(connection)
    raw.execute(sql.SQL("COMMENT ON SCHEMA corridor IS {}").format(_stamp()))


def _scripts() -> list[bytes]:
    return [(_HERE / "sql" / f"{topic}.sql").read_text("utf-8").encode() for topic in _TOPICS]


@cache
def _stamp() -> str:
    """The schema's comment, which names the tables and the functions that it holds."""
    revision = max(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
    return f"corridor-db: tables {revision}, functions {hashlib.sha256(b''.join(_scripts())).hexdigest()[:12]}"
