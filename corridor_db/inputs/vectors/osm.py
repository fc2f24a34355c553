"""OpenStreetMap files, as editors and Overpass write them, and with any tag as a field."""

import configparser
import mmap
import re
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, tostring

from defusedxml.ElementTree import iterparse

_KINDS = ("node", "way", "relation")
_START = re.compile(rb"""<(node|way|relation)\s(?:[^>]*?\s)?id=["'](-?\d+)""")
# An editor keeps what was deleted, and Overpass can put a way's coordinates in place of its nodes.
_UNUSUAL = re.compile(rb"""action=["']delete|visible=["']false|<nd\s[^>]*lat=""")
_OWN_FIELDS = {"osm_id", "osm_way_id", "other_tags", "z_order"}


def put_in_order(path: Path, folder: Path) -> Path:
    """GDAL needs the nodes, then the ways, then the relations. Return the file itself if it is so, or else a copy."""
    if _is_in_order(path):
        return path
    copy, seen = folder / "ordered.osm", set[tuple[str, str | None]]()
    with ExitStack() as stack:
        parts = {kind: stack.enter_context((folder / kind).open("w+b")) for kind in _KINDS}

        def keep(element: Element) -> None:
            is_gone = element.get("action") == "delete" or element.get("visible") == "false"
            if not is_gone and (key := (element.tag, element.get("id"))) not in seen:
                seen.add(key)
                parts[element.tag].write(tostring(element))

        inline = []
        try:
            for _, element in iterparse(str(path)):
                if element.tag in _KINDS:
                    inline += [node.attrib for node in element.iterfind("nd") if {"ref", "lat"} <= node.attrib.keys()]
                    keep(element)
                    element.clear()
        except ParseError as error:
            raise ValueError(f"its XML is damaged: {error}") from None
        # These go last, so that a node of the same id keeps its tags.
        for node in inline:
            keep(Element("node", id=node["ref"], lat=node["lat"], lon=node.get("lon", "")))
        with copy.open("wb") as file:
            file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
            for part in parts.values():
                part.seek(0)
                shutil.copyfileobj(part, file)
            file.write(b"</osm>\n")
    return copy


def _is_in_order(path: Path) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        last = 0, 0
        for match in _START.finditer(text):
            if (key := (_KINDS.index(match[1].decode()), int(match[2]))) <= last:
                return False
            last = key
        return not _UNUSUAL.search(text)


def configure_tags(
    layer: str, tags: Iterable[str], numbers: Iterable[str], folder: Path
) -> tuple[Path | None, list[str]]:
    """Write GDAL's settings with `tags` as fields of a layer. Return them, and the tags that were not fields before.

    Those that are `numbers` are read as such, so that 110000 is more than 66000.
    """
    from pyogrio import get_gdal_data_path

    settings = configparser.ConfigParser(interpolation=None, strict=False)
    settings.optionxform = str  # type: ignore[assignment,method-assign]
    usual = Path(get_gdal_data_path() or "", "osmconf.ini")
    # Before GDAL 3.10, the first settings had no section.
    settings.read_string("[general]\n" + (usual.read_text("utf-8") if usual.is_file() else ""))
    if layer not in settings:
        return None, []
    section = settings[layer]
    known = {name.casefold() for name in (*section["attributes"].split(","), *_OWN_FIELDS)}
    if not (
        added := [tag for tag in dict.fromkeys(tags) if tag.casefold() not in known and re.fullmatch(r"[\w:.-]+", tag)]
    ):
        return None, []
    section["attributes"] += "".join(f",{tag}" for tag in added)
    section.update({f"{tag}_type": "Real" for tag in numbers if tag in added})
    # GDAL would spell tower:type as tower_type.
    settings["general"]["attribute_name_laundering"] = "no"
    with (path := folder / "osmconf.ini").open("w", encoding="utf-8") as file:
        settings.write(file, space_around_delimiters=False)
    path.write_text(path.read_text("utf-8").removeprefix("[general]\n"), "utf-8")
    return path, added
