"""The `corridor-db` command. Each subcommand imports the heavy libraries only when it runs."""

import os
import sys
import warnings
from functools import cache, partial
from typing import Any

import click

from corridor_db.cli import database, demo, experiments, init, ranking, route, saved, serve, sites, zone
from corridor_db.cli.terminal import escape_unprintable, note
from corridor_db.errors import CorridorError, CorridorWarning, InputError, NoRouteError
from corridor_db.messages import wording

_REPEATED = "pins", "impacts", "modes", "clearances", "barriers", "composite_weights"
_FLAGS = {"origin": "from", "destination": "to", "line_crs": "crs", "improve": "align"} | {
    name: name[:-1] for name in _REPEATED
}
"""Those that are not named like their options."""


def _as_flag(option: str, value: str) -> str:
    return f"--{_FLAGS.get(option, option).replace('_', '-')} {'' if value == 'true' else value}".strip()


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        escape_unprintable()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        """Turn errors into one message and an exit status."""
        note_once = cache(partial(note, label="Note"))
        try:
            with warnings.catch_warnings(action="ignore"), wording(_as_flag):
                warnings.simplefilter("always", CorridorWarning)
                warnings.showwarning = lambda message, *_, **__: note_once(str(message))
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            note("Interrupted.")
            sys.exit(130)
        except Exception as error:
            if os.environ.get("CORRIDOR_DB_DEBUG"):
                raise
            unexpected = f"{type(error).__name__}: {error}. Set CORRIDOR_DB_DEBUG=1 to see where it happened."
            note(str(error) if isinstance(error, CorridorError) else unexpected, label="Error")
            sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, NoRouteError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="corridor-db")
def main() -> None:
    """Find the proven cheapest wide corridor for several kinds of infrastructure side by side.

    Exit status: 0 done, 2 bad input, 3 no route, 1 anything else.
    """


_OTHERS = *saved.COMMANDS, init.init, serve.serve, demo.demo, experiments.experiments
for command in *route.COMMANDS, *ranking.COMMANDS, *zone.COMMANDS, *sites.COMMANDS, *database.COMMANDS, *_OTHERS:
    main.add_command(command)
