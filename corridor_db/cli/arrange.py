"""`corridor-db arrange`."""

from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs
from corridor_db.cli.settings import gather
from corridor_db.output import target


@click.command()
@options.study
@options.query
@click.option(
    "--pin",
    "pins",
    type=(str, int),
    multiple=True,
    callback=options.as_mapping,
    metavar="MODE PLACE",
    help="Fix a mode's place, from 1 on the left or -1 on the right. Repeatable.",
)
@click.option("--apart", type=(str, str), multiple=True, metavar="MODE MODE", help="Never neighbours. Repeatable.")
@options.outputs
@options.as_json
def arrange(as_json: bool, out: tuple[Path, ...], plot: Path | None, **flags: Any) -> None:
    """Route every order of the modes, from left to right, and rank them."""
    runner, settings = gather(flags, "arranging")
    outputs = Outputs(settings, out, plot, target.VECTORS)
    with outputs.mapping_no_route(), terminal.progress() as progress:
        found = runner.arrange(settings, progress)
    outputs.show_all({" | ".join(order): item for order, item in found.items()}, "order", as_json=as_json)
