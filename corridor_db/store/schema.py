"""Installing and upgrading the `corridor` schema."""

import hashlib
import json
from functools import cache
from pathlib import Path

from psycopg import sql
from sqlalchemy import Connection

from corridor_db.errors import InputError
from corridor_db.spec.capabilities import REFUSALS
from corridor_db.store import layers, requirements, signatures
from corridor_db.store.queries import driver, query

_HERE = Path(__file__).parent
# A wheel carries the migrations inside the package, and a checkout has them at its top.
_MIGRATIONS = _HERE / "migrations" if (_HERE / "migrations").is_dir() else _HERE.parents[1] / "migrations"
# The files that define functions and views. Each may call those before it. `roles.sql` runs last.
_TOPICS = (
    *("trust", "grants", "seams", "studies", "ends", "costs", "terrain", "polygons", "avoid", "solve", "ask"),
    *("routes", "alternatives", "pricing", "partitions", "workers", "arguments", "queue", "requests", "tasks"),
    *("columns", "styles", "layers", "web"),
)


def is_current(connection: Connection) -> bool:
    return bool(connection.scalar(query("installed")) == _stamp())


class Migration:
    """Brings the tables up to date, and applies every SQL file again. Making one does the slow imports."""

    def __init__(self) -> None:
        from alembic import command, config, util

        from corridor_db.store import queue

        self._settings = config.Config()
        self._settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        self._upgrade, self._unknown_revision, self._install_queue = command.upgrade, util.CommandError, queue.install

    def apply(self, connection: Connection) -> None:
        raw = driver(connection)
        requirements.check_server(connection)
        connection.execute(query("lock"), {"key": "schema"})
        if connection.execute(query("installed")).first() is None:
            raw.execute("CREATE SCHEMA corridor")
        # Until this file's check has passed, nothing may be looked up outside PostgreSQL's own catalog.
        raw.execute(_script("trust"))
        requirements.install_extensions(connection)

        self._settings.attributes["connection"] = connection
        try:
            self._upgrade(self._settings, "head")
        except self._unknown_revision as error:
            raise InputError(
                f"A newer corridor-db has migrated this database ({error}). Upgrade corridor-db."
            ) from None
        self._install_queue(connection)

        scripts = [_script(topic) for topic in _TOPICS]
        with signatures.replacing_outdated(connection, scripts):
            for script in scripts:
                raw.execute(script)
        raw.execute(_script("roles"))
        layers.publish_all(connection)
        raw.execute(sql.SQL("COMMENT ON SCHEMA corridor IS {}").format(_stamp()))


def _script(topic: str) -> bytes:
    refusals = json.dumps([(rule.first, rule.second, rule.message, rule.remedy) for rule in REFUSALS])
    text = (_HERE / "sql" / f"{topic}.sql").read_text("utf-8")
    return text.replace("$REFUSALS$", f"${refusals}$").replace("$RECORDS$", f"${layers.record_layers()}$").encode()


@cache
def _stamp() -> str:
    """The schema's comment, which names the tables and the functions that it holds."""
    revision = max(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
    digest = hashlib.sha256(b"".join(map(_script, (*_TOPICS, "roles"))))
    return f"corridor-db: tables {revision}, functions {digest.hexdigest()[:12]}"
