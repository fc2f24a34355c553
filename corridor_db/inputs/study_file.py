"""Reading a study file. docs/study-file.md describes every key."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path

from corridor_db import notes
from corridor_db.errors import InputError
from corridor_db.inputs.text import read_text
from corridor_db.spec.settings import Settings
from corridor_db.spec.study_file import settings_from

# Text copied from a web page has no-break spaces, which TOML allows only inside quotes.
_PASTED_SPACES = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")


def read_study_file(path: Path) -> Settings:
    with notes.collecting() as noted:
        text = read_text(path)
    try:
        content = tomllib.loads(_PASTED_SPACES.sub(lambda match: match[1] or " ", text))
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text in straight quotes, and write numbers with a decimal point."
        if "\\" in text:
            remedy = "Write paths with / or in 'single quotes', and numbers with a decimal point."
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    return replace(settings_from(content, path), notes=tuple(noted))
