"""`corridor-db route`."""

from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.errors import InputError
from corridor_db.output import target


@click.command()
@options.study
@options.ends
@click.option("--out", type=options.FILE, multiple=True, help="Write a .gpkg or .geojson file. Repeatable.")
@click.option("--plot", type=options.FILE, help="Draw a map as .png, .jpg, .svg or .pdf.")
@options.as_json
@options.db(required=False)
@click.option("--name", help="The study's name in the database.  [default: made from its content]")
@options.max_edges
def route(out: tuple[Path, ...], plot: Path | None, as_json: bool, **given: Any) -> None:
    """Find the cheapest corridor between two points.

    With --db, the study is stored, pgr_dijkstra solves it and SQL draws it. Without, the same corridor is found in
    process.
    """
    for path in out:
        target.check(path, target.VECTORS)
    if plot:
        target.check(plot, target.PICTURES)
    study, rest = options.study_from(given)
    if "origin" not in rest or "destination" not in rest:
        raise InputError("A route needs two ends. Give --from X,Y and --to X,Y.")
    with terminal.progress() as progress:
        corridor = study.route(**rest, progress=progress)

    if as_json:
        terminal.print_json(corridor.to_dict())
    else:
        terminal.summarise(corridor)
    for path in out:
        corridor.to_file(path)
        terminal.note(f"Wrote {path}")
    if plot:
        corridor.plot(plot)
        terminal.note(f"Wrote {plot}")
