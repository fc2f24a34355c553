"""`corridor-db zone` and `corridor-db sensitivity`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs, writing_first
from corridor_db.cli.settings import gather
from corridor_db.errors import InputError
from corridor_db.output import target
from corridor_db.output.units import units_of

if TYPE_CHECKING:
    from corridor_db.progress import Progress
    from corridor_db.routing.result import CellValues
    from corridor_db.spec.settings import Settings

_out = click.option(
    "--out",
    type=options.FILE,
    multiple=True,
    help="A .tif for the values, a vector file for their outlines, or a picture. Repeatable.",
)


@click.command()
@options.study
@options.any_ends
@options.headings
@options.avoid
@_out
def zone(**flags: Any) -> None:
    """Map how much more the best corridor through each cell costs, with outlines at 1, 2, 5 and 10%."""
    runner, settings = gather(flags, "zoning")
    _make(runner.zone, settings, settings.zoning.out, "Extra cost of at most")


@click.command()
@options.study
@options.query
@click.option("--runs", type=int, metavar="N", help="[default: 50]")
@click.option("--spread", type=float, metavar="PERCENT", help="How far each weight may stray.  [default: 30]")
@click.option("--seed", type=int, metavar="N", help="[default: 0]")
@click.option("--workers", metavar="URL", help="Let the workers of this database, or of `local`, share the runs.")
@_out
def sensitivity(**flags: Any) -> None:
    """Vary the weights of the criteria over seeded runs, and map how often each cell is used."""
    runner, settings = gather(flags, "sensitivity")
    _make(runner.sensitivity, settings, settings.sensitivity.out, "Used in at least")


def _make(
    task: Callable[["Settings", "Progress"], "CellValues"], settings: "Settings", out: list[str], header: str
) -> None:
    from corridor_db.output import cell_maps

    paths = Outputs(settings, out, None, target.CELL_MAPS).files
    if not paths:
        raise InputError("There is nowhere to write the map. Give --out, such as map.tif, outlines.gpkg or map.png.")
    with terminal.progress() as progress:
        found = task(settings, progress)
    grid, area = found.best.grid, units_of(found.best).area
    rows = [[f"{level:g}%", area.of(grid.area_of(shape), ",.1f")] for level, shape in cell_maps.outlines(found).items()]
    with writing_first(paths, partial(cell_maps.write, found)):
        terminal.print_table([[header, f"Area ({area.symbol})"], *rows])
