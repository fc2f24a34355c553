"""Long sections: the ground under each mode, a graded mode's formation with its works, and overhead lines."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from corridor_db.arrays import Floats
from corridor_db.design.crossings import Crossing
from corridor_db.geometry.stationing import Stationing, station_in
from corridor_db.palette import CUT_COLOUR, FILL_COLOUR, GROUND_COLOUR, STRUCTURE_COLOURS, TOWER_COLOURS, colour_of
from corridor_db.results.profiles import LongSection
from corridor_db.results.result import Result, Strip
from corridor_db.results.towers import Tower, TowerSpan

INCHES = 2.3
"""The height of one chart."""
_MOST_CHARTS, _MOST_SHEETS, _MOST_NUMBERS, _LEVEL_POINTS = 4, 25, 40, 1001
# In kilometres or miles.
_SHEET_LENGTHS = (2, 4, 10, 20, 40, 100, 200, 1000, 10_000)


def charted(result: Result) -> list[Strip]:
    """The graded modes and the overhead lines. If there are none, one mode shows the ground for all."""
    overhead = {tower.mode for tower in result.rows(Tower)}
    strips = [strip for strip in result.modes.values() if strip.name in {*result.sections, *overhead}]
    built = [strip for strip in strips if strip.profile or strip.name in overhead]
    return built[:_MOST_CHARTS] or strips[len(strips) // 2 :][:1]


def section_of(result: Result, strip: Strip) -> LongSection:
    """Without a terrain, an overhead line stands on level ground."""
    if strip.name in result.sections:
        return result.sections[strip.name]
    return LongSection(np.linspace(0, strip.length, _LEVEL_POINTS), np.zeros(_LEVEL_POINTS), None, None)


def draw_sheets(result: Result) -> Iterator[tuple[Figure, str]]:
    """Split the long section into sheets of one scale, and yield each with its title."""
    if not (strips := charted(result)):
        return
    unit = result.units.length
    length = max(section_of(result, strip).stations[-1] for strip in strips) / unit.size
    step = next(step for step in _SHEET_LENGTHS if step * unit.size >= 3000 and length <= step * _MOST_SHEETS)
    # A last sheet with a sliver on it would say nothing.
    count = max(math.ceil(length / step - 0.1), 1)
    for number in range(count):
        end = length if count == 1 else max(length, count * step) if number == count - 1 else (number + 1) * step
        with rc_context({"text.parse_math": False}):
            figure = Figure(figsize=(9, len(strips) * INCHES + 0.9), layout="constrained")
            figure.suptitle(title := f"Sheet {number + 1} of {count}", x=0.99, ha="right", fontsize=9)
            draw(figure, result, (number * step, end))
        yield figure, f"Long section. {title}"


def draw(figure: FigureBase, result: Result, span: tuple[float, float] | None = None) -> None:
    """The `span` is in kilometres or miles from the origin. By default it is the whole length."""
    strips = charted(result)
    handles: dict[str, Any] = {}
    for axes, strip in zip(figure.subplots(len(strips), squeeze=False)[:, 0], strips, strict=True):
        _chart(axes, result, strip, span)
        handles |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    axes.set_xlabel(label_of_axis(result))
    if len(handles) > 1:
        figure.legend(
            list(handles.values()), list(handles), loc="outside lower center", ncols=len(handles), frameon=False
        )


def label_of_axis(result: Result) -> str:
    return "Station" if result.stationing else f"{result.units.length.word.capitalize()}s from the origin"


def mark_stations(axes: Axes, result: Result, stationing: Stationing) -> None:
    """On an axis of distances, put the ticks on round stations, and a dotted line on each equation."""
    if not stationing:
        return
    unit, size = result.station_unit, result.units.length.size
    (first, length), text = np.multiply(axes.get_xlim(), size).tolist(), partial(station_in, unit)
    step = (
        max(float(np.diff(MaxNLocator(8, steps=[1, 2, 5]).tick_values(0, (length - first) / unit.size))[0]), 1)
        * unit.size
    )
    marks = [mark for mark in stationing.round_stations(length, step) if mark[0] >= first - 1e-6]
    # Beside an equation, two could run into each other.
    marks = [
        mark for mark, before in zip(marks, [(-np.inf, 0), *marks], strict=False) if mark[0] - before[0] > 0.6 * step
    ]
    axes.set_xticks([distance / size for distance, _ in marks], [text(station) for _, station in marks])
    for each in (each for each in stationing.equations if first <= each.distance <= length):
        axes.axvline(each.distance / size, color="#6b6257", linestyle=":", linewidth=1)
        label = f" {text(stationing.at(each.distance, back=True))} = {text(each.ahead)}"
        axes.text(each.distance / size, 0.02, label, transform=axes.get_xaxis_transform(), rotation=90, fontsize=7)


def _chart(axes: Axes, result: Result, strip: Strip, span: tuple[float, float] | None) -> None:
    units, section = result.units, section_of(result, strip)
    along, ground = section.stations / units.length.size, section.ground / units.width.size
    axes.plot(along, ground, color="#6b6257", linewidth=0.7, label="ground")
    if strip.profile and section.formation is not None:
        formation, is_earth = section.formation / units.width.size, np.ones(len(along), np.bool_)
        colour = colour_of(list(result.modes).index(strip.name))
        axes.plot(along, formation, color=colour, linewidth=1.4, label="formation", zorder=3)
        for structure in strip.profile.structures:
            start, end = structure.distance, structure.distance + structure.length
            is_earth &= (section.stations <= start) | (section.stations >= end)
            stations = np.linspace(start, end, 50) / units.length.size
            style: dict[str, Any] = {"color": STRUCTURE_COLOURS[structure.kind], "solid_capstyle": "butt", "zorder": 4}
            axes.plot(stations, np.interp(stations, along, formation), linewidth=3.5, label=structure.kind, **style)
        for label, tint, side in ("cut", CUT_COLOUR, formation <= ground), ("fill", FILL_COLOUR, formation >= ground):
            where: Any = side & is_earth
            axes.fill_between(along, ground, formation, where, True, color=tint, linewidth=0, label=label, zorder=2)
    if places := [each.distance / units.length.size for each in result.rows(Crossing) if each.mode == strip.name]:
        ring: dict[str, Any] = {"markersize": 4, "markerfacecolor": "white", "color": "black", "zorder": 5}
        axes.plot(places, np.interp(places, along, ground), "o", label="crossing", **ring)
    first, last = span or (0, along[-1])
    conductor, (low, high) = _draw_overhead_line(axes, result, strip, (first, last)), axes.get_ylim()
    lines = section.ground, section.formation, np.interp(section.stations, *conductor) if conductor.size else None
    shown = np.array([line for line in lines if line is not None]) / units.width.size
    if span and np.isfinite(heights := shown[:, (first <= along) & (along <= last)]).any():
        room = (0.2 if conductor.size else 0.08) * (np.nanmax(heights) - np.nanmin(heights)) + 1
        low, high = np.nanmin(heights) - room, np.nanmax(heights) + room
    axes.fill_between(along, ground, low, color=GROUND_COLOUR, linewidth=0, zorder=0)
    steepest = "" if strip.steepest_grade is None else f", at most {strip.steepest_grade:.2f}%"
    title = f"{strip.name if strip.profile else f'The ground under {strip.name}'}{steepest}"
    axes.set_title(strip.name if conductor.size else title, loc="left", fontsize=10)
    axes.set(xlim=(first, last), ylim=(low, high), ylabel=f"Height ({units.width.symbol})")
    axes.ticklabel_format(style="plain", useOffset=False)
    mark_stations(axes, result, result.axes[strip.name].stationing)
    axes.tick_params(labelsize=8)


def _draw_overhead_line(axes: Axes, result: Result, strip: Strip, shown: tuple[float, float]) -> Floats:
    """Draw any towers and their hot conductor. Return the distances and the heights of that, in metres."""
    towers, (across, up) = (
        [each for each in result.rows(Tower) if each.mode == strip.name],
        (result.units.length.size, result.units.width.size),
    )
    if not towers:
        return np.empty((2, 0))
    shares, spans = np.linspace(0, 1, 17), (each for each in result.rows(TowerSpan) if each.mode == strip.name)
    conductor = np.hstack([[each.start + shares * (each.end - each.start), each.heights_at(shares)] for each in spans])
    colour = colour_of(list(result.modes).index(strip.name))
    axes.plot(conductor[0] / across, conductor[1] / up, color=colour, linewidth=0.9, label="hot conductor", zorder=3)
    towers = [each for each in towers if shown[0] <= each.distance / across <= shown[1] + 1e-9]
    is_close = len(towers) <= _MOST_NUMBERS
    for (label, fill), is_tension in zip(TOWER_COLOURS.items(), (False, True), strict=True):
        if own := [
            (each.distance, each.ground, each.ground + each.height) for each in towers if each.tension == is_tension
        ]:
            places, feet, tops = np.transpose(own) / [[across], [up], [up]]
            axes.vlines(places, feet, tops, color="black", linewidth=1 if is_close else 0.6, zorder=4)
            mark: dict[str, Any] = {
                "markerfacecolor": fill,
                "markeredgewidth": 0.6,
                "markersize": 4 if is_close else 2.5,
            }
            axes.plot(places, tops, "s", color="black", label=label, zorder=4.5, **mark)
    axes.margins(y=0.12)
    for each in towers if is_close else ():
        top = each.distance / across, (each.ground + each.height) / up
        axes.annotate(str(each.number), top, (0, 5), textcoords="offset points", ha="center", fontsize=7)
    return conductor
