"""`corridor-db migrate`, `list` and `drop`."""

import click

from corridor_db.cli import options, terminal


@click.command()
@options.db(required=True)
def migrate(db: str) -> None:
    """Install the corridor schema, or bring it up to date."""
    from corridor_db.api.database import Database

    Database(db).migrate()
    click.echo("The database is up to date.")


@click.command("list")
@options.db(required=True)
@options.as_json
def list_(db: str, as_json: bool) -> None:
    """Show the stored studies."""
    from corridor_db.api.database import Database

    studies = Database(db).studies()
    if as_json:
        terminal.print_json(studies)
    elif not studies:
        click.echo("There are no studies. Store one with corridor-db load.")
    else:
        rows = [
            [
                study["name"],
                "\n".join(f"{mode['name']}, {mode['width']:g} m" for mode in study["modes"]),
                f"{study['columns']} × {study['rows']} of {study['cell_size']:.4g} m\n{study['geometry']}",
                "\n".join(f"{n['id']}: {n['kind']}, {n['edges']:,} edges" for n in study["networks"]),
                str(study["saved_routes"]),
            ]
            for study in studies
        ]
        terminal.print_table([["Study", "Modes", "Grid", "Networks", "Saved"], *rows], text_columns=4)


@click.command()
@click.argument("name")
@options.db(required=True)
@click.option("--saved-routes", is_flag=True, help="Remove the study's saved routes too.")
def drop(name: str, db: str, saved_routes: bool) -> None:
    """Remove the study NAME and its networks."""
    from corridor_db.api.database import Database

    Database(db).drop(name, saved_routes=saved_routes)
    click.echo(f"Dropped {name!r}.")
