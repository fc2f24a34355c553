"""Profiles and structures as the rows of their layers, for files and the database alike."""

from typing import Any

import shapely

from corridor_db.routing.result import Result

Record = tuple[dict[str, Any], shapely.LineString]


def profile_records(result: Result) -> list[Record]:
    return [
        (
            {"mode_no": number, "mode": strip.name, "steepest_grade": strip.steepest_grade}
            | {
                name: getattr(profile, name)
                for name in ("cut_volume", "fill_volume", "balance", "bridge_length", "tunnel_length")
            }
            | {f"{term}_cost": cost for term, cost in profile.costs.items()},
            profile.line,
        )
        for number, strip in enumerate(result.modes.values(), 1)
        if (profile := strip.profile)
    ]


def structure_records(result: Result) -> list[Record]:
    return [
        (
            {
                "mode_no": number,
                "mode": strip.name,
                "kind": each.kind,
                "start_station": each.start,
                "end_station": each.end,
            }
            | {"length": each.length, "height": each.height, "cost": each.cost},
            each.line,
        )
        for number, strip in enumerate(result.modes.values(), 1)
        for each in (strip.profile.structures if strip.profile else ())
    ]
