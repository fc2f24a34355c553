"""Options that several commands share."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from corridor_db.cli.terminal import note
from corridor_db.errors import InputError

if TYPE_CHECKING:
    from corridor_db.study import Study

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path)

_OF_MODES = ("band", "barrier", "unit")
_OF_STUDY = ("geometry", "headings", "min_radius", "bend_cost", "cost_per_km", "cell_size", "extent", "extent_crs")


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    form = (option.metavar or "").split("|")[0]
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) != len(form.split(",")):
        raise InputError(f"{option.opts[0]} is {text!r}. Give {option.metavar}, with decimal points in the numbers.")
    return numbers


def _place(context: click.Context, option: click.Parameter, text: str | None) -> object:
    if text is None or not re.search(r"[a-df-z]", text, re.IGNORECASE):
        return _numbers(context, option, text)
    return feature(text)


def feature(text: str) -> dict[str, Any]:
    numbered = re.fullmatch(r"(.+)#(\d+)", text)
    return {"file": numbered[1], "number": int(numbered[2])} if numbered else {"file": text}


def _overlay(text: str) -> object:
    path, _, attribute = text.rpartition("#")
    return {"vector": path, "attribute": attribute} if path and not Path(text).exists() else text


def as_mapping(context: click.Context, option: click.Parameter, pairs: Any) -> dict[str, Any] | None:
    return dict(pairs) or None


study = _all_of(
    click.argument("study_file", type=FILE, required=False, metavar="[STUDY.toml]"),
    click.option(
        "--mode",
        "modes",
        type=(str, str, float),
        multiple=True,
        metavar="NAME RASTER WIDTH",
        help="A mode, its cost raster and its width in metres. Repeat it from left to right.",
    ),
    click.option("--band", metavar="N|NAME", help="The band of the rasters to read."),
    click.option(
        "--barrier", type=float, multiple=True, metavar="VALUE", help="A value that cannot be crossed. Repeatable."
    ),
    click.option("--unit", metavar="cell|m2|ha|km", help="What the rasters give the cost of.  [default: cell]"),
    click.option(
        "--geometry", metavar="true-width|paper|cell-count", help="How the corridor is built.  [default: true-width]"
    ),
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
    click.option("--grid-crs", metavar="CRS", help="A projected CRS to work in.  [default: from the first raster]"),
    click.option("--cell-size", type=float, metavar="METRES", help="The size of the cells to work on."),
    click.option("--extent", callback=_numbers, metavar="LEFT,BOTTOM,RIGHT,TOP", help="The area to work in."),
    click.option("--extent-crs", metavar="CRS", help="The CRS of the extent."),
)

ends = _all_of(
    click.option("--from", "origin", callback=_place, metavar="X,Y|FILE[#N]", help="The origin."),
    click.option("--to", "destination", callback=_place, metavar="X,Y|FILE[#N]", help="The destination."),
    click.option("--crs", metavar="CRS", help="The CRS of the points.  [default: that of the first raster]"),
)

headings = _all_of(
    click.option("--start-heading", metavar="BEARING", help="Degrees from north, or a name such as NE or LR."),
    click.option("--end-heading", metavar="BEARING", help="The same, on arrival."),
)

via = click.option(
    "--via",
    multiple=True,
    callback=lambda context, option, texts: tuple(_place(context, option, text) for text in texts),
    metavar="X,Y|FILE[#N]",
    help="A point to pass, or a file of them. Repeat it in order.",
)

avoid = _all_of(
    click.option("--avoid", multiple=True, metavar="FILE", help="Features that no mode may enter. Repeatable."),
    click.option("--avoid-for", type=(str, str), multiple=True, metavar="MODE FILE", help="The same, for one mode."),
)

impacts = click.option(
    "--impact",
    "impacts",
    multiple=True,
    callback=lambda context, option, texts: tuple(map(_overlay, texts)),
    metavar="FILE[#ATTRIBUTE]",
    help="A raster or vector layer to measure each mode by. Repeatable.",
)

composite = click.option(
    "--composite-weight",
    "composite_weights",
    type=(str, float),
    multiple=True,
    callback=as_mapping,
    metavar="MODE WEIGHT",
    help="A mode's weight in the composite raster. Give one for each.  [default: its width]",
)

outputs = _all_of(
    click.option("--out", type=FILE, multiple=True, help="Write a file, such as .gpkg, .geojson or .html. Repeatable."),
    click.option("--plot", type=FILE, help="Draw a map as .png, .jpg, .svg or .pdf."),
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


def study_from(flags: dict[str, Any], *tables: str) -> tuple["Study", dict[str, Any]]:
    """The study that the flags and the study file describe, and the other flags over those `tables` of the file."""
    from corridor_db.mode import Mode
    from corridor_db.study import Study
    from corridor_db.studyfile import given, read_study_file

    rest = {name: value for name, value in flags.items() if value is not None and value != ()}
    of_modes = {name: rest.pop(name) for name in _OF_MODES if name in rest}
    modes = [Mode(*mode, **of_modes) for mode in rest.pop("modes", ())]
    settings = {name: rest.pop(name) for name in _OF_STUDY if name in rest} | given({"crs": rest.pop("grid_crs", None)})
    clearances = {(first, second): metres for first, second, metres in rest.pop("clearances", ())}
    if areas := [
        *rest.pop("avoid", ()),
        *({"vector": path, "modes": [mode]} for mode, path in rest.pop("avoid_for", ())),
    ]:
        rest["avoid"] = areas
    file = None
    if path := rest.pop("study_file", None):
        if modes or of_modes:
            raise InputError(f"{path} has the modes. Set --mode, --band, --barrier and --unit there, or leave it out.")
        file = read_study_file(path)
        modes = [Mode(**mode) for mode in file.mode_options()]
        settings = file.study_options() | settings
        clearances = settings.pop("clearances") | clearances
        if click.get_current_context().get_parameter_source("db") == click.core.ParameterSource.ENVIRONMENT:
            rest["db"] = file.database.db or rest["db"]
        # A flag adds to the file's areas and layers: dropping one unasked could send a route through a park.
        for name in {"avoid", "impacts"} & rest.keys():
            rest[name] = [*(getattr(file, name) or ()), *rest[name]]
        for table in tables:
            rest = given(getattr(file, table)) | rest
    if not modes:
        raise InputError("There are no modes. Give a study file, or at least one --mode NAME RASTER WIDTH.")
    made = Study(modes, clearances=clearances, **settings)
    made._defaults = file.defaults() if file else {}
    for mode, (criteria, values, ratio) in made.weights.items():
        if ratio is not None:
            listed = ", ".join(f"{name} {value:.3f}" for name, value in zip(criteria, values, strict=True))
            note(f"{listed}. Consistency ratio: {ratio:.3f}.", label=f"AHP weights for {mode}")
    return made, rest
