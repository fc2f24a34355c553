"""Why no towers fit a line: the place, and the span or the height that would do."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import shapely

from corridor_db.arrays import Point
from corridor_db.design.overhead.survey import LineSurvey, angle_points, rules_of
from corridor_db.design.profiles.earthworks import runs_where
from corridor_db.errors import NoRouteError
from corridor_db.geometry.grid import Grid, describe
from corridor_db.geometry.stations import points_at
from corridor_db.geometry.terrain import Terrain
from corridor_db.messages import Message
from corridor_db.progress import Tick
from corridor_db.search.towers.clearance import KEEP_OFF
from corridor_db.search.towers.spotting import TowerLine, spot_towers
from corridor_db.spec.towers import LONGEST_SPAN, TALLEST, Towers


class NoTowersError(NoRouteError):
    """No towers fit a line. Finding what would do takes several tries, so that waits until the message is wanted."""

    mode: str
    place: Point
    """In grid units."""
    is_crowded: bool
    """Whether another mode takes some of the ground there."""
    explain: Callable[[], NoRouteError]


@contextmanager
def explaining_towers() -> Iterator[None]:
    try:
        yield
    except NoTowersError as error:
        raise error.explain() from None


def explain_failure(survey: LineSurvey, grid: Grid, station_at: Callable[[float], float], tick: Tick) -> NoRouteError:
    towers = survey.lane.towers
    assert towers is not None
    line = survey.stations_for(towers)
    _, furthest, can_stand = spot_towers(survey.ground, rules_of(towers, survey.lane.width), line)

    def place(distance: float) -> str:
        point = grid.to_map(shapely.Point(points_at(survey.middle, np.array([distance / grid.cell_size]))[0]))
        return Message("station {at:,.0f m} ({point})", at=station_at(distance), point=describe(point.coords[0]))

    opening = Message("No towers of {mode!r} fit this line. ", mode=survey.lane.name)
    if fault := _fault_of_the_line(survey, line, can_stand, place):
        return NoRouteError(opening + fault)
    reached = line.distances[furthest]
    cause = Message("They get as far as {place}.", place=place(reached))
    gaps = [run for run in runs_where(~can_stand) if reached < line.distances[run[0]] < reached + towers.max_span]
    if gaps:
        first, last = max(gaps, key=lambda run: run[1] - run[0])
        is_taken, gap = line.is_taken[first], line.distances[last] - line.distances[first - 1]
        what = "the ground of another mode" if is_taken else _spanned_ground(survey)
        cause += Message(" Beyond that, no tower can stand for {gap:,.0f m}, on {what}.", gap=gap, what=what)
        if is_taken and not survey.lane.clear_of_slopes:
            remedy = " To keep side slopes off its strip, give it clear_of_slopes = true. "
            return NoRouteError(opening + cause + remedy + (_remedy(survey, towers, tick) or "Or move the line."))
    text = (
        "No span of up to {span:,.0f m} and no height of up to {height:,.0f m} would do. The line may turn too sharply "
        "for its kinds and its width, or lift a tower that has no tension kind. Add such a kind, or move the line."
    )
    return NoRouteError(
        opening + cause + " " + (_remedy(survey, towers, tick) or Message(text, span=LONGEST_SPAN, height=TALLEST))
    )


def _spanned_ground(survey: LineSurvey) -> str:
    causes = ["may only be spanned"] if survey.ground.spanned.size else []
    causes += ["is within the span of a crossing"] if survey.ground.hurdles[:, KEEP_OFF].any() else []
    return f"ground that {' or '.join(causes)}"


def _fault_of_the_line(
    survey: LineSurvey, line: TowerLine, can_stand: np.typing.NDArray[np.bool_], place: Callable[[float], str]
) -> str:
    """Name what no span and no height could mend."""
    towers, (heights, size, *_), length = survey.lane.towers, survey.ground, line.distances[-1]
    assert towers is not None
    if length < towers.min_span:
        text = "It is only {length:,.0f m} long, and min_span is {least:,.0f m}. Lower that."
        return Message(text, length=length, least=towers.min_span)
    distances = np.linspace(0, length, math.ceil(4 * length / size) + 1)
    is_void = np.isnan(Terrain(heights).at(points_at(survey.middle, distances / size))) & (heights.size > 1)
    if is_void.any():
        text = "The elevation model has no heights at {place}. Use a larger or a filled one, or move the line."
        return Message(text, place=place(distances[is_void][0]))
    needed = np.concatenate([[0], np.flatnonzero(line.is_forced), [len(can_stand) - 1]])
    for station in needed[~can_stand[needed]][:1]:
        what = "an angle point" if line.is_forced[station] else "its end" if station else "its start"
        where = "another mode's ground" if line.is_taken[station] else _spanned_ground(survey)
        text = "It needs one on {what} at {place}, which lies on {where}. Move that point."
        return Message(text, what=what, place=place(line.distances[station]), where=where)
    (corners, turns), most = angle_points(survey.middle, size), max(kind.max_angle for kind in towers.kinds)
    for corner, turn in zip(corners[1:-1] * size, np.degrees(turns), strict=True):
        if turn > most + 1e-4 and (corner == line.distances[line.is_forced]).any():
            text = "It turns by {turn:.1f}° at {place}, and no kind takes over {most:g}°. Add one that does, or split "
            return Message(text + "that angle in two.", turn=turn, place=place(corner), most=most)
    return ""


def _remedy(survey: LineSurvey, towers: Towers, tick: Tick) -> str:
    """Each figure that it gives has been tried on the whole line. It is empty if none will do."""
    tallest = max(height for height, _ in towers.heights)

    def fits(span: float = towers.max_span, height: float = tallest, least: float = towers.min_span) -> bool:
        tick()
        heights = [*towers.heights, *([(float(height), 1.0)] if height > tallest else [])]
        tried = towers.model_copy(update={"max_span": span, "heights": heights, "min_span": least})
        return bool(len(spot_towers(survey.ground, rules_of(tried, survey.lane.width), survey.stations_for(tried))[0]))

    span = _least_that_fits(fits, towers.max_span, LONGEST_SPAN, 10)
    height = _least_that_fits(lambda height: fits(height=height), tallest, TALLEST, 1)
    remedies = [Message("a max_span of {span:,.0f m}", span=span)] if span else []
    remedies += [Message("a height of {height:,.0f m} among its heights", height=height)] if height else []
    if not remedies and (span := _least_that_fits(lambda span: fits(span, TALLEST), towers.max_span, LONGEST_SPAN, 10)):
        height = _least_that_fits(lambda height: fits(span, height), tallest, TALLEST, 1)
        text = "a max_span of {span:,.0f m}, with a height of {height:,.0f m} among its heights,"
        remedies.append(Message(text, span=span, height=height))
    if towers.min_span and fits(least=0):
        remedies.append(Message("a lower min_span"))
    return f"To get through, {' or '.join(remedies)} would do. Or move the line." if remedies else ""


def _least_that_fits(fits: Callable[[float], bool], failing: float, most: int, step: int) -> int | None:
    """Double until a value fits, and then halve the gap to the last that did not. Values are multiples of `step`."""
    low, top = math.floor(failing / step), most // step
    while low < top and not fits((high := min(2 * low + 1, top)) * step):
        low = high
    if low >= top:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(middle * step) else (middle, high)
    return high * step
