"""`corridor-db compare`."""

from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs
from corridor_db.cli.settings import gather
from corridor_db.output import target


@click.command()
@options.study
@options.ends
@options.composite
@options.outputs
@options.as_json
def compare(as_json: bool, out: tuple[Path, ...], plot: Path | None, **flags: Any) -> None:
    """Route one study by every method, and price them all alike.

    Barriers add nothing to a cost, so read each cost beside its area and the barrier that it crosses.
    """
    runner, settings = gather(flags)
    outputs = Outputs(settings, out, plot, target.VECTORS)
    with outputs.mapping_no_route(), terminal.progress() as progress:
        found = runner.compare(settings, progress)
    outputs.show_all(found, "method", as_json=as_json)
