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
@options.max_edges
@options.as_json
def load(whole: bool, as_json: bool, **flags: Any) -> None:
    """Store a study under NAME, for use from SQL.

    With --from and --to, its network is the band between them, on a grid of any size. Without, it is the whole
    graph, which serves any ends on up to about a million cells. A different study of the same name is replaced.
    """
    from corridor_db.database import Database

    study, rest = options.study_from(flags, "route", "database")
    if whole:
        rest = {key: rest[key] for key in ("name", "db") if key in rest}
    if "db" not in rest:
        raise InputError("There is no database to load into. Give --db URL, or --db local.")
    if ("origin" in rest) != ("destination" in rest):
        raise InputError("A band needs two ends. Give both --from and --to, or neither for the whole network.")
    with terminal.progress() as progress:
        number = study.load(**rest, progress=progress)
    network = next(n for stored in Database(rest["db"]).studies() for n in stored["networks"] if n["id"] == number)
    name = rest["name"]
    if as_json:
        terminal.print_json({"study": name} | network)
    else:
        click.echo(f"Stored {name!r} with {network['kind']} network {number}, of {network['edges']:,} edges.")
