"""Reading a study file. docs/study-file.md describes every key."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from corridor_db import notes
from corridor_db.errors import InputError
from corridor_db.inputs.text import decoded, read_bytes
from corridor_db.messages import Message
from corridor_db.spec.settings import Settings
from corridor_db.spec.study_file import settings_from

# Text copied from a web page has no-break spaces, which TOML allows only inside quotes.
_PASTED_SPACES = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")


def read_study_file(path: Path, towers: Mapping[str, str] = {}) -> Settings:
    """Any `towers` are presets by the names of modes. They replace what the file gives those modes."""
    with notes.collecting() as noted:
        content = _parsed(decoded(read_bytes(str(path)), str(path)), path)
        modes = content.get("modes")
        named = (
            {str(mode.get("name")): mode for mode in modes if isinstance(mode, dict)} if isinstance(modes, list) else {}
        )
        for name, preset in towers.items():
            if name not in named:
                raise InputError(
                    Message("{towers} names the mode {name!r}. The modes are {all}.", name=name, all=[*named])
                )
            named[name]["towers"] = preset
        settings = settings_from(content, path)
    return replace(settings, notes=tuple(noted), file_name=path.name)


def _parsed(text: str, path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(_PASTED_SPACES.sub(lambda match: match[1] or " ", text))
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text in straight quotes, and write numbers with a decimal point."
        line = re.search(r"line (\d+)", str(error))
        if "\\" in (text.split("\n")[int(line[1]) - 1] if line else text):
            remedy = "In double quotes a backslash has a meaning of its own. Write paths with / or in 'single quotes'."
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
