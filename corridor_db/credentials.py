"""Keeping the passwords and tokens in an input's address out of reports, notes and errors."""

import re
from urllib.parse import unquote

HIDDEN = "***"
_VALUE = r"""(?:'(?:[^'\\]|\\.)*'|"[^"]*"|\{[^}]*\}|[^\s;,]*)"""
_SECRETS = (
    # PostgreSQL's user is no secret. A URL that was taken for a path has lost a slash.
    (re.compile(r"(?i)(postgres(?:ql)?:/+[^\s/:]*:)(?!\d+[/?])\S*@"), rf"\1{HIDDEN}@"),
    # A user and a password before a host. The password may itself hold an @. On the web, a user alone can be a token.
    (re.compile(r"(?<!postgresql)(?<!postgres)(://)[^\s/?#:]*:[^\s/?#]*@"), rf"\1{HIDDEN}@"),
    (re.compile(r"(?<!postgresql)(?<!postgres)(://)[^\s/?#]*@"), rf"\1{HIDDEN}@"),
    # The query of a URL, or the options of GDAL's /vsicurl?: a signature or a key can have any name.
    (re.compile(r"""((?:(?<!postgresql)://|/vsi)[^\s?]*\?)[^\s'"]*[^\s'".,:;]"""), rf"\1{HIDDEN}"),
    (re.compile(r"""(?<=[?&])(\w*password=)[^\s&#'"]*"""), rf"\1{HIDDEN}"),
    # Connection strings, as in PG:dbname=gis password=secret.
    (
        re.compile(rf"(?i)(?<![?&])\b((?:\w*password|pwd|\w*token|\w*secret|\w*api_?key)\s*=\s*){_VALUE}"),
        rf"\1{HIDDEN}",
    ),
    # OCI:user/password@database, and the like.
    (re.compile(r"(?i)\b((?:OCI|ODBC|georaster):)[^\s/@,]+[/,][^\s@,]+"), rf"\1{HIDDEN}"),
)
_ADDRESS = re.compile(r"(?i)://|/vsi|(?<![\w.])[a-z]\w+:\w|\bpassword\s*=|postgres(?:ql)?:/")
# As `spec/database_tables.py` writes it.
_TABLE = re.compile(r"(?:postgresql://[^\s#]*|(?<![\w/])local)#([^\s']+)")


def without_credentials(text: str) -> str:
    """`text` with the secret parts of any address in it hidden."""
    for pattern, replacement in _SECRETS if _ADDRESS.search(text) else ():
        text = pattern.sub(replacement, text) if pattern.search(text) else text
    return text


def for_people(message: str) -> str:
    """Give a message without secrets. A table is known in it by its name alone."""
    if _TABLE.search(message):
        message = _TABLE.sub(lambda table: unquote(table[1]), message)
    return without_credentials(message)
