"""`corridor-db init`."""

from pathlib import Path

import click

from corridor_db.cli import options
from corridor_db.errors import InputError
from corridor_db.output import saving


@click.command()
@click.argument("path", type=options.FILE, default="study.toml")
def init(path: Path) -> None:
    """Write a commented study file to PATH (study.toml by default), to fill in."""
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}. Give another path.") from None
    try:
        saving.save_bytes(path, Path(__file__).with_name("template.toml").read_bytes())
    except saving.WriteError:
        path.unlink()
        raise
    click.echo(f"Wrote {path}. Fill it in, then run: corridor-db route {path}")
