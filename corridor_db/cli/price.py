"""`corridor-db price`."""

from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs


@click.command()
@options.study
@click.option("--line", required=True, metavar="FILE[#N]", help="A vector file with the centre line.")
@click.option("--layer", help="The file's layer.  [default: its only one, or centerline]")
@click.option("--crs", metavar="CRS", help="The CRS of the line, if its file has none.")
@options.impacts
@options.outputs
@options.as_json
def price(line: str, layer: str | None, as_json: bool, **flags: Any) -> None:
    """Lay the modes along any centre line, and price each on its own raster.

    The first mode goes on the left, looking along the line.
    """
    study, rest = options.study_from(flags)
    feature = options.feature(line)
    outputs = Outputs(study, rest, also_read=feature["file"])
    with terminal.progress() as progress:
        corridor = study.price(feature | {"layer": layer}, **rest, progress=progress)
    outputs.show(corridor, as_json=as_json)
