"""The line diagram of modes that join and leave: a row for each mode, which shows who runs beside it."""

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure, FigureBase

from corridor_db.palette import colour_of
from corridor_db.results.result import Result
from corridor_db.results.sharing import Junction

CAPTION = (
    "Each row runs along one mode from its first station. The thin lines beside it are the modes that share its "
    "stretch, from left to right downwards. The numbers are those of the stretches, and × marks a crossing of another "
    "mode."
)
# A stretch that is a smaller share of the longest mode has no room for its number.
_NUMBERED = 0.025


def inches_for(result: Result) -> float:
    return 0.8 + len(result.modes) * (0.3 + 0.06 * len(result.modes))


def draw_alone(result: Result) -> Figure:
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(9, inches_for(result)), layout="constrained")
        draw(figure, result)
    return figure


def draw(figure: FigureBase, result: Result) -> None:
    names, unit, axes = list(result.modes), result.units.length, figure.add_subplot()
    longest, apart = max(strip.length for strip in result.modes.values()), 0.62 / len(names)
    for row, name in enumerate(names):
        for start, end, number in result.spans_of(name):
            beside = list(result.stretches[number - 1].offsets)
            heights, along = (
                row + apart * (np.arange(len(beside)) - (len(beside) - 1) / 2),
                np.divide([start, end], unit.size),
            )
            for other, height in zip(beside, heights, strict=True):
                style = {"color": colour_of(names.index(other)), "linewidth": 5 if other == name else 1.8}
                axes.plot(along, [height] * 2, solid_capstyle="butt", **style)  # type: ignore[arg-type]
            if start:
                axes.plot([along[0]] * 2, [row - 0.33, row + 0.33], color="#6b6257", linewidth=0.6)
            if end - start > _NUMBERED * longest:
                axes.annotate(
                    str(number), (along.mean(), heights[0]), (0, 4), textcoords="offset points", ha="center", fontsize=7
                )
        crossings = (
            each for each in result.rows(Junction) if each.kind == "cross" and name in each.modes + each.others
        )
        places = [
            (each.station if name in each.modes else each.other_station) - result.stationing.start for each in crossings
        ]
        axes.plot(np.divide(places, unit.size), [row] * len(places), "x", color="black", markersize=7)
    axes.set_title("Who shares which stretch", loc="left", fontsize=10)
    axes.set(
        xlim=(0, longest / unit.size),
        ylim=(len(names) - 0.5, -0.65),
        xlabel=f"{unit.word.capitalize()}s along each mode",
    )
    axes.set_yticks(range(len(names)), names)
    axes.tick_params(labelsize=8)
