"""`corridor-db serve`."""

import sys
import webbrowser
from pathlib import Path
from typing import Any

import click

from corridor_db.cli import options, terminal
from corridor_db.cli.settings import gather
from corridor_db.errors import InputError
from corridor_db.extras import require_web


@click.command()
@options.study
@options.query
@options.target_cost
@options.impacts
@options.db(required=False)
@options.name
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8750, show_default=True, metavar="N", help="0 takes a free one."
)
@click.option("--host", default="127.0.0.1", show_default=True, metavar="ADDRESS", help="Any other needs a token.")
@click.option("--token", envvar="CORRIDOR_DB_TOKEN", show_envvar=True, help="A secret that every request must have.")
@click.option("--base-map", metavar="URL", help="Tiles with {z}, {x} and {y}.  [default: OpenStreetMap's]")
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="How long one question may take.",
)
@click.option(
    "--scenarios",
    type=options.FILE,
    metavar="FILE",
    help="Where scenarios are kept without --db.  [default: STUDY.scenarios.sqlite, beside the study]",
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def serve(
    port: int,
    host: str,
    token: str | None,
    base_map: str | None,
    time_limit: float,
    scenarios: Path | None,
    no_browser: bool,
    **flags: Any,
) -> None:
    """Open a live map: drag a point, and watch the corridor and its cost follow.

    It shows the study of a file or of the flags. With --db alone, it shows the studies that are stored there.
    """
    require_web()
    from corridor_db.web import server
    from corridor_db.web.catalogue import Catalogue, OneStudy, StoredStudies
    from corridor_db.web.file_study import FileStudy, scenario_file_of

    with server.Listener(host, port, token, base_map) as listener:
        catalogue: Catalogue
        if flags["study_file"] or flags["modes"] or not flags["db"]:
            _, settings = gather(flags, "storage")
            name = flags["study_file"].name if flags["study_file"] else ", ".join(settings.study.names)
            if scenarios and settings.storage.db:
                raise InputError("With a database, scenarios are kept in that. Leave out --scenarios, or the database.")
            scenarios = scenarios or scenario_file_of(flags["study_file"] or Path("corridor-db"))
            with terminal.progress() as progress:
                catalogue = OneStudy(FileStudy(name, settings, scenarios, progress))
        else:
            _refuse_others(flags | {"scenarios": scenarios})
            catalogue = StoredStudies(flags["db"], flags["name"])

        def when_listening() -> None:
            click.echo(listener.address)
            terminal.note("The map is at that address. Press Ctrl-C to stop.")
            if sys.stdout.isatty() and not no_browser:
                webbrowser.open(listener.address)

        listener.run(catalogue, time_limit, when_listening)


def _refuse_others(flags: dict[str, Any]) -> None:
    for option in serve.params:
        if option.name not in ("db", "name") and flags.get(option.name or "") not in (None, ()):
            raise InputError(
                f"{option.opts[0]} cannot be combined with stored studies. Set it on the map, or give a study file."
            )
