"""Pictures of a corridor's earthworks: its typical cross-sections, and its mass-haul diagram."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from corridor_db.geometry.stationing import station_in
from corridor_db.output import sections
from corridor_db.palette import CUT_COLOUR, FILL_COLOUR, GROUND_COLOUR, STRUCTURE_COLOURS, WALL_COLOUR, colour_of
from corridor_db.results.profiles import CrossSection, Formation
from corridor_db.results.result import Result

# In metres, only for the picture: the thickness of a deck, and the height of a tunnel.
_DECK, _BORE = 1.5, 7.0
_INCHES_ACROSS = 8.2


def draw_cross_sections(result: Result) -> Figure:
    """Each is seen towards the destination, with the same scale across and up."""
    ranges = [_heights_of(section) for section in result.cross_sections]
    shapes = [
        (high - low) / np.ptp(each.offsets) for each, (low, high) in zip(result.cross_sections, ranges, strict=True)
    ]
    inches = np.clip(np.multiply(shapes, _INCHES_ACROSS), 0.8, 3.5)
    handles: dict[str, Any] = {}
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(9, inches.sum() + 0.7 * len(inches) + 0.7), layout="constrained")
        charts = figure.subplots(len(inches), squeeze=False, height_ratios=inches.tolist())[:, 0]
        for axes, section, (low, high) in zip(charts, result.cross_sections, ranges, strict=True):
            _draw_section(axes, result, section, low, high)
            handles |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        axes.set_xlabel(f"To the right of the centre line ({result.units.width.symbol})")
        figure.legend(list(handles.values()), list(handles), loc="outside lower center", ncols=6, frameon=False)
    return figure


def _heights_of(section: CrossSection) -> tuple[float, float]:
    """Leave room under the ground for the modes' strips and names."""
    heights = np.concatenate([section.ground, *(each.outline[:, 1] for each in section.formations)])
    margin = float(np.ptp(section.offsets)) / 30
    return float(np.nanmin(heights)) - 1.6 * margin - _DECK, float(np.nanmax(heights)) + margin / 2


def _draw_section(axes: Axes, result: Result, section: CrossSection, low: float, high: float) -> None:
    unit, names = result.units.width, list(result.modes)
    offsets, ground, floor = section.offsets / unit.size, section.ground / unit.size, low / unit.size
    axes.fill_between(offsets, ground, floor, color=GROUND_COLOUR, linewidth=0)
    axes.plot(offsets, ground, color="#6b6257", linewidth=0.8, label="ground", zorder=3)
    for formation in section.formations:
        _draw_formation(axes, section, formation, unit.size, colour_of(names.index(formation.mode)))
    for name, offset in result.stretch_at(section.mode, section.distance).offsets.items():
        strip = (offset + np.array([-0.5, 0.5]) * result.modes[name].width) / unit.size
        axes.plot(strip, [floor] * 2, color=colour_of(names.index(name)), linewidth=6, solid_capstyle="butt")
        axes.annotate(name, (strip.mean(), floor), (0, 5), textcoords="offset points", ha="center", fontsize=8)
    station = station_in(result.station_unit, result.axes[section.mode].stationing.at(section.distance))
    axes.set_title(f"{section.title}: {section.mode} at {station}", loc="left", fontsize=10)
    axes.set(xlim=offsets[[0, -1]], ylim=(floor, high / unit.size), ylabel=f"Height ({unit.symbol})", aspect="equal")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=8)


def _draw_formation(axes: Axes, section: CrossSection, formation: Formation, unit: float, colour: str) -> None:
    across, up = formation.outline.T / unit
    top = slice(len(across) // 2 - 1, len(across) // 2 + 1)
    if formation.structure:
        other = up + (_BORE if formation.structure == "tunnel" else -_DECK) / unit
        axes.fill_between(across, up, other, color=STRUCTURE_COLOURS[formation.structure], label=formation.structure)
    else:
        # A wall is leant by a trace, so that the outline has one height at each offset.
        leant = across + 1e-6 * np.arange(len(across))
        offsets = np.union1d(leant, np.linspace(leant[0], leant[-1], 200))
        built, ground = np.interp(offsets, leant, up), np.interp(offsets, section.offsets / unit, section.ground / unit)
        for label, tint, surface in ("cut", CUT_COLOUR, np.minimum), ("fill", FILL_COLOUR, np.maximum):
            axes.fill_between(offsets, ground, surface(built, ground), color=tint, linewidth=0, label=label, zorder=2)
        axes.plot(across, up, color="black", linewidth=0.6, zorder=3)
        for wall in np.s_[1:3], np.s_[3:5]:
            if np.ptp(up[wall]) > 1e-6:
                axes.plot(
                    across[wall],
                    up[wall],
                    color=WALL_COLOUR,
                    linewidth=3,
                    solid_capstyle="butt",
                    label="wall",
                    zorder=4,
                )
    axes.plot(across[top], up[top], color=colour, linewidth=2.5, solid_capstyle="butt", zorder=5)


def draw_mass_haul(result: Result) -> Figure:
    units = result.units
    curves = {name: (each.stations, each.mass) for name, each in result.sections.items() if each.mass is not None}
    with rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        axes = figure.add_subplot(
            xlabel=sections.label_of_axis(result), ylabel=f"Cut less fill so far ({units.volume.symbol})"
        )
        axes.axhline(0, color="#6b6257", linewidth=0.7)
        for name, (stations, mass) in curves.items():
            colour = colour_of(list(result.modes).index(name))
            axes.plot(stations / units.length.size, mass / units.volume.size, color=colour, label=f" {name}")
        axes.set_xlim(0, max(stations[-1] for stations, _ in curves.values()) / units.length.size)
        axes.yaxis.set_major_formatter("{x:z,.0f}")
        sections.mark_stations(axes, result, result.stationing)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def describe_balance(result: Result) -> str:
    balances = {name: strip.profile.balance for name, strip in result.modes.items() if strip.profile}
    totals = [*balances.items(), *([("The corridor", sum(balances.values()))] if len(balances) > 1 else [])]
    volume_of = partial(result.units.volume.with_symbol, form=",.0f")
    return " ".join(
        f"{name} has a {'surplus' if net >= 0 else 'shortfall'} of {volume_of(abs(net))}." for name, net in totals
    )
