"""`corridor-db connect`, `reach` and `tree`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs, writing_first
from corridor_db.cli.settings import gather, run
from corridor_db.errors import InputError, NoRouteError
from corridor_db.output import target

if TYPE_CHECKING:
    from corridor_db.results.sets import RouteSet, ServedGround

_MOST_ROWS = 60


def _sites(text: str) -> Callable[[options.Command], options.Command]:
    return click.option("--sites", type=options.feature, metavar="FILE[#LAYER]", help=text)


@click.command()
@options.study
@_sites("A layer of points, lines or polygons, or a table of sites.")
@options.destination
@options.to_any
@options.target_cost
@options.of_a_set
@click.option("--workers", metavar="URL", help="With a profile or towers, let this database's workers share the sites.")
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
    source, settings = gather(flags, section, "storage")
    wanted, kinds = getattr(settings, section), target.SERVED if task == "reach" else target.SETS
    outputs = Outputs.of_study(settings, wanted.out, wanted.plot, kinds)
    if task == "reach" and not (outputs.paths or as_json or settings.storage.db):
        raise InputError("There is nowhere to write the costs. Give --out cost.tif, or --plot map.png.")
    with outputs.mapping_no_route():
        outcome = run(task, source, settings)
    show_set(outcome, outputs, as_json=as_json)


def show_set(outcome: "RouteSet | ServedGround", outputs: Outputs, *, as_json: bool) -> None:
    from corridor_db.output.sites import files, records
    from corridor_db.results.sets import RouteSet

    is_empty = isinstance(outcome, RouteSet) and not outcome.corridors
    with_reasons = (".gpkg", ".csv", ".html", *target.PICTURES)
    skipped = [path for path in outputs.paths if is_empty and path.suffix.lower() not in with_reasons]
    with writing_first([path for path in outputs.paths if path not in skipped], partial(files.write, outcome)):
        if as_json:
            terminal.print_json(records.figures_of_set(outcome))
        else:
            _summarise(outcome)
    for path in skipped:
        terminal.note(f"Did not write {path}, which would be empty")
    if is_empty:
        raise NoRouteError("No site has a corridor. Each has its reason, and route says more of a way that is closed.")


def _summarise(outcome: "RouteSet | ServedGround") -> None:
    from corridor_db.output.sites import tables
    from corridor_db.results.sets import RouteSet

    _print_start(tables.listing(outcome), 3 if isinstance(outcome, RouteSet) else 2, "sites.csv")
    lines = [*tables.reasons(outcome), *tables.remarks(outcome)] if isinstance(outcome, RouteSet) else []
    click.echo("\n".join(["", *lines[:_MOST_ROWS], tables.summary(outcome)]))
    if isinstance(outcome, RouteSet) and len(impacts := tables.impacts(outcome)) > 1:
        click.echo()
        _print_start(impacts, len(impacts[0]) - 3, "impacts.csv")


def _print_start(table: list[list[str]], text_columns: int, file: str) -> None:
    terminal.print_table(table[: _MOST_ROWS + 1], text_columns=text_columns)
    if (left := len(table) - 1 - _MOST_ROWS) > 0:
        click.echo(f"… and {left:,} more. For all of them, add --out {file}.")


COMMANDS = connect, reach, tree
