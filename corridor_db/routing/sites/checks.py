"""What the tasks on many sites refuse, before any raster is read."""

from corridor_db.errors import InputError
from corridor_db.notes import warn
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery


def check_study(task: str, layout: Layout, query: RouteQuery) -> None:
    if layout.graded:
        raise InputError(
            f"{task} cannot be combined with the profile of {layout.graded[0].name!r}. Leave the profile out, "
            "and then use route or price with it on the corridors that matter."
        )
    if task == "tree" and layout.geometry != "true-width":
        raise InputError(f"tree cannot be combined with the {layout.geometry} geometry. Use the true-width geometry.")
    unused = {
        "via points": query.via,
        "headings": query.start_heading is not None or query.end_heading is not None,
        "alternatives": query.alternatives > 1,
        "alignment": query.is_aligned,
        "start_station": query.start_station is not None,
        "method": query.method != "mltg",
    }
    if names := [name for name, is_set in unused.items() if is_set]:
        warn(f"{task} leaves out the study file's {', '.join(names)}.")
