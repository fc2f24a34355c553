"""`corridor-db init`."""

from pathlib import Path

import click

from corridor_db.cli import options
from corridor_db.errors import InputError


@click.command()
@click.argument("path", type=options.FILE, default="study.toml")
def init(path: Path) -> None:
    """Write a commented study file to PATH (study.toml by default), to fill in."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(Path(__file__).with_name("template.toml").read_text("utf-8"))
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}. Give another path.") from None
    click.echo(f"Wrote {path}. Fill it in, then run: corridor-db route {path}")
