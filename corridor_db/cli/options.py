"""Flags that several commands share. Each is passed on under the name of the option that it sets in `spec/`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from corridor_db.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(path_type=Path)


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def numbers(context: click.Context, option: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    form = (option.metavar or "").split("|")[0]
    try:
        values = tuple(map(float, text.replace("−", "-").split(",")))
    except ValueError:
        values = ()
    if len(values) != len(form.split(",")):
        raise InputError(
            f"{option.opts[0]} is {text!r}. Give {option.metavar}, with decimal points, and commas between numbers."
        )
    return values


def distance(text: str) -> float | str:
    """Metres, or text such as 200ft for the spec to read."""
    try:
        return float(text)
    except ValueError:
        return text


def _cost(text: str) -> float | str:
    """A file, or else one number for all ground."""
    number = distance(text)
    return text if isinstance(number, str) or Path(text).exists() else number


def _place(context: click.Context, option: click.Parameter, text: str | None) -> object:
    if text is None or not re.search(r"[a-df-z]", text, re.IGNORECASE):
        return numbers(context, option, text)
    return feature(text)


def feature(text: str) -> dict[str, Any]:
    """A file, with #N for one of its features or #NAME for one of its layers."""
    numbered, (path, _, layer) = re.fullmatch(r"(.+)#(\d+)", text), text.rpartition("#")
    if path and not numbered and Path(path).exists() and not Path(text).exists():
        return {"file": path, "layer": layer}
    return {"file": numbered[1], "number": int(numbered[2])} if numbered else {"file": text}


def _overlay(text: str) -> object:
    from corridor_db.spec.database_tables import names_database

    path, _, attribute = text.rpartition("#")
    if names_database(text) and "#" not in path:
        return text
    return {"vector": path, "attribute": attribute} if path and not Path(text).exists() else text


def as_mapping(context: click.Context, option: click.Parameter, pairs: Any) -> dict[str, Any] | None:
    return dict(pairs) or None


study = _all_of(
    click.argument("study_file", type=FILE, required=False, metavar="[STUDY.toml]"),
    click.option(
        "--mode",
        "modes",
        type=(str, _cost, distance),
        multiple=True,
        metavar="NAME RASTER WIDTH",
        help="A mode, its cost raster or number, and its width, in metres or as 200ft. Repeat it from left to right.",
    ),
    click.option("--raster-crs", metavar="CRS", help="The CRS of the rasters, in place of their own."),
    click.option("--band", metavar="N|NAME", help="The raster band to read."),
    click.option(
        "--barrier", type=float, multiple=True, metavar="VALUE", help="A value that cannot be crossed. Repeatable."
    ),
    click.option(
        "--unit", metavar="UNIT", help="Costs are for a cell, m2, ha, ft2, acre, km or mile.  [default: cell]"
    ),
    click.option(
        "--geometry", metavar="true-width|paper|cell-count", help="How the corridor is built.  [default: true-width]"
    ),
    click.option("--headings", type=int, metavar="16|8", help="Headings of the true-width geometry.  [default: 16]"),
    click.option("--min-radius", type=distance, metavar="DISTANCE", help="The tightest curve of the centre line."),
    click.option(
        "--clearance",
        "clearances",
        type=(str, str, distance),
        multiple=True,
        callback=lambda context, option, given: tuple({"between": pair, "distance": metres} for *pair, metres in given),
        metavar="MODE MODE DISTANCE",
        help="The least distance between two modes. Repeatable.",
    ),
    click.option("--bend-cost", type=float, metavar="COST", help="Added for each bend."),
    click.option("--cost-per-km", type=float, metavar="COST", help="Added for each kilometre of centre line."),
    click.option("--cost-per-mile", type=float, metavar="COST", help="The same, for each mile."),
    click.option("--terrain", metavar="FILE", help="An elevation model."),
    click.option(
        "--profile",
        "profiles",
        type=(str, str),
        multiple=True,
        metavar="MODE PRESET",
        help="Grade a mode as a freight-railway, fast-railway, motorway or rural-road. Repeatable.",
    ),
    click.option(
        "--towers",
        type=(str, str),
        multiple=True,
        metavar="MODE PRESET",
        help="Make a mode an overhead line of 110kV, 220kV, 380kV or 500kV. Repeatable.",
    ),
    click.option("--grid-crs", metavar="CRS", help="A projected CRS to work in.  [default: from the first raster]"),
    click.option("--cell-size", type=distance, metavar="DISTANCE", help="The size of the cells to work on."),
    click.option("--extent", callback=numbers, metavar="LEFT,BOTTOM,RIGHT,TOP", help="The area to work in."),
    click.option("--extent-crs", metavar="CRS", help="The CRS of the extent."),
    click.option("--units", metavar="metric|us", help="For summaries, maps and reports.  [default: metric]"),
    click.option("--currency", metavar="LABEL", help="A label for costs, such as EUR."),
)

origin = click.option("--from", "origin", callback=_place, metavar="X,Y|FILE[#N]", help="The origin.")
destination = click.option("--to", "destination", callback=_place, metavar="X,Y|FILE[#N]", help="The destination.")
from_any = click.option(
    "--from-any", type=feature, metavar="FILE[#LAYER]", help="Start on the cheapest of a layer's features."
)
to_any = click.option(
    "--to-any", type=feature, metavar="FILE[#LAYER]", help="End on the cheapest of a layer's features."
)
target_cost = click.option(
    "--target-cost", metavar="ATTRIBUTE", help="The attribute with each target's own cost, which counts in the choice."
)
crs = click.option("--crs", metavar="CRS", help="The CRS of the points.  [default: that of the first raster]")
ends = _all_of(origin, destination, crs)
any_ends = _all_of(origin, destination, from_any, to_any, crs)

headings = _all_of(
    click.option("--start-heading", metavar="BEARING", help="Degrees from north, or a name such as NE or LR."),
    click.option("--end-heading", metavar="BEARING", help="The same, on arrival."),
)

heights = _all_of(
    click.option(
        "--start-height", type=distance, metavar="HEIGHT", help="Where graded modes start.  [default: the ground]"
    ),
    click.option("--end-height", type=distance, metavar="HEIGHT", help="Where they end."),
)

curves = _all_of(
    click.option("--curve-cost", type=float, metavar="COST", help="The penalty for each curve. It is not charged."),
    click.option("--min-tangent", type=distance, metavar="DISTANCE", help="The least straight between curves."),
)

cad_crs = click.option(
    "--cad-crs", metavar="CRS", help="The projection of LandXML, DXF and IFC files.  [default: the grid's]"
)
for_cad = _all_of(
    click.option("--start-station", metavar="STATION", help="The first station: 12+345 in metres, or 123+45 in feet."),
    cad_crs,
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

query = _all_of(any_ends, headings, heights, via, avoid)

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

plot = click.option("--plot", type=FILE, help="Draw a map as .png, .jpg, .svg or .pdf.")
outputs = _all_of(
    click.option("--out", type=FILE, multiple=True, help="Write a file, such as .gpkg, .geojson or .html. Repeatable."),
    plot,
)

rank = click.option(
    "--rank", type=int, metavar="N", help="Show and write only the corridor of this rank, with 1 for the best."
)
name = click.option("--name", help="The study's name in the database.  [default: made from its content]")
max_edges = click.option("--max-edges", type=int, metavar="N", help="The edges in a stored band.  [default: 250000]")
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


of_a_set = _all_of(crs, avoid, impacts, outputs, as_json, db(required=False), name)
"""For the commands that find a set of corridors."""
