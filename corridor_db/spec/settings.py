"""All the options of a run, and the one merge that lays flags or Python's arguments over a study file's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self, get_type_hints

from corridor_db import notes
from corridor_db.spec.base import FileName, FlagsAdd, Rival, Strict, checked, marker_of
from corridor_db.spec.paths import files_named, is_address
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.sources import Avoid
from corridor_db.spec.stamps import Stamps
from corridor_db.spec.study import StudySpec
from corridor_db.spec.tasks import (
    Arranging,
    Connecting,
    Joining,
    Output,
    Pricing,
    Reaching,
    Sensitivity,
    Storage,
    Zoning,
)


@dataclass(frozen=True)
class Settings:
    study: StudySpec
    query: RouteQuery = field(default_factory=RouteQuery)
    pricing: Pricing = field(default_factory=Pricing)
    arranging: Arranging = field(default_factory=Arranging)
    zoning: Zoning = field(default_factory=Zoning)
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    connecting: Connecting = field(default_factory=Connecting)
    reaching: Reaching = field(default_factory=Reaching)
    joining: Joining = field(default_factory=Joining)
    storage: Storage = field(default_factory=Storage)
    output: Output = field(default_factory=Output)
    given: frozenset[str] = frozenset()
    """The options that this call named. A study file may hold options that a run does not use, but a call may not."""
    notes: tuple[str, ...] = ()
    """From reading and merging them."""
    study_areas: tuple[Avoid, ...] = ()
    """The study file's own areas to avoid. They are stored with the study, and those of one call are not."""
    stamps: Stamps = field(default_factory=Stamps)
    """The state of the inputs when the run began."""

    def merged(self, options: Mapping[str, object], *sections: str, as_flags: bool = False) -> Self:
        """With `options` over those of the named sections. One that is None is not given."""
        left = {name: value for name, value in options.items() if value is not None}
        result = replace(self, given=self.given.union(left))
        for section in sections:
            old: Strict = getattr(self, section)
            if given := {name: left.pop(name) for name in type(old).model_fields if name in left}:
                result = replace(result, **{section: _merged(old, given, as_flags)})  # type: ignore[arg-type]
        assert not left, f"No section of {sections} declares {list(left)}"
        with notes.collecting() as noted:
            for area in self.query.avoid:
                _note_if_dropped(area, result.query.avoid, result.study.names)
        return replace(result, notes=(*self.notes, *noted))

    @property
    def inputs(self) -> tuple[str, ...]:
        """Every file that a run may read."""
        return tuple(dict.fromkeys(file for name in self.input_names for file in files_named(name)))

    @property
    def input_names(self) -> list[str]:
        return list(file_names_in([self.study, self.query, self.pricing, self.connecting.sites, self.joining.sites]))


SECTIONS: dict[str, type[Strict]] = {
    name: kind for name, kind in get_type_hints(Settings).items() if isinstance(kind, type) and issubclass(kind, Strict)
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
