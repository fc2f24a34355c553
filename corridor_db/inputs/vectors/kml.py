"""The folders of a KML or KMZ file. GDAL makes a layer of each, without what lies in its subfolders."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, TreeBuilder
from xml.parsers import expat

from corridor_db.notes import warn

_CONTAINERS = ("Folder", "Document")


def gather_folder(path: str, content: Path | zipfile.Path, name: str, folder: Path) -> Path | None:
    """Write all that lies in or under the folders of a `name` as one layer. Return None where GDAL's own will do.

    A name such as Rivers/Tributaries says which of several folders is meant.
    """
    roots = list(_parse(content))
    chosen = [
        container
        for root in roots
        for names, container in _walk(root, ())
        if any("/".join(names[first:]) == name for first in range(len(names)))
    ]
    marks = list(dict.fromkeys(mark for each in chosen for mark in each.iter() if _tag_of(mark) == "Placemark"))
    inner = [names[-1] or "unnamed" for each in chosen for names, _ in _walk(each, ())]
    if not marks or (len(chosen) == 1 and not inner and _name_of(chosen[0]) == name):
        return None
    if inner or len(chosen) > 1:
        twins = [f"all {len(chosen)} folders of that name"] if len(chosen) > 1 else []
        below = [f"the subfolders {', '.join(map(repr, inner[:10]))}{' and more' if len(inner) > 10 else ''}"] * bool(
            inner
        )
        warn(f"The layer {name!r} of {path} takes in {' and '.join(twins + below)}.")
    # The root's attributes declare the prefixes that its elements use.
    whole = Element(
        roots[0].tag,
        {
            key: value
            for root in roots
            for each in root.iter()
            for key, value in each.items()
            if key.startswith("xmlns")
        },
    )
    document = SubElement(whole, "Document")
    document.extend(each for root in roots for each in root.iter() if _tag_of(each) == "Schema")
    document.extend(marks)
    ElementTree(whole).write(copy := folder / "folder.kml", "utf-8", xml_declaration=True)
    return copy


def _parse(file: Path | zipfile.Path) -> Iterator[Element]:
    """Prefixes are left as they are, since Google Earth opens files that do not declare them."""

    def refuse(*_: object) -> None:
        raise expat.ExpatError("it declares entities")

    with file.open("rb") as opened:
        if file.name.lower().endswith(".kmz"):
            with zipfile.ZipFile(opened) as archive:
                for member in archive.namelist():
                    if member.lower().endswith(".kml"):
                        yield from _parse(zipfile.Path(archive, member))
            return
        parser, builder = expat.ParserCreate(), TreeBuilder()
        parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
        parser.CharacterDataHandler, parser.EntityDeclHandler, parser.buffer_text = builder.data, refuse, True
        try:
            parser.Parse(opened.read().lstrip(b" \t\r\n"), True)
        except expat.ExpatError as error:
            raise ValueError(f"its XML is damaged: {error}") from None
        yield builder.close()


def _walk(parent: Element, above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Element]]:
    """Yield each folder or document below an element, with the names that lead to it."""
    for child in parent:
        if _tag_of(child) in _CONTAINERS:
            yield (names := (*above, _name_of(child))), child
            yield from _walk(child, names)


def _name_of(container: Element) -> str:
    return next(((child.text or "").strip() for child in container if _tag_of(child) == "name"), "")


def _tag_of(element: Element) -> str:
    return element.tag.rpartition(":")[2]
