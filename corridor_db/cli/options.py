"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from corridor_db.errors import InputError

if TYPE_CHECKING:
    from corridor_db.study import Study

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path)


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _point(context: click.Context, option: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise InputError(f"{option.opts[0]} is {text!r}. Give two numbers as X,Y, such as 605509,5021106.") from None
    return x, y


study = _all_of(
    click.option(
        "--mode",
        "modes",
        type=(str, str, float),
        multiple=True,
        metavar="NAME RASTER WIDTH",
        help="A mode, its cost raster and its width in metres. Repeat it from left to right.",
    ),
    click.option("--geometry", metavar="true-width|paper", help="How the corridor is built.  [default: true-width]"),
    click.option("--headings", type=int, metavar="16|8", help="Headings of the true-width geometry.  [default: 16]"),
    click.option("--min-radius", type=float, metavar="METRES", help="The tightest curve of the centre line."),
    click.option(
        "--clearance",
        "clearances",
        type=(str, str, float),
        multiple=True,
        metavar="MODE MODE METRES",
        help="The least distance between two modes. Repeatable.",
    ),
    click.option("--bend-cost", type=float, metavar="COST", help="Added for each bend."),
    click.option("--cost-per-km", type=float, metavar="COST", help="Added for each kilometre of centre line."),
)

ends = _all_of(
    click.option("--from", "origin", callback=_point, metavar="X,Y", help="The origin."),
    click.option("--to", "destination", callback=_point, metavar="X,Y", help="The destination."),
    click.option("--crs", metavar="CRS", help="The CRS of the points.  [default: that of the rasters]"),
    click.option("--start-heading", metavar="BEARING", help="Degrees from north, or a name such as NE or LR."),
    click.option("--end-heading", metavar="BEARING", help="The same, on arrival."),
)

max_edges = click.option("--max-edges", type=int, metavar="N", help="The size of a stored band.  [default: 250000]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")


def db(*, required: bool) -> Callable[[Command], Command]:
    return click.option(
        "--db",
        envvar="CORRIDOR_DB_URL",
        show_envvar=True,
        required=required,
        metavar="URL",
        help="A PostgreSQL URL, or `local` for a private cluster that starts by itself.",
    )


def study_from(given: dict[str, Any]) -> tuple["Study", dict[str, Any]]:
    """The study that the options describe, and the options that are left."""
    from corridor_db.study import Mode, Study

    rest = {name: value for name, value in given.items() if value is not None}
    modes = [Mode(*mode) for mode in rest.pop("modes")]
    if not modes:
        raise InputError("There are no modes. Give at least one, as --mode NAME RASTER WIDTH.")
    clearances = {(first, second): metres for first, second, metres in rest.pop("clearances")}
    names = "geometry", "headings", "min_radius", "bend_cost", "cost_per_km"
    return Study(modes, clearances=clearances, **{name: rest.pop(name) for name in names if name in rest}), rest
