"""`corridor-db server`."""

import sys

import click

from corridor_db.cli.terminal import note
from corridor_db.store import server as cluster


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
