"""All the options of a run, and the one merge that lays flags or Python's arguments over a study file's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self, get_type_hints

from corridor_db import notes
from corridor_db.spec import tasks
from corridor_db.spec.base import FileName, FlagsAdd, Rival, Strict, checked, marker_of
from corridor_db.spec.paths import files_named, is_address
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.sources import Avoid
from corridor_db.spec.study import StudySpec


@dataclass(frozen=True, kw_only=True)
class Request:
    """The checked options of one task, whichever study it is asked of."""

    query: RouteQuery = field(default_factory=RouteQuery)
    pricing: tasks.Pricing = field(default_factory=tasks.Pricing)
    arranging: tasks.Arranging = field(default_factory=tasks.Arranging)
    zoning: tasks.Zoning = field(default_factory=tasks.Zoning)
    sensitivity: tasks.Sensitivity = field(default_factory=tasks.Sensitivity)
    connecting: tasks.Connecting = field(default_factory=tasks.Connecting)
    reaching: tasks.Reaching = field(default_factory=tasks.Reaching)
    joining: tasks.Joining = field(default_factory=tasks.Joining)
    storage: tasks.Storage = field(default_factory=tasks.Storage)
    output: tasks.Output = field(default_factory=tasks.Output)
    given: frozenset[str] = frozenset()
    """The options that this call named. A study file may hold options that a run does not use, but a call may not."""
    notes: tuple[str, ...] = ()
    """From reading and merging them."""
    file_name: str = ""
    """Of the study file that they come from, without its folder."""

    def merged(self, options: Mapping[str, object], *sections: str, as_flags: bool = False) -> Self:
        """With `options` over those of the named sections. One that is None is not given."""
        left = {name: value for name, value in options.items() if value is not None}
        result = replace(self, given=self.given.union(left))
        for section in sections:
            old: Strict = getattr(self, section)
            if given := {name: left.pop(name) for name in type(old).model_fields if name in left}:
                result = replace(result, **{section: _merged(old, given, as_flags)})  # type: ignore[arg-type]
        assert not left, f"No section of {sections} declares {list(left)}"
        return result

    @property
    def improves_line(self) -> bool:
        """Whether `price` looks for a better line. A call that names an option of curves asks for that too."""
        improve = self.pricing.improve
        return bool(self.given & {"curve_cost", "min_tangent"}) if improve is None else improve

    @property
    def input_names(self) -> list[str]:
        return list(file_names_in([self.query, self.pricing, self.connecting.sites, self.joining.sites]))


@dataclass(frozen=True)
class Settings(Request):
    """A request with its study, as a study file, flags or Python's arguments give both."""

    study: StudySpec
    study_query: RouteQuery = field(default_factory=RouteQuery)
    """The study file's own. Its areas to avoid and its impacts are stored with the study, and a call's are not."""

    def merged(self, options: Mapping[str, object], *sections: str, as_flags: bool = False) -> Self:
        result = super().merged(options, *sections, as_flags=as_flags)
        with notes.collecting() as noted:
            for area in self.query.avoid:
                _note_if_dropped(area, result.query.avoid, result.study.names)
        return replace(result, notes=(*self.notes, *noted))

    @property
    def inputs(self) -> tuple[str, ...]:
        """Every file that a run may read."""
        return tuple(file for name in (*file_names_in(self.study), *self.input_names) for file in files_named(name))


SECTIONS: dict[str, type[Strict]] = {"study": StudySpec} | {
    name: kind for name, kind in get_type_hints(Request).items() if isinstance(kind, type) and issubclass(kind, Strict)
}


def _merged(old: Strict, given: Mapping[str, object], as_flags: bool) -> Strict:
    model = type(old)
    values = {name: getattr(old, name) for name in old.model_fields_set}
    for name, value in given.items():
        if (rival := marker_of(model, name, Rival)) and rival.other not in given:
            values.pop(rival.other, None)
        is_added = as_flags and marker_of(model, name, FlagsAdd) is not None
        values[name] = [*getattr(old, name), *value] if is_added and isinstance(value, list | tuple) else value
    return checked(model, values, "")


def _note_if_dropped(area: Avoid, kept: Sequence[Avoid], modes: Sequence[str]) -> None:
    def ground_of(avoid: Avoid) -> Avoid:
        path = avoid.vector and (avoid.vector if is_address(avoid.vector) else str(Path(avoid.vector).resolve()))
        return avoid.model_copy(update={"vector": path, "modes": None})

    still = {mode for other in kept if ground_of(other) == ground_of(area) for mode in other.modes or modes}
    if freed := [mode for mode in area.modes or modes if mode not in still]:
        notes.warn(
            f"The avoid argument replaces the study file's areas, so {area.vector or 'an area given as WKT'} "
            f"is not avoided by {', '.join(freed)}."
        )


def file_names_in(value: object) -> Iterator[str]:
    """Each file, folder, pattern or address that some options name."""
    if isinstance(value, FileName):
        yield str(value)
    elif isinstance(value, Strict | list | tuple):
        for item in vars(value).values() if isinstance(value, Strict) else value:
            yield from file_names_in(item)
