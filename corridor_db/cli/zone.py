"""`corridor-db zone` and `corridor-db sensitivity`."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs, writing_first
from corridor_db.cli.settings import gather, run
from corridor_db.errors import InputError
from corridor_db.output import target

if TYPE_CHECKING:
    from corridor_db.results.result import CellValues

_out = click.option(
    "--out",
    type=options.FILE,
    multiple=True,
    help="A .tif for the values, a vector file for their outlines, or a picture. Repeatable.",
)


@click.command()
@options.study
@options.any_ends
@options.target_cost
@options.headings
@options.avoid
@_out
def zone(**flags: Any) -> None:
    """Map how much more the best corridor through each cell costs, with outlines at 1, 2, 5 and 10%."""
    _make("zone", "zoning", flags)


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
    _make("sensitivity", "sensitivity", flags)


def _make(task: str, section: str, flags: Mapping[str, object]) -> None:
    source, settings = gather(flags, section)
    paths = Outputs.of_study(settings, getattr(settings, section).out, None, target.CELL_MAPS).files
    if not paths:
        raise InputError("There is nowhere to write the map. Give --out, such as map.tif, outlines.gpkg or map.png.")
    show_cells(run(task, source, settings), paths)


def show_cells(cells: "CellValues", paths: Sequence[Path]) -> None:
    from corridor_db.output import cell_maps

    header = "Used in at least" if cells.higher_is_better else "Extra cost of at most"
    grid, area = cells.best.grid, cells.best.units.area
    rows = [[f"{level:g}%", area.of(grid.area_of(shape), ",.1f")] for level, shape in cells.outlines().items()]
    with writing_first(paths, partial(cell_maps.write, cells)):
        terminal.print_table([[header, f"Area ({area.symbol})"], *rows])


COMMANDS = zone, sensitivity
