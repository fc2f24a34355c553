"""`corridor-db demo`."""

from pathlib import Path

import click

from corridor_db.cli import options
from corridor_db.cli.route import route
from corridor_db.cli.terminal import note
from corridor_db.output import target

_ORIGIN, _DESTINATION = (-84.385, 36.70), (-84.11, 36.48)


@click.command()
@click.option("--out", "folder", type=options.FILE, default="demo", show_default=True, help="The folder to write to.")
@click.option("--db", envvar="CORRIDOR_DB_URL", default="local", show_default=True, metavar="URL", help="The database.")
@click.option("--no-db", is_flag=True, help="Solve in process, where there is no PostgreSQL.")
@options.as_json
@click.pass_context
def demo(context: click.Context, folder: Path, db: str, no_db: bool, as_json: bool) -> None:
    """Route a highway, a power line and a railway across the Cumberland Mountains of Tennessee."""
    from corridor_db.inputs.sample import write_sample

    note("Routing three modes over a real elevation model. The first run compiles the search, which takes a while.")
    target.make_folder(folder)
    rasters = write_sample(folder)
    context.invoke(
        route,
        modes=[(name, rasters[name], width) for name, width in (("highway", 180), ("power", 90), ("rail", 120))],
        min_radius=600,
        origin=_ORIGIN,
        destination=_DESTINATION,
        crs="EPSG:4326",
        out=[folder / "corridor.gpkg"],
        plot=folder / "map.png",
        db=None if no_db else db,
        name=None if no_db else "demo",
        as_json=as_json,
    )
