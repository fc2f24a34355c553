"""`corridor-db load`."""

from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.errors import InputError


@click.command()
@click.argument("name")
@options.study
@options.ends
@options.headings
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
    from corridor_db.database import Database

    study, rest = options.study_from(flags, "route", "database")
    rest.pop("via", None)
    if whole or no_network:
        rest = {key: rest[key] for key in ("name", "db") if key in rest}
    if "db" not in rest:
        raise InputError("There is no database to load into. Give --db URL, or --db local.")
    with terminal.progress() as progress:
        number = study.load(**rest, network=not no_network, progress=progress)
    networks = [network for stored in Database(rest["db"]).studies() for network in stored["networks"]]
    network: dict[str, Any] = next((network for network in networks if network["id"] == number), {})
    if as_json:
        terminal.print_json({"study": rest["name"]} | network)
    else:
        loaded = " with {kind} network {id}, of {edges:,} edges".format(**network) if network else ""
        click.echo(f"Stored {rest['name']!r}{loaded}.")
