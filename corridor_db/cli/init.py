"""`corridor-db init`."""

import shlex
from pathlib import Path

import click

from corridor_db.cli import options, terminal
from corridor_db.errors import InputError
from corridor_db.output import saving


@click.command()
@click.argument("path", type=options.FILE, default="study.toml")
@click.option("--from", "origin", metavar="LON,LAT", callback=options.numbers, help="The origin, in degrees.")
@click.option("--to", "destination", metavar="LON,LAT", callback=options.numbers, help="The destination.")
@click.option(
    "--preset",
    "presets",
    metavar="NAME",
    multiple=True,
    help="A mode: freight-railway, fast-railway, motorway, rural-road, power-110kV, power-220kV, power-380kV, "
    "power-500kV, gas-pipeline or cable. Repeat it from left to right.",
)
@click.option("--elevation", type=options.FILE, metavar="FILE", help="Heights, in place of the Copernicus DEM.")
@click.option(
    "--cover", type=options.FILE, metavar="FILE", help="Land cover in WorldCover's classes, in place of ESA's."
)
@click.option(
    "--osm", type=options.FILE, metavar="FILE", help="An OpenStreetMap extract, in place of the Overpass API."
)
@click.option("--offline", is_flag=True, help="Fetch nothing. Without --cover, land cover comes from the extract.")
def init(
    path: Path,
    origin: tuple[float, float] | None,
    destination: tuple[float, float] | None,
    presets: tuple[str, ...],
    elevation: Path | None,
    cover: Path | None,
    osm: Path | None,
    offline: bool,
) -> None:
    """Write a study file to PATH (study.toml by default).

    With two ends and a preset for each mode, it fetches public data into a folder beside PATH, and the study is ready
    to route. Without any option, it writes a commented file to fill in.
    """
    command = f"corridor-db route {shlex.quote(str(path))}"
    if not any((origin, destination, presets, elevation, cover, osm, offline)):
        _write_template(path)
        click.echo(f"Wrote {path}. Fill it in, then run: {command}")
        return
    if not (origin and destination):
        raise InputError("Give both --from and --to, each as LON,LAT. For a file to fill in, give no option at all.")
    from corridor_db.first_study.create import create_study
    from corridor_db.first_study.gathering import Sources
    from corridor_db.first_study.study_text import data_folder

    with terminal.progress() as progress:
        sources = Sources(elevation, cover, osm, offline)
        create_study(path, (origin, destination), presets, sources, progress, terminal.note)
    click.echo(f"Wrote {path}, with its data and its tables of costs in {data_folder(path)}. Now run: {command}")


def _write_template(path: Path) -> None:
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}. Give another path.") from None
    try:
        saving.save_bytes(path, Path(__file__).with_name("template.toml").read_bytes())
    except saving.WriteError:
        path.unlink()
        raise
