"""`corridor-db load`."""

from typing import Any

import click

from corridor_db import notes
from corridor_db.cli import options, terminal
from corridor_db.cli.settings import gather
from corridor_db.errors import InputError


@click.command()
@click.argument("name")
@options.study
@options.ends
@options.headings
@options.heights
@options.db(required=False)
@click.option("--whole", is_flag=True, help="Load the whole network, even if the study file has ends.")
@click.option("--no-network", is_flag=True, help="Store only the study, of any size, for workers to route.")
@options.max_edges
@options.as_json
def load(whole: bool, no_network: bool, as_json: bool, **flags: Any) -> None:
    """Store a study under NAME, for use from SQL.

    With --from and --to, its network is the band between them, on a grid of any size. Without, it is the whole
    graph, which serves any ends on up to about a million cells. A different study of the same name is replaced.
    """
    from corridor_db.api.database import Database

    runner, settings = gather(flags, "storage")
    query, db, name = settings.query, settings.storage.db, settings.storage.name
    if db is None:
        raise InputError("There is no database to load into. Give --db URL, or --db local.")
    band = not (whole or no_network) and (query.has_origin or query.has_destination)
    if not (band or whole or no_network) and (query.start_heading is not None or query.end_heading is not None):
        raise InputError("Headings belong to a band. Give both ends too, or leave the headings out.")
    with terminal.progress() as progress, notes.collecting() as noted:
        number = runner.load(settings, progress, band=band, network=not no_network)
    networks = [network for stored in Database(db).studies() for network in stored["networks"]]
    network: dict[str, Any] = next((network for network in networks if network["id"] == number), {})
    if as_json:
        terminal.print_json({"study": name} | network | {"notes": runner.all_notes(settings, noted)})
    else:
        loaded = " with {kind} network {id}, of {edges:,} edges".format(**network) if network else ""
        click.echo(f"Stored {name!r}{loaded}.")
