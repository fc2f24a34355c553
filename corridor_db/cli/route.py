"""`corridor-db route`."""

from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.output import target


@click.command()
@options.study
@options.ends
@click.option("--out", type=options.FILE, multiple=True, help="Write a .gpkg or .geojson file. Repeatable.")
@click.option("--plot", type=options.FILE, help="Draw a map as .png, .jpg, .svg or .pdf.")
@click.option("--costs", type=options.FILE, metavar="FOLDER", help="Write each mode's cost raster there.")
@options.as_json
@options.db(required=False)
@click.option("--name", help="The study's name in the database.  [default: made from its content]")
@options.max_edges
def route(as_json: bool, **flags: Any) -> None:
    """Find the cheapest corridor between two points.

    Flags go over the settings of a study file. With --db, the study is stored, pgr_dijkstra solves it and SQL draws
    it. Without, the same corridor is found in process.
    """
    study, rest = options.study_from(flags, "route", "database", "output")
    files, plot, costs = rest.pop("out", ()), rest.pop("plot", None), rest.pop("costs", None)
    for path in files:
        target.check(Path(path), target.VECTORS)
    if plot:
        target.check(Path(plot), target.PICTURES)
    with terminal.progress() as progress:
        # The rasters come first, because they help most when there turns out to be no route.
        for path in study.write_costs(costs, progress=progress) if costs else ():
            terminal.note(f"Wrote {path}")
        corridor = study.route(**rest, progress=progress)

    if as_json:
        terminal.print_json(corridor.to_dict())
    else:
        terminal.summarise(corridor)
    for path in files:
        corridor.to_file(path)
        terminal.note(f"Wrote {path}")
    if plot:
        corridor.plot(plot)
        terminal.note(f"Wrote {plot}")
