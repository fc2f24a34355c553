"""A study with a scenario's sizes. The web map and requests from SQL both ask for those."""

from collections.abc import Mapping
from typing import TypeVar

from corridor_db.errors import InputError
from corridor_db.spec.base import checked
from corridor_db.spec.layout import Lane, Layout

Spec = TypeVar("Spec", bound=Layout)
_Distance = float | str


def with_sizes(
    study: Spec,
    widths: Mapping[str, _Distance],
    max_grades: Mapping[str, float],
    min_radius: _Distance | None,
    ends: Mapping[str, Mapping[str, object]] = {},
) -> Spec:
    """Each mapping goes by the modes' names. `ends` has keys of a mode. If nothing differs, it is the same object."""
    if unknown := {*widths, *max_grades, *ends} - set(study.names):
        raise InputError(f"The study has no mode named {unknown.pop()!r}. Its modes are {list(study.names)}.")
    if not (widths or max_grades or ends or min_radius is not None):
        return study
    modes = [
        _changed_mode(mode, {"width": widths.get(mode.name, mode.width), **ends.get(mode.name, {})}, max_grades)
        for mode in study.modes
    ]
    radius = {} if min_radius is None else {"min_radius": min_radius}
    sharing: dict[str, object] = {"sharing": study.sharing or {}} if study.may_part and ends else {}
    changed = checked(type(study), study.given_values() | radius | sharing | {"modes": modes}, "")
    return study if changes_in(changed) == changes_in(study) else changed


def changes_in(study: Layout) -> tuple[object, ...]:
    """All that `with_sizes` can change in a study."""
    grades = tuple(mode.profile and mode.profile.max_grade for mode in study.modes)
    return (
        study.widths,
        study.min_radius,
        grades,
        repr([(mode.origin, mode.destination, bool(mode.from_any), bool(mode.to_any)) for mode in study.modes]),
    )


def _changed_mode(mode: Lane, changes: Mapping[str, object], max_grades: Mapping[str, float]) -> Lane:
    values = {**mode.given_values(), **changes}
    if mode.name in max_grades:
        if mode.profile is None:
            raise InputError(f"{mode.name!r} has no profile, and so no grade limit. Give it a profile in the study.")
        values["profile"] = mode.profile.given_values() | {"max_grade": max_grades[mode.name]}
    return checked(type(mode), values, mode.name)
