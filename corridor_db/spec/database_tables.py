"""Tables of PostGIS as inputs. However a study names one, it becomes one text: the database, # and the table.

So a table goes wherever a file's name does. The database is "local" or a URL, and the text has no spaces, which lets
`credentials.py` find it in a message.
"""

import re
from pathlib import Path
from urllib.parse import quote, unquote

LOCAL = "local"
_SCHEME = re.compile(r"(?i)\s*postgres(?:ql)?(?:\+\w+)?://")
# A password may hold any sign. Digits and a slash after the colon are a port.
_USER_AND_PASSWORD = re.compile(r"([^:/?#]*):(?!\d*[/?])(.*)@(?=[^@]*$)", re.DOTALL)
_STARTS_WITH_KEYWORD = re.compile(r"\s*(?:service|host|hostaddr|port|dbname|user|password|sslmode)\s*=")
_KEYWORD = re.compile(r"(\w+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|((?:\\.|\S)*))")


def is_table(path: object) -> bool:
    return isinstance(path, str) and path.startswith(("postgresql://", f"{LOCAL}#"))


def split_table(path: str) -> tuple[str, str]:
    """Give the database and the table's name, which is empty if none was given."""
    database, _, table = path.partition("#")
    return database, unquote(table)


def names_database(text: str, folder: Path = Path()) -> bool:
    """Whether the text is a URL of PostgreSQL, libpq's keywords or "local". A file of that name goes before those."""
    if _SCHEME.match(text):
        return True
    is_local = text.strip().partition("#")[0] == LOCAL
    if not (is_local or _STARTS_WITH_KEYWORD.match(text)):
        return False
    try:
        return not (folder / text).exists()
    except (OSError, ValueError):
        return True


def table_address(text: str, layer: str | None) -> str:
    """Put a text for which `names_database` holds into the one form. Without a `layer`, the table follows its #."""
    user, scheme = "", _SCHEME.match(text := text.strip())
    text = text[scheme.end() :] if scheme else text
    if scheme and (login := _USER_AND_PASSWORD.match(text)):
        user, text = f"{_escaped(login[1], '@')}:{quote(login[2], safe='%')}@", text[login.end() :]
    if layer is None:
        has_table = "#" in text and not re.search(r"password\s*=\s*'[^']*#[^#]*$", text)
        if has_table and not scheme and re.search(r"password\s*=\s*[^'\s]\S*#", text):
            raise ValueError("has a # in or after its password. Put the password in single quotes")
        text, _, table = text.rpartition("#") if has_table else (text, "", "")
        layer = unquote(table)
    if "#" in re.sub(r"password\s*=\s*(?:'(?:\\.|[^'\\])*'|[^\s&]*)", "", text):
        raise ValueError("names its table twice. Give one # or one layer, and choose a feature with number or where")
    if scheme:
        text = f"postgresql://{user}{_escaped(text, '')}"
    elif text != LOCAL:
        values = {key: re.sub(r"\\(.)", r"\1", quoted or bare) for key, quoted, bare in _KEYWORD.findall(text)}
        text = "postgresql://?" + "&".join(f"{key}={quote(value)}" for key, value in values.items())
    return f"{text}#{_escaped(layer, '%@')}"


def _escaped(text: str, more: str) -> str:
    return re.sub(rf"[\s#'{more}]", lambda sign: quote(sign[0]), text)
