"""`corridor-db price`."""

from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs
from corridor_db.cli.settings import gather
from corridor_db.errors import InputError


@click.command()
@options.study
@click.option("--line", metavar="FILE[#N]", help="A vector, LandXML or DXF file with the centre line.")
@click.option("--layer", help="Its layer or alignment.  [default: its only one, or centerline]")
@click.option("--crs", "line_crs", metavar="CRS", help="The CRS of the line, if its file has none.")
@options.heights
@options.impacts
@options.outputs
@options.for_cad
@options.as_json
def price(
    line: str | None, layer: str | None, as_json: bool, out: tuple[Path, ...], plot: Path | None, **flags: Any
) -> None:
    """Lay the modes along any centre line, and price each on its own raster.

    The first mode goes on the left, looking along the line.
    """
    if layer and not line:
        raise InputError("--layer goes with --line. In a study file, write line = { file = ..., layer = ... }.")
    runner, settings = gather(
        flags | {"line": line and options.feature(line) | ({"layer": layer} if layer else {})}, "pricing", "output"
    )
    outputs = Outputs(settings, out, plot)
    with terminal.progress() as progress:
        corridor = runner.price(settings, progress)
    outputs.show(corridor, as_json=as_json)
