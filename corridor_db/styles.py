"""QGIS styles, for GeoPackages and database layers alike."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from corridor_db.palette import SLOPE_COLOUR, STRUCTURE_COLOURS, TOWER_COLOURS, WALL_COLOUR, colour_of

LEVEL_COLOURS = ("#fde725", "#5ec962", "#21918c", "#3b528b")


def modes(names: Sequence[str]) -> str:
    return categories(
        "mode", {name: (name, colour_of(number)) for number, name in enumerate(names)} | {"": ("other", "#999999")}
    )


def centerline() -> str:
    return categories("''", {"": ("Centre line", "#000000")}, lines=True)


def structures() -> str:
    entries = {kind: (kind.capitalize(), colour) for kind, colour in STRUCTURE_COLOURS.items()}
    return categories("kind", entries, lines=True, bold=True)


def walls() -> str:
    return categories("''", {"": ("Retaining wall", WALL_COLOUR)}, lines=True, bold=True)


def footprints() -> str:
    return categories("''", {"": ("Footprint", SLOPE_COLOUR)}, opacity=0.4)


def towers() -> str:
    entries = {int(name != "tower"): (name.capitalize(), colour) for name, colour in TOWER_COLOURS.items()}
    return categories('if("tension", 1, 0)', entries, points=True)


def crossings() -> str:
    return categories("''", {"": ("Crossing", "#d7191c")}, points=True, marker="circle")


def curves() -> str:
    return categories("''", {"": ("Point of intersection", "#ffffff")}, points=True, marker="triangle")


def junctions() -> str:
    entries = {"join": ("Join", "#1b9e77"), "leave": ("Leave", "#7570b3"), "cross": ("Cross", "#d95f02")}
    return categories("kind", entries, points=True, marker="diamond")


def sites() -> str:
    roles = "site", "target", "source", "junction"
    entries = {role: (role.capitalize(), colour_of(number)) for number, role in enumerate(roles)}
    return categories("role", entries, points=True, marker="circle")


def percentages(levels: Sequence[float]) -> str:
    """For the outlines of a zone, from the smallest area."""
    legend = {level: (f"{level:g}%", colour) for level, colour in zip(levels, LEVEL_COLOURS, strict=True)}
    return categories("percent", legend, opacity=0.6)


def table(headers: Mapping[str, str]) -> str:
    """QML for a layer without shapes. It gives some of the fields a header."""
    aliases = SubElement(root := Element("qgis", version="3.22", styleCategories="Fields"), "aliases")
    for field, header in headers.items():
        SubElement(aliases, "alias", field=field, name=header)
    return tostring(root, encoding="unicode")


def reach() -> str:
    """Neighbouring numbers of sources differ in colour."""
    count = 7
    entries = {
        number: (f"Sources {number}, {number + count} and so on", colour_of(number - 1))
        for number in range(1, count + 1)
    }
    return categories(f'("source" - 1) % {count} + 1', entries, opacity=0.6)


def categories(
    field: str,
    entries: Mapping[Any, tuple[str, str]],
    *,
    lines: bool = False,
    points: bool = False,
    marker: str = "square",
    bold: bool = False,
    opacity: float = 1,
) -> str:
    """QML that gives each value of `field` a label and a colour. The value "" stands for all others."""
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=field)
    listed, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for number, (value, (label, colour)) in enumerate(entries.items()):
        SubElement(listed, "category", value=str(value), label=label, symbol=str(number), render="true")
        shape = "line" if lines else "marker" if points else "fill"
        symbol = SubElement(symbols, "symbol", name=str(number), type=shape, alpha=str(opacity))
        layer = SubElement(symbol, "layer", {"class": f"Simple{shape.capitalize()}", "enabled": "1"})
        options = SubElement(layer, "Option", type="Map")
        settings = {
            "line": {
                "line_color": colour,
                "line_width": "1.2" if bold else "0.25",
                "line_style": "solid" if bold else "dash",
            },
            "marker": {"name": marker, "color": colour, "outline_color": "#000000", "size": "1.8"},
            "fill": {"color": colour, "outline_color": colour, "outline_width": "0.1"},
        }
        for name, setting in settings[shape].items():
            SubElement(options, "Option", name=name, value=setting, type="QString")
    return tostring(root, encoding="unicode")
