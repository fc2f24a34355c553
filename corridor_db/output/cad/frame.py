"""The map that a CAD file is drawn on. CAD measures in map units, so those must be true on the ground."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import shapely

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import name_of
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA, Plan, tangent_lengths
from corridor_db.geometry.stationing import Stationing
from corridor_db.inputs.cad.drawn import crs_in
from corridor_db.inputs.crs.conversion import convert, metres_in_unit
from corridor_db.inputs.crs.projections import is_true_at, middle_of, projection_for
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.results.result import Result
from corridor_db.spec.base import optional_crs
from corridor_db.units import FOOT

# In metres. A line that is drawn further than this from the priced one gets a note.
_NOTABLE = 0.1


@dataclass(frozen=True)
class CadFrame:
    source: pyproj.CRS | None
    """The study's CRS."""
    crs: pyproj.CRS | None
    """The file's."""

    @property
    def metres(self) -> float:
        """In one of the file's units."""
        return metres_in_unit(self.crs)

    @property
    def is_in_feet(self) -> bool:
        return abs(self.metres / FOOT - 1) < 1e-4

    def points(self, points: Polyline) -> Polyline:
        return np.column_stack(convert(self.source, self.crs, *points.T))

    def plan(self, plan: Plan) -> Plan:
        """Another projection bends tangents a little. So the PIs are converted, and the arcs are laid again."""
        if self.source is self.crs:
            return plan
        corners, radii = [plan.points[0]], [0.0]
        for number, turn in enumerate(plan.turns):
            if plan.kinks[number] or (number and not turn and not plan.turns[number - 1]):
                corners.append(plan.points[number])
                radii.append(0.0)
            if turn:
                corners.append(plan.intersections[number])
                ends = self.points(plan.points[number : number + 2])
                radii.append(abs(plan.radii[number]) * math.dist(*ends) / math.dist(*plan.points[number : number + 2]))
        converted = self.points(np.array([*corners, plan.points[-1]]))
        return Plan.through(converted, _fitted(converted, np.array([*radii, 0.0])))

    def stationing(self, stationing: Stationing, stretch: float) -> Stationing:
        """In the file's unit. The line has `stretch` of those for each metre."""

        def in_units(station: float) -> float:
            # A station is a name, so 100+00 stays 100+00 whichever of the two feet it was given in.
            values = [station / self.metres, *[station / FOOT] * self.is_in_feet]
            return min(values, key=lambda value: [abs(value - round(value, decimals)) > 1e-6 for decimals in (0, 2)])

        return stationing.moved(lambda distance: distance * stretch, in_units)

    @property
    def epsg(self) -> int | None:
        """The file's CRS as a code. One that PROJ doubts counts if the projection is that code's."""
        if self.crs is None:
            return None
        if code := self.crs.to_epsg(100):
            return code
        named = self.crs.to_json_dict().get("id", {})
        listed = crs_in(f"EPSG:{named['code']}") if named.get("authority") == "EPSG" else None
        is_same = (
            listed
            and listed.coordinate_operation == self.crs.coordinate_operation
            and metres_in_unit(listed) == self.metres
        )
        return int(named["code"]) if is_same else None

    def note_changes(self, priced: Plan, drawn: Plan, min_radius: float) -> None:
        if self.source is self.crs:
            return
        places = np.concatenate([priced.stations, priced.stations[:-1] + priced.lengths / 2])
        line = shapely.LineString(drawn.chords(SAGITTA / self.metres))
        apart = shapely.distance(line, shapely.points(self.points(priced.at(places)[0]))).max() * self.metres
        tightest = np.abs(drawn.radii[drawn.turns != 0]).min(initial=np.inf) * self.metres
        changes = [Message("lie up to {off:,.2f m} from those that were priced", off=apart)] if apart > _NOTABLE else []
        if 0.99 * min_radius < tightest < min_radius - 0.005:
            changes.append(Message("have a radius of {radius:,.2f m}, just under the {min_radius}", radius=tightest))
        if changes:
            warn(f"In CAD files, the tangents and arcs {' and '.join(changes)}. To avoid that, route in their CRS.")


def frame_for(labelled: Mapping[str, Result], path: Path) -> CadFrame:
    """Take the CRS that was asked for, or else the study's if it is true to 1%, or else the UTM zone."""
    result = next(iter(labelled.values()))
    source, asked = result.crs, optional_crs(result.provenance.cad_crs)
    if source is None:
        if asked is not None:
            raise InputError(f"The study has no CRS, so {path.name} cannot be in {name_of(asked)}. Set the grid's CRS.")
        return CadFrame(None, None)
    area = tuple(
        shapely.total_bounds([strip.polygon for each in labelled.values() for strip in each.modes.values()]).tolist()
    )
    if asked is not None:
        if not is_true_at(asked, convert(source, asked, *middle_of(area))):
            raise InputError(
                f"{path.name} cannot be drawn in {name_of(asked)}, which is not true to 1% on the ground there. "
                + Message("Give {cad_crs} a projection of this area, or leave it out.")
            )
        return CadFrame(source, source if asked == source else asked)
    if is_true_at(source, middle_of(area)):
        return CadFrame(source, source)
    crs = projection_for(source, area)
    text = "{grid} is not true to scale here, so CAD files are drawn in {drawn}. To choose another, give {cad_crs}."
    warn(Message(text, grid=name_of(source), drawn=crs.name))
    return CadFrame(source, crs)


def _fitted(corners: Polyline, radii: Floats) -> Floats:
    """Shrink the radii of curves that met exactly, and would now overlap by a hair."""
    legs, rooms = np.hypot(*np.diff(corners, axis=0).T), tangent_lengths(corners, radii)
    shares = np.pad(np.minimum(legs / np.maximum(rooms[:-1] + rooms[1:], 1e-300), 1), 1, constant_values=1)
    return np.asarray(radii * np.minimum(shares[:-1], shares[1:]))
