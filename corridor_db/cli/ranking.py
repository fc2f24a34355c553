"""`corridor-db arrange` and `compare`, which each list several corridors."""

from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options
from corridor_db.cli.results import Outputs
from corridor_db.cli.settings import gather, run
from corridor_db.errors import CorridorError, InputError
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
@options.rank
@options.outputs
@options.as_json
def arrange(as_json: bool, out: tuple[Path, ...], plot: Path | None, rank: int | None, **flags: Any) -> None:
    """Route every order of the modes, from left to right, and rank them."""
    source, settings = gather(flags, "arranging")
    settings = settings.merged({"rank": rank}, "output")
    outputs = Outputs.of_study(settings, out, plot, target.VECTORS if rank is None else target.CORRIDORS)
    with outputs.mapping_no_route():
        tried = run("arrange", source, settings)
    if rank is None:
        outputs.show_all({" | ".join(order): item for order, item in tried.items()}, "order", as_json=as_json)
    elif rank > len(routed := [item for item in tried.values() if not isinstance(item, CorridorError)]):
        raise InputError(f"--rank is {rank}, and only {len(routed)} of the orders have a corridor. Give a lower rank.")
    else:
        outputs.show(routed[rank - 1], as_json=as_json)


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
    source, settings = gather(flags)
    outputs = Outputs.of_study(settings, out, plot, target.VECTORS)
    with outputs.mapping_no_route():
        tried = run("compare", source, settings)
    outputs.show_all(tried, "method", as_json=as_json)


COMMANDS = arrange, compare
