"""`corridor-db demo`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import click

from corridor_db.cli import options
from corridor_db.cli.database import load
from corridor_db.cli.route import route
from corridor_db.cli.terminal import note
from corridor_db.output import target

_ENDS = {"origin": (-84.385, 36.70), "destination": (-84.11, 36.48), "crs": "EPSG:4326"}


@click.command()
@click.option("--out", "folder", type=options.FILE, default="demo", show_default=True, help="The folder to write to.")
@click.option("--graded", is_flag=True, help="Route a 2% railway, with its earthworks and tunnels, and a power line.")
@click.option("--db", envvar="CORRIDOR_DB_URL", default="local", show_default=True, metavar="URL", help="The database.")
@click.option("--no-db", is_flag=True, help="Solve in process, where there is no PostgreSQL.")
@options.as_json
@click.pass_context
def demo(context: click.Context, folder: Path, graded: bool, db: str, no_db: bool, as_json: bool) -> None:
    """Route a highway, a power line and a railway across the Cumberland Mountains of Tennessee.

    They follow cost rasters alone, and are stored as the study `demo`. With --graded that study is stored too, and
    the corridor that is shown is the design for terrain.toml, whose study is stored as `demo_terrain`.
    """
    from corridor_db.inputs.sample import write_sample

    note("Routing over a real elevation model. The first run compiles the search, which takes a while.")
    target.make_folder(folder)
    rasters = write_sample(folder)
    modes = [(name, rasters[name], width) for name, width in (("highway", 180), ("power", 90), ("rail", 120))]
    flat = {"modes": modes, "min_radius": 600, **_ENDS}
    if not graded:
        files = {"out": [folder / "corridor.gpkg"], "plot": folder / "map.png"}
        context.invoke(route, **flat, **files, **({} if no_db else {"db": db, "name": "demo"}), as_json=as_json)
        return
    if not no_db:
        with redirect_stdout(sys.stderr):
            context.invoke(load, **flat, db=db, name="demo")
    study, text = folder / "terrain.toml", Path(__file__).with_suffix(".toml").read_text("utf-8")
    if not study.exists():
        study.write_text(text, "utf-8")
    elif study.read_bytes().splitlines() != text.encode().splitlines():
        note(f"{study} has been changed, and is used as it is. Remove it to get the demo's own.", label="Note")
    if not no_db:
        with redirect_stdout(sys.stderr):
            context.invoke(load, study_file=study, db=db, name="demo_terrain")
    context.invoke(route, study_file=study, quick=True, as_json=as_json)
