"""The commands that look after a database: `migrate`, `list`, `drop`, `load`, `worker` and `server`."""

import logging
import sys
from typing import Any

import click

import corridor_db
from corridor_db.cli import options, terminal
from corridor_db.cli.settings import gather, run
from corridor_db.cli.terminal import note
from corridor_db.errors import InputError
from corridor_db.postgres import server as cluster
from corridor_db.units import UNIT_SYSTEMS


@click.command()
@options.db(required=True)
def migrate(db: str) -> None:
    """Install the corridor schema, or bring it up to date."""
    corridor_db.Database(db).migrate()
    click.echo("The database is up to date.")


def _row_of(study: dict[str, Any]) -> list[str]:
    unit = UNIT_SYSTEMS[study["units"]].width
    return [
        study["name"],
        "\n".join(f"{mode['name']}, {unit.with_symbol(mode['width'], 'g')}" for mode in study["modes"]),
        f"{study['columns']} × {study['rows']} of {unit.with_symbol(study['cell_size'], '.4g')}\n{study['geometry']}",
        "\n".join(f"{n['id']}: {n['kind']}, {n['edges']:,} edges" for n in study["networks"]),
        str(study["saved_routes"]),
    ]


@click.command("list")
@options.db(required=True)
@options.as_json
def list_(db: str, as_json: bool) -> None:
    """Show the stored studies."""
    studies = corridor_db.Database(db).studies()
    if as_json:
        terminal.print_json(studies)
    elif not studies:
        click.echo("There are no studies. Store one with corridor-db load.")
    else:
        rows = list(map(_row_of, studies))
        terminal.print_table([["Study", "Modes", "Grid", "Networks", "Saved"], *rows], text_columns=4)


@click.command()
@click.argument("name")
@options.db(required=True)
@click.option("--saved-routes", is_flag=True, help="Remove the study's saved routes too.")
def drop(name: str, db: str, saved_routes: bool) -> None:
    """Remove the study NAME and its networks."""
    corridor_db.Database(db).drop(name, saved_routes=saved_routes)
    click.echo(f"Dropped {name!r}.")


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
    source, settings = gather(flags, "storage")
    query, db, name = settings.query, settings.storage.db, settings.storage.name
    if db is None:
        raise InputError("There is no database to load into. Give --db URL, or --db local.")
    band = not (whole or no_network) and (query.has_origin or query.has_destination)
    if not (band or whole or no_network) and (query.start_heading is not None or query.end_heading is not None):
        raise InputError("Headings belong to a band. Give both ends too, or leave the headings out.")
    number, notes = run("load", source, settings, band=band, network=not no_network)
    networks = [network for stored in corridor_db.Database(db).studies() for network in stored["networks"]]
    network: dict[str, Any] = next((network for network in networks if network["id"] == number), {})
    if as_json:
        terminal.print_json({"study": name} | network | {"notes": notes})
    else:
        loaded = " with {kind} network {id}, of {edges:,} edges".format(**network) if network else ""
        click.echo(f"Stored {name!r}{loaded}.")


@click.command()
@options.db(required=True)
@click.option("--max-edges", type=int, default=50_000, show_default=True, metavar="N", help="The edges in each band.")
@click.option(
    "--timeout",
    type=click.FloatRange(1, 3600),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="How long a worker may be silent before its request is taken over. Give all workers the same.",
)
@click.option("--drain", is_flag=True, help="Stop when the queue is empty.")
def worker(db: str, max_edges: int, timeout: float, drain: bool) -> None:
    """Answer the requests of corridor.submit and the request layers. Run as many as you like, anywhere."""
    from corridor_db.service.worker import Worker

    log = logging.getLogger("corridor_db.worker")
    log.setLevel(logging.INFO)
    log.addHandler(handler := logging.StreamHandler())
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    # The worker says in one line what the queue would say in a traceback.
    logging.getLogger("pgqueuer").disabled = True
    Worker(db, budget=max_edges, timeout=timeout, drain=drain).run()


@click.group()
def server() -> None:
    """Run the private database that `--db local` uses."""


@server.command()
@click.option("--port", type=click.IntRange(1024, 65535), help="Also listen on 127.0.0.1, with a password.")
def start(port: int | None) -> None:
    """Start and migrate it, and print its URL."""
    from corridor_db.store.connection import transaction

    url = cluster.start(port)
    with transaction("local"):
        click.echo(url)


@server.command()
def stop() -> None:
    """Stop it. Its data stays."""
    note("Stopped the local database." if cluster.stop() else "The local database was not running.")


@server.command()
def status() -> None:
    """Print its URL, or exit with 1 if it is not running."""
    if url := cluster.status():
        click.echo(url)
    else:
        note("The local database is not running. Start it with: corridor-db server start")
        sys.exit(1)


COMMANDS = migrate, list_, drop, load, worker, server
