"""A corridor's figures and records as JSON."""

from corridor_db.geometry.sites import Site
from corridor_db.results.records import Cell, Json, json_of, row_of
from corridor_db.results.result import Result, Strip


def figures_of(result: Result) -> dict[str, Json]:
    figures: dict[str, Json] = {"cost": result.cost, "lower_bound": result.lower_bound}
    figures |= {name: value for name, value in row_of(result).items() if value is not None}
    figures |= {"costs": dict(result.costs), "notes": list(result.notes), "rank": result.rank}
    figures |= {"currency": result.currency} if result.currency else {}
    figures |= compared_costs(result)
    figures["modes"] = [_figures_of_mode(result, strip) for strip in result.modes.values()]
    # A mode's profile is among its own figures.
    figures |= {name: list(map(json_of, rows)) for name, rows in result.records.items() if name != "profiles"}
    if result.alternatives or result.alternatives_note:
        figures |= {
            "alternatives": list(map(figures_of, result.alternatives)),
            "alternatives_note": result.alternatives_note,
        }
    if stationing := result.stationing:
        figures |= end_stations(result)
        figures["station_equations"] = [
            {"distance": distance, "back": stationing.at(distance, back=True), "ahead": ahead, "increasing": sense > 0}
            for distance, ahead, sense in stationing.equations
        ]
    ends = {"origin_feature": result.origin_feature, "destination_feature": result.destination_feature}
    return figures | {name: site_figures(site) for name, site in ends.items() if site}


def compared_costs(result: Result) -> dict[str, Cell]:
    """If modes may join and leave, both are there even where no such corridor was found."""
    return {"rigid_cost": result.rigid_cost, "separate_cost": result.separate_cost} if result.may_part else {}


def site_figures(site: Site) -> dict[str, Json]:
    return {"number": site.number, "name": site.name, "attributes": site.attributes}


def end_stations(result: Result) -> dict[str, Cell]:
    """Modes that join and leave each end on a station of their own."""
    last = None if result.has_branches else result.stationing.at(result.length, back=True)
    return {"start_station": result.stationing.start, "end_station": last}


def mode_row(result: Result, strip: Strip) -> dict[str, Cell]:
    row = {name: value for name, value in row_of(strip).items() if name != "steepest_grade" or result.sections}
    if result.has_branches:
        row["reversed"] = strip.is_reversed
        for end in "origin", "destination":
            if any(getattr(each, f"{end}_feature") for each in result.modes.values()):
                row[end] = site.name if (site := getattr(strip, f"{end}_feature")) else ""
    return row


def _figures_of_mode(result: Result, strip: Strip) -> dict[str, Json]:
    works = (
        {name: value for name, value in row_of(strip.profile).items() if name not in ("mode_no", "mode")}
        if strip.profile
        else {}
    )
    figures: dict[str, Json] = {"name": strip.name, **mode_row(result, strip), "built_widths": list(strip.built_widths)}
    if result.may_part:
        keys = "start", "end", "stretch_no"
        figures["stretches"] = [dict(zip(keys, span, strict=True)) for span in result.spans_of(strip.name)]
        figures["costs"] = dict(strip.costs)
    return figures | works
