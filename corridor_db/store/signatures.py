"""Giving a SQL function more arguments or columns, without breaking the calls and views that users have.

CREATE OR REPLACE cannot do it. With another argument it adds a second function, and old calls then match both.
Dropping the old function would take users' views with it, because a view refers to a function by its id.

So an outdated function is renamed out of the way, and dropped once its successor exists. If something of a user's
depends on it, it stays under its new name, and from then on passes its calls to the successor.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from psycopg import errors, sql
from sqlalchemy import Connection

from corridor_db.store.queries import driver, query


class Function(NamedTuple):
    oid: int
    schema: str
    name: str
    arguments: str
    """As CREATE FUNCTION declares them, and likewise `result` and `volatility`."""
    result: str
    volatility: str
    types: str
    """What tells it from other functions of its name."""
    inputs: list[str]
    columns: list[str]
    grantees: list[str]

    @property
    def signature(self) -> tuple[str, ...]:
        return self.schema, self.name, self.arguments, self.result

    @property
    def reference(self) -> sql.Composed:
        return sql.SQL("{}({})").format(sql.Identifier(self.schema, self.name), sql.SQL(self.types))


@contextmanager
def replacing_outdated(connection: Connection, scripts: Sequence[bytes]) -> Iterator[None]:
    """Around the block that runs `scripts`, retire each of our functions that they no longer define in that form."""
    existing = _functions(connection)
    wanted = {(new.schema, new.name): new for new in _defined_by(connection, scripts, existing)}
    outdated = []
    for old in existing:
        successor = wanted.get((old.schema, old.name))
        # A public name is never withdrawn, so one with no successor is a user's own, and stays.
        if successor.signature != old.signature if successor else old.name.startswith("_"):
            outdated.append((_set_aside(connection, old) if successor else old, successor))
    yield
    for old, successor in outdated:
        if successor:
            for grantee in old.grantees:
                _run(connection, "GRANT EXECUTE ON ROUTINE {} TO {}", successor.reference, sql.SQL(grantee))
        try:
            with driver(connection).transaction():
                _run(connection, "DROP ROUTINE {}", old.reference)
        except errors.DependentObjectsStillExist:
            _run(connection, "ALTER ROUTINE {} SECURITY INVOKER", old.reference)
            if successor and not successor.name.startswith("_"):
                _forward(connection, old, successor)


def _functions(connection: Connection) -> list[Function]:
    return [Function(*row) for row in connection.execute(query("functions"))]


def _defined_by(connection: Connection, scripts: Sequence[bytes], existing: list[Function]) -> list[Function]:
    """Let PostgreSQL read the scripts: run them with every existing function out of the way, and then undo it all."""
    with driver(connection).transaction(force_rollback=True):
        _run(connection, "SET LOCAL client_min_messages = error")
        for function in existing:
            _set_aside(connection, function)
        for script in scripts:
            driver(connection).execute(script)
        return [new for new in _functions(connection) if new.oid not in {old.oid for old in existing}]


def _set_aside(connection: Connection, function: Function) -> Function:
    digest = hashlib.sha256(repr(function.signature).encode()).hexdigest()[:8]
    renamed = function._replace(name=f"_{function.name.lstrip('_')[:50]}_{digest}")
    _run(connection, "ALTER ROUTINE {} RENAME TO {}", function.reference, sql.Identifier(renamed.name))
    if function.schema != "corridor":
        # A web server publishes whatever it finds in the other schema.
        _run(connection, "ALTER ROUTINE {} SET SCHEMA corridor", renamed.reference)
    return renamed._replace(schema="corridor")


def _forward(connection: Connection, old: Function, successor: Function) -> None:
    """The call goes by names and is read afresh each time, so it holds through later changes too."""
    passed = (sql.SQL(f"{{}} => ${place}").format(sql.Identifier(name)) for place, name in enumerate(old.inputs, 1))
    body = sql.SQL("SELECT {} FROM {}({})").format(
        sql.SQL(", ").join(map(sql.Identifier, old.columns)) if old.columns else sql.SQL("*"),
        sql.Identifier(successor.schema, successor.name),
        sql.SQL(", ").join(passed),
    )
    _run(
        connection,
        "CREATE OR REPLACE FUNCTION {}({}) RETURNS {} LANGUAGE sql {} SET search_path FROM CURRENT AS {}",
        sql.Identifier(old.schema, old.name),
        *map(sql.SQL, (old.arguments, old.result, old.volatility)),
        sql.Literal(body.as_string()),
    )
    comment = f"Calls {successor.schema}.{successor.name}, for the views that were made on an earlier form of it."
    _run(connection, "COMMENT ON FUNCTION {} IS {}", old.reference, sql.Literal(comment))


def _run(connection: Connection, statement: str, *parts: sql.Composable) -> None:
    driver(connection).execute(sql.SQL(statement).format(*parts))
