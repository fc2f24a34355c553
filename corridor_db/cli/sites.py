"""`corridor-db connect`, `reach` and `tree`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs, writing_first
from corridor_db.cli.settings import gather
from corridor_db.errors import InputError, NoRouteError
from corridor_db.output import target

if TYPE_CHECKING:
    from corridor_db.routing.sites.found import RouteSet, Served

_MOST_ROWS = 60


def _sites(text: str) -> Callable[[options.Command], options.Command]:
    return click.option("--sites", type=options.feature, metavar="FILE[#LAYER]", help=text)


@click.command()
@options.study
@_sites("A layer of points, lines or polygons, or a table of sites.")
@options.destination
@options.to_any
@options.of_a_set
def connect(as_json: bool, **flags: Any) -> None:
    """Find a corridor from each site to its cheapest target.

    A site with no corridor gets a reason, and does not stop the rest. With --db, the corridors are saved.
    """
    _run("connect", "connecting", flags, as_json)


@click.command()
@options.study
@options.origin
@options.from_any
@options.crs
@options.avoid
@click.option(
    "--out",
    type=options.FILE,
    multiple=True,
    help="A .tif of costs and sources, a vector file of their outlines, a .csv or an .html. Repeatable.",
)
@options.plot
@options.as_json
@options.db(required=False)
@options.name
def reach(as_json: bool, **flags: Any) -> None:
    """Map the cost of a corridor to every cell, and which source serves it."""
    _run("reach", "reaching", flags, as_json)


@click.command()
@options.study
@_sites("From 2 to 100 points. The modes run from left to right, looking away from the first.")
@options.of_a_set
def tree(as_json: bool, **flags: Any) -> None:
    """Find the cheapest network that joins all the sites, with junctions anywhere.

    It is proven for up to 8 sites, and otherwise has a lower bound. With --db, its branches are saved.
    """
    _run("tree", "joining", flags, as_json)


def _run(task: str, section: str, flags: dict[str, Any], as_json: bool) -> None:
    from corridor_db.api import site_tasks
    from corridor_db.output.sites import files, records

    runner, settings = gather(flags, section, "storage")
    wanted, kinds = getattr(settings, section), target.SERVED if task == "reach" else target.SETS
    outputs = Outputs(settings, wanted.out, wanted.plot, kinds)
    if task == "reach" and not (outputs.paths or as_json or settings.storage.db):
        raise InputError("There is nowhere to write the costs. Give --out cost.tif, or --plot map.png.")
    with outputs.mapping_no_route(), terminal.progress() as progress:
        found = getattr(site_tasks, task)(runner, settings, progress)
    is_empty = task == "connect" and not found.corridors
    with_reasons = (".gpkg", ".csv", ".html", *target.PICTURES)
    skipped = [path for path in outputs.paths if is_empty and path.suffix.lower() not in with_reasons]
    with writing_first([path for path in outputs.paths if path not in skipped], partial(files.write, found)):
        if as_json:
            terminal.print_json(records.figures(found))
        else:
            _summarise(found)
    for path in skipped:
        terminal.note(f"Did not write {path}, which would be empty")
    if is_empty:
        raise NoRouteError("No site has a corridor. Each has its reason, and route says more of a way that is closed.")


def _summarise(found: "RouteSet | Served") -> None:
    from corridor_db.output.sites import tables
    from corridor_db.routing.sites.found import RouteSet

    header, *rows = tables.listing(found)
    terminal.print_table([header, *rows[:_MOST_ROWS]], text_columns=len(header) - 2)
    if len(rows) > _MOST_ROWS:
        click.echo(f"… and {len(rows) - _MOST_ROWS:,} more. For all of them, add --out sites.csv.")
    lines = [*tables.reasons(found), *tables.remarks(found)] if isinstance(found, RouteSet) else []
    click.echo("\n".join(["", *lines[:_MOST_ROWS], tables.summary(found)]))
    if isinstance(found, RouteSet) and len(impacts := tables.impacts(found)) > 1:
        click.echo()
        terminal.print_table(impacts, text_columns=3)
