"""Connecting to a server by its URL, with errors that quote no password."""

from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from corridor_db.errors import InputError
from corridor_db.postgres.failures import UnreachableError


def connection_options(url: str, purpose: str = "") -> dict[str, Any]:
    """The arguments of psycopg's `connect`."""
    try:
        options: dict[str, Any] = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.Error:
        # The parser's own message quotes the text, password and all.
        raise InputError(
            f"The database{purpose} is not a PostgreSQL URL. Give postgresql://user@host/name, or local. "
            "Use only libpq's keywords, and write a % as %25."
        ) from None
    defaults = {"connect_timeout": 10, "application_name": "corridor-db"}
    return defaults | options | {"client_encoding": "UTF8", "prepare_threshold": None}


def connect(url: str, purpose: str = "", *, other_way: str = "--db local") -> psycopg.Connection[Any]:
    options = connection_options(url, purpose)
    try:
        return psycopg.connect(**options)
    except psycopg.Error as error:
        reason = str(error).splitlines()[0]
        # Parts of such a password end up in other fields, which the reason would quote.
        if "://" in url and any("@" in str(options.get(name, "")) for name in ("host", "port", "dbname")):
            reason = "write any @ or / in the password as %40 or %2F"
        raise UnreachableError(
            f"Cannot connect to the database{purpose}: {reason}. "
            f"Check the URL and that the server runs, or use {other_way}."
        ) from None
