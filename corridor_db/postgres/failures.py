"""The database's errors as ours, each with its cause and its remedy."""

import psycopg

from corridor_db.errors import CorridorError, InputError, NoRouteError


class UnavailableError(CorridorError):
    """The database failed in a way that may pass, such as by restarting."""


class UnreachableError(UnavailableError, InputError):
    """It may be down, or the URL may be wrong."""


# The SQLSTATEs that our functions raise. Their messages have a hint.
_OURS: dict[str | None, type[CorridorError]] = {
    "22023": InputError,
    "42704": InputError,
    "54000": InputError,
    "55000": InputError,
    "P0002": NoRouteError,
}
_NO_PRIVILEGE, _CANCELLED, _IDLE_TOO_LONG, _TRANSACTION_TOO_LONG = "42501", "57014", "25P03", "25P04"
_UNSTORABLE_TEXT = ("22P05", "22021", "0A000")


def text_of(error: psycopg.Error) -> str:
    """What the server or the driver said, on one line. The statement and its values are left out."""
    first = error.diag.message_primary or next(iter(str(error).splitlines()), type(error).__name__)
    parts = first, error.diag.message_detail, error.diag.message_hint
    return " ".join(" ".join(part.split()).rstrip(".") + "." for part in parts if part)


def translated(error: psycopg.Error, outcome: str, encoding: str) -> CorridorError:
    """`outcome` says what became of the work, and `encoding` is the database's."""
    text, state = text_of(error), error.sqlstate
    failed = f"The database failed: {text} {outcome}".strip()
    if state in _OURS:
        return _OURS[state](text)
    if state == _NO_PRIVILEGE:
        remedy = (
            " Loading, dropping and workers need the role corridor_admin, and migrate needs the owner of the schema"
            " corridor. Ask the database's administrator."
        )
        return InputError(text if error.diag.message_hint else text + remedy)
    if state in _UNSTORABLE_TEXT and encoding != "UTF8" and encoding in text:
        return InputError(
            f"A name cannot be stored, because the database's encoding is {encoding}: {text} "
            "Use names of plain ASCII letters, or a database created with ENCODING 'UTF8'."
        )
    if state in (_CANCELLED, _TRANSACTION_TOO_LONG):
        # Trying again would only meet the same limit.
        setting = "statement_timeout" if state == _CANCELLED else "transaction_timeout"
        return CorridorError(
            f"{failed} If the server's {setting} stopped it, have that raised for this login: "
            f"ALTER ROLE name SET {setting} = '1h'."
        )
    if state == _IDLE_TOO_LONG:
        return UnavailableError(f"{failed} Try again, or have idle_in_transaction_session_timeout raised.")
    if isinstance(error, psycopg.OperationalError):
        return UnavailableError(f"{failed} Try again.")
    return CorridorError(failed)
