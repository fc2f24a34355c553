"""One design from several first lines. They race through ever narrower ribbons, and the best becomes an alignment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import shapely

from corridor_db.geometry.kit import Polyline
from corridor_db.parallel import map_in_parallel
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop, distances_moved
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.align.aligned import rank_of
from corridor_db.routing.align.controls import Controls, in_cell_widths
from corridor_db.routing.designs.fitting import fit_alignment
from corridor_db.routing.designs.ribbons import MIDDLE, NARROW, WIDE, Ribbons, Sweep, Trace
from corridor_db.routing.designs.splicing import splice
from corridor_db.spec.query import RouteQuery

STAGE = "Designing"
# Each round: how many lines go into it at most, how much dearer than the best they may be, and their ribbons.
_ROUNDS = (
    (16, np.inf, (WIDE, WIDE, WIDE)),
    (4, 1.25, (WIDE, WIDE)),
    (3, 1.08, (WIDE, WIDE, MIDDLE)),
    (2, 1.03, (MIDDLE, NARROW)),
)
_PROGRESS = 0, 0.4, 0.6, 0.8, 1
# A line gets no second ribbon of one width if the last gained less than this share, or if it costs so many times the
# best first line even so.
_SETTLED, _HOPELESS = 0.01, 8
# True sections may cost this much more than a ribbon estimates, before the next line is tried too.
_AS_EXPECTED = 1.08
# As shares of the widest ribbon: lines are alike if they stay this near one another, and meet where they come so near.
_ALIKE, _MEETING = 0.3, 0.25


def is_better(design: Result, other: Result, options: RouteQuery) -> bool:
    """Fewer curves make up for a higher cost only if the user has given them a price."""
    ours, theirs = (rank_of(each, options.min_tangent, options.curve_cost or 0) for each in (design, other))
    return ours < theirs


@dataclass(frozen=True)
class Designer:
    problem: Problem
    """On which the design is priced. Its ribbons may see dearer ground."""
    ribbons: Ribbons
    controls: Controls
    stops: Sequence[Stop] = ()
    """Of a route. If an end may lie anywhere on some sites, each first line keeps its own."""

    def race(self, lines: Sequence[Polyline], progress: Reporter, *, reserves: int = 0) -> list[Trace]:
        """Improve lines that are in grid units, and return those that stayed in the race, from the best.

        Up to so many `reserves` follow: the best of the others, in case a winner makes a poor alignment.
        """
        traces, seen = [self._begin(line, progress) for line in lines], list[Trace]()
        for number, (most, dearest, sweeps) in enumerate(_ROUNDS):
            kept = [trace for trace in self._distinct(traces) if not trace.cost > dearest * traces[0].cost][:most]
            step = progress.between(_PROGRESS[number], _PROGRESS[number + 1])
            if len(kept) > 1 and kept[0].cost < np.inf:
                joined = reduce(
                    partial(
                        splice,
                        near=_MEETING * self.ribbons.widest,
                        grade=self.ribbons.least_grade * self.problem.surface.grid.cell_size,
                    ),
                    kept,
                )
                is_new = joined.cost < (1 - _SETTLED) * kept[0].cost
                kept = [joined, *kept][:most] if is_new else kept
            traces = sorted(
                map_in_parallel(partial(self._improve, sweeps), kept, STAGE, step), key=lambda trace: trace.cost
            )
            seen = traces + seen
        winners = [trace for trace in self._distinct(traces) if trace.cost < np.inf]
        others = sorted((trace for trace in seen if trace.cost < np.inf), key=lambda trace: trace.cost)
        return list(self._distinct(winners + others))[: len(winners) + reserves]

    def finish(self, traces: Sequence[Trace], progress: Reporter) -> Result | None:
        """Make an alignment of the first line that gives one which keeps every rule, at about the cost expected."""
        made: list[Result] = []
        for number, trace in enumerate(traces):
            step = progress.between(1 - 0.1**number, 1 - 0.1 ** (number + 1), STAGE)
            if any(each.cost < trace.cost for each in made):
                continue
            if number and trace.sweep == WIDE:
                trace = self._improve((MIDDLE, NARROW), trace, step.muted())
            if aligned := fit_alignment(self.problem, self.ribbons, trace, step):
                made.append(aligned)
                if aligned.cost < _AS_EXPECTED * trace.cost:
                    break
        return self._with_its_ends(min(made, key=lambda each: each.cost)) if made else None

    def _begin(self, line: Polyline, progress: Reporter) -> Trace:
        grid, ends = self.problem.surface.grid, self.controls.ends.copy()
        for end in (0, -1) if self.stops else ():
            if region := self.stops[end].region:
                cells = np.unique(region.terminals // len(self.problem.kit.headings))
                centres = np.column_stack(np.divmod(cells, grid.columns)[::-1]) + 0.5
                ends[end] = in_cell_widths(grid, centres[np.hypot(*(centres - line[end]).T).argmin()])[0]
        return self.ribbons.begin(in_cell_widths(grid, line), self.controls._replace(ends=ends), progress.tick)

    def _improve(self, sweeps: Sequence[Sweep], trace: Trace, progress: Reporter) -> Trace:
        gained = np.inf
        for number, sweep in enumerate(sweeps):
            is_new = not number or sweep != sweeps[number - 1]
            if is_new or (gained > _SETTLED * trace.cost and trace.cost < _HOPELESS * self.ribbons.cost):
                step = progress.between(number / len(sweeps), (number + 1) / len(sweeps))
                before, trace = trace, self.ribbons.improve(trace, sweep, partial(step, STAGE))
                gained = before.cost - trace.cost
                # Its points are others each time, and may miss a gap that the last ones found.
                if gained < 0 and before.sweep == sweep:
                    trace = before
        return trace

    def _distinct(self, traces: Sequence[Trace]) -> Iterator[Trace]:
        near: list[shapely.Geometry] = []
        for trace in traces:
            line = shapely.LineString(trace.points)
            if not shapely.covers(near, line).any():
                near.append(line.buffer(_ALIKE * self.ribbons.widest, quad_segs=2))
                yield trace

    def _with_its_ends(self, aligned: Result) -> Result:
        if not self.stops:
            return aligned
        grid, headings, sites = aligned.grid, len(self.problem.kit.headings), []
        for stop, (x, y) in zip((self.stops[0], self.stops[-1]), aligned.centre.chords[[0, -1]], strict=True):
            # This is before the first terminal of the cell that it ends on.
            sites.append(stop.region and stop.region.spot_at((int(y) * grid.columns + int(x)) * headings).site)
        wanted = [
            site.shape if site else stop.point
            for site, stop in zip(sites, (self.stops[0], self.stops[-1]), strict=True)
        ]
        origin_moved, destination_moved = distances_moved(grid, aligned.centerline, wanted)
        return replace(
            aligned,
            origin_feature=sites[0],
            destination_feature=sites[1],
            origin_moved=origin_moved,
            destination_moved=destination_moved,
        )
