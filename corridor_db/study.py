"""Modes and studies: what users describe, and ask to be routed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from numpy.typing import NDArray

from corridor_db.corridor import Corridor
from corridor_db.errors import InputError
from corridor_db.methods import mltg
from corridor_db.methods.layout import Layout, checked_name, checked_number
from corridor_db.methods.problem import Problem, Trip
from corridor_db.progress import Progress, silent
from corridor_db.surfaces.grid import parse_crs, parse_point
from corridor_db.surfaces.raster import read_surface

Heading = str | float | None


@dataclass(frozen=True, eq=False)
class Mode:
    """One piece of infrastructure.

    Parameters
    ----------
    name
        Any text.
    cost
        A raster file or a 2-D array, with the cost of using each whole cell. NoData and NaN are barriers.
    width
        In metres on the ground.
    """

    name: str
    cost: str | PathLike[str] | NDArray[Any]
    width: float

    def __post_init__(self) -> None:
        checked_name(self.name, "mode")
        checked_number(self.width, f"The width of {self.name!r}", positive=True)


class Study:
    """Modes side by side, from left to right looking from the origin to the destination.

    Parameters
    ----------
    modes
        They never cross.
    geometry
        "true-width", or "paper" for whole cells and blocks on 8 headings.
    headings
        16 or 8, for the true-width geometry.
    min_radius
        The tightest curve of the centre line, in metres. Without it, bends are mitred.
    clearances
        The least distance between two modes, in metres, such as ``{("pipeline", "power"): 25}``.
    bend_cost
        Added for each change to a neighbouring heading.
    cost_per_km
        Added for each kilometre of centre line.

    Examples
    --------
    >>> study = Study([Mode("highway", "highway.tif", width=90), Mode("rail", "rail.tif", width=60)])
    >>> corridor = study.route((605_509, 5_021_106), (610_459, 5_016_456))
    """

    def __init__(
        self,
        modes: Iterable[Mode],
        *,
        geometry: str = "true-width",
        headings: int | None = None,
        min_radius: float = 0,
        clearances: Mapping[tuple[str, str], float] | None = None,
        bend_cost: float = 0,
        cost_per_km: float = 0,
    ) -> None:
        self.modes = tuple(modes)
        self._layout = Layout(
            names=tuple(mode.name for mode in self.modes),
            widths=tuple(float(mode.width) for mode in self.modes),
            clearances=dict(clearances or {}),
            geometry=geometry,
            headings=headings,
            min_radius=min_radius,
            bend_cost=bend_cost,
            cost_per_km=cost_per_km,
        )

    def route(
        self,
        origin: Sequence[float],
        destination: Sequence[float],
        *,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        db: str | None = None,
        name: str | None = None,
        max_edges: int = 250_000,
        progress: Progress = silent,
    ) -> Corridor:
        """Find the cheapest corridor between two points.

        Parameters
        ----------
        origin, destination
            As (x, y), in `crs` or else the CRS of the study's grid.
        start_heading, end_heading
            A compass bearing or a name such as "NE" or "LR". The nearest heading is used.
        db
            A PostgreSQL URL, or "local". The study and its band are stored there, and `pgr_dijkstra` solves it.
        name
            The name to store the study under. By default, it is made from the study's content.
        max_edges
            The size of the stored band.
        progress
            Called with the name of each stage and the share of it that is done.
        """
        if db is None:
            trip = self._trip(origin, destination, crs, start_heading, end_heading)
            return Corridor(**vars(mltg.route(self._problem, trip, progress)))

        from corridor_db.store import networks, routes, studies
        from corridor_db.store.connection import transaction

        networks.check_budget(max_edges)
        with transaction(db) as connection:
            trip = self._trip(origin, destination, crs, start_heading, end_heading)
            fingerprint = studies.fingerprint_of(self._problem)
            name = f"route_{fingerprint[:10]}" if name is None else checked_name(name, "study")
            stored = studies.store_study(connection, name, self._problem, fingerprint, progress)
            if networks.find_band(connection, stored, self._problem, trip) is None:
                networks.load_band(connection, stored, self._problem, trip, max_edges, progress)
            progress("Solving in the database", 0)
            result = routes.route(connection, name, self._problem, trip)
        progress("Solving in the database", 1)
        return Corridor(**vars(result))

    def load(
        self,
        name: str,
        db: str,
        *,
        origin: Sequence[float] | None = None,
        destination: Sequence[float] | None = None,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        max_edges: int = 250_000,
        progress: Progress = silent,
    ) -> int:
        """Store the study for use from SQL, in one transaction, and return the id of its new network.

        With two ends the network is the band between them, and otherwise the whole graph. A different study of
        the same name is replaced. The options are those of `route`.
        """
        from corridor_db.store import networks, studies
        from corridor_db.store.connection import transaction

        checked_name(name, "study")
        networks.check_budget(max_edges)
        whole = origin is None and destination is None
        if whole and not (start_heading is None and end_heading is None):
            raise InputError("Headings belong to a band. Give both ends too, or leave the headings out.")
        with transaction(db) as connection:
            problem = self._problem
            trip = None if whole else self._trip(origin, destination, crs, start_heading, end_heading)
            if whole:
                networks.check_whole(problem.graph.rows * problem.graph.columns, len(problem.graph.kit.pieces))
            stored = studies.store_study(connection, name, problem, studies.fingerprint_of(problem), progress)
            if trip is None:
                return networks.load_whole(connection, stored, problem, progress)
            return networks.load_band(connection, stored, problem, trip, max_edges, progress)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self._layout, read_surface([mode.cost for mode in self.modes]))

    def _trip(self, origin: object, destination: object, crs: Any, start: Heading, end: Heading) -> Trip:
        ends = {"origin": origin, "destination": destination}
        grid = self._problem.surface.grid
        first, last = (grid.locate(parse_point(point, label), parse_crs(crs), label) for label, point in ends.items())
        return self._problem.trip(first, last, start, end)
