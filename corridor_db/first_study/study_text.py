"""The text of a first study's file, and its tables of costs."""

import csv
import io
import os
import shlex
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import tomli_w

from corridor_db.first_study.area import Ends, StudyArea
from corridor_db.first_study.presets import COVER_NAMES, ILLUSTRATIVE, Preset, clearances_between, has_graded
from corridor_db.spec import profile, towers

_PROFILE_KEYS = {
    "max_grade": "in percent",
    "formation": "the width of the level top",
    "vertical_radius": "the tightest vertical curve",
    "cut_per_m3": "the price of cutting",
    "fill_per_m3": "the price of filling",
    "max_cut": "the deepest cutting",
    "max_fill": "the highest embankment",
    "wall_per_m2": "the price of a retaining wall's face",
    "bridge_per_km": "the price of a bridge",
    "min_bridge": "the shortest bridge",
    "tunnel_per_km": "the price of a tunnel",
    "min_tunnel": "the shortest tunnel",
    "land_over_tunnels": "the share of the land that is paid for over a tunnel",
}


@dataclass
class Draft:
    """All that a first study says."""

    path: Path
    modes: Mapping[str, Preset]
    area: StudyArea
    given_ends: Ends
    elevation: Path
    cover: Path
    layers: Collection[str] = ()
    notes: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)


def data_folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}_data")


def render_study(draft: Draft, ends: Ends) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["toml"] = _as_toml
    modes, folder = draft.modes, data_folder(draft.path)
    return templates.get_template("study.toml.jinja").render(
        vars(draft),
        command_path=shlex.quote(draft.path.name) if draft.path.name.isprintable() else "FILE",
        stem=draft.path.stem,
        folder=folder.name,
        osm=f"{folder.name}/osm.gpkg",
        elevation=_relative(draft.elevation, draft.path.parent),
        cover=_relative(draft.cover, draft.path.parent),
        cover_names=COVER_NAMES,
        cell_size=draft.area.choose_cell_size(is_graded=has_graded(modes)),
        ends=zip(("from", "to"), ends, draft.given_ends, strict=True),
        families=sorted({mode.family for mode in modes.values()}),
        profiles={name: list(_profile_of(mode)) for name, mode in modes.items() if mode.profile},
        towers={name: towers.PRESETS[mode.towers] for name, mode in modes.items() if mode.towers},
        clearances=clearances_between(modes),
    )


def render_tables(modes: Mapping[str, Preset]) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of each mode's tables."""
    for name, mode in modes.items():
        land = [(number, COVER_NAMES[number], *figure) for number, figure in mode.land.items()]
        yield f"{name}_land.csv", _as_csv(("class", "name", "factor", "source"), *land)
        crossings = [
            (kind, layer, round(cost), ILLUSTRATIVE)
            for layer, rule in mode.crossings.items()
            for kind, cost in rule.costs.items()
        ]
        yield f"{name}_crossings.csv", _as_csv(("kind", "layer", "cost", "source"), *crossings)


def _profile_of(mode: Preset) -> Iterator[tuple[str, float, str]]:
    # The shortest bridge is one over a stream.
    given = {"preset": mode.profile, "vertical_radius": mode.vertical_radius, "min_bridge": 5, "land_over_tunnels": 0.1}
    resolved = profile.ProfileSpec.model_validate(given)
    return ((key, getattr(resolved, key), meaning) for key, meaning in _PROFILE_KEYS.items())


def _relative(path: Path, folder: Path) -> str:
    try:
        relative = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    except ValueError:
        # On Windows, it is on another drive.
        return path.resolve().as_posix()
    return (relative if relative.parts.count("..") < 2 else path.parent.resolve() / path.name).as_posix()


def _as_toml(value: object) -> str:
    """Write a value on one line."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_as_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        return f"{int(value):_}" if abs(value) >= 10_000 else str(int(value))
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _as_csv(*rows: tuple[object, ...]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
