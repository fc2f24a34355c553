"""`corridor-db route` and `price`, which each give one corridor."""

from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs
from corridor_db.cli.settings import gather, run
from corridor_db.errors import InputError
from corridor_db.output import target
from corridor_db.output.saving import WriteError


@click.command()
@options.study
@options.query
@options.target_cost
@click.option("--alternatives", type=int, metavar="K", help="Find up to K corridors that differ, with the best.")
@click.option("--max-shared", type=float, metavar="PERCENT", help="The area that two may share.  [default: 50]")
@click.option("--max-extra", type=float, metavar="PERCENT", help="How much more one may cost.  [default: 20]")
@click.option("--min-separation", type=options.distance, metavar="DISTANCE", help="Nearer ground counts as shared.")
@options.rank
@click.option("--align/--no-align", default=None, help="Turn the corridor into tangents and arcs.")
@click.option("--quick/--no-quick", default=None, help="Design a graded route without the exact search. It aligns.")
@options.curves
@options.impacts
@click.option("--method", metavar="mltg|fwla|thin", help="Only mltg minimises the true cost.  [default: mltg]")
@click.option("--wide-path", metavar="mltg|shirabe|goncalves|resample", help="FWLA's search.  [default: mltg]")
@options.composite
@options.outputs
@options.for_cad
@click.option("--costs", type=options.FILE, metavar="FOLDER", help="Write each mode's cost raster there.")
@options.as_json
@options.db(required=False)
@options.name
@options.max_edges
def route(as_json: bool, **flags: Any) -> None:
    """Find the cheapest corridor between two points, lines or polygons.

    Flags go over the settings of a study file. With --db, the study is stored, pgr_dijkstra solves it and SQL draws
    it. Without, the same corridor is found in process.
    """
    source, settings = gather(flags, "storage", "output")
    outputs = Outputs.of_study(
        settings, settings.output.out, settings.output.plot, target.CORRIDORS, is_aligned=settings.query.is_aligned
    )
    costs, failure = settings.output.costs, None
    with outputs.mapping_no_route():
        # The rasters come first, because they help most when there turns out to be no route.
        try:
            for path in run("write_costs", source, settings, folder=Path(costs)) if costs else ():
                terminal.note(f"Wrote {path}")
        except WriteError as error:
            failure = error
        corridor = run("route", source, settings)
    outputs.show(corridor, as_json=as_json, rank=settings.output.rank)
    if failure:
        raise failure


@click.command()
@options.study
@click.option("--line", metavar="FILE[#N]", help="A vector, LandXML or DXF file with the centre line.")
@click.option("--layer", help="Its layer or alignment.  [default: its only one, or centerline]")
@click.option("--crs", "line_crs", metavar="CRS", help="The CRS of the line, if its file has none.")
@click.option("--align/--no-align", "improve", default=None, help="Improve the line, as tangents and arcs.")
@options.curves
@options.heights
@options.impacts
@options.outputs
@options.for_cad
@options.as_json
def price(
    line: str | None, layer: str | None, as_json: bool, out: tuple[Path, ...], plot: Path | None, **flags: Any
) -> None:
    """Lay the modes along any centre line, and price each on its own raster.

    The first mode goes on the left, looking along the line. With --align, a better line is looked for near it.
    """
    if layer and not line:
        raise InputError("--layer goes with --line. In a study file, write line = { file = ..., layer = ... }.")
    source, settings = gather(
        flags | {"line": line and options.feature(line) | ({"layer": layer} if layer else {})}, "pricing", "output"
    )
    outputs = Outputs.of_study(settings, out, plot, target.CORRIDORS, is_aligned=settings.improves_line)
    outputs.show(run("price", source, settings), as_json=as_json)


COMMANDS = route, price
