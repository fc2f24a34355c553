"""A study: modes side by side on one grid, ready to be routed or stored."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

import shapely
from numpy.typing import NDArray

from corridor_db.api.corridor import CellMap, Corridor, corridor_of
from corridor_db.api.mode import File, Mode, mode_from, spec_of
from corridor_db.api.sites import Connections, Reach, Tree
from corridor_db.errors import CorridorError, InputError
from corridor_db.inputs.study_file import read_study_file
from corridor_db.inputs.tables.weights import Weights
from corridor_db.progress import Progress, silent
from corridor_db.results.result import Result
from corridor_db.spec.base import checked, checked_name
from corridor_db.spec.settings import Settings
from corridor_db.spec.study import StudySpec
from corridor_db.spec.tasks import Storage
from corridor_db.tasks import routes
from corridor_db.tasks import sites as site_tasks
from corridor_db.tasks.file_source import FileSource
from corridor_db.tasks.job import Job, Outcome, run_task

Name = TypeVar("Name")
Heading = str | float | None
Height = float | str | None
Place: TypeAlias = Sequence[float] | File | Mapping[str, Any] | shapely.Geometry | None
Features: TypeAlias = File | Mapping[str, Any] | Iterable[Any] | shapely.Geometry | None


class Study:
    """Modes side by side, from left to right looking from the origin to the destination.

    A distance is a number of metres, or text such as "200 ft".

    Parameters
    ----------
    modes
        They stay side by side, unless `sharing` is given or a mode has its own ends.
    geometry
        "true-width"; "paper", for whole cells and blocks on 8 headings; or "cell-count", for whole cells alone.
    headings
        16 or 8, for the true-width geometry.
    min_radius
        The tightest curve of the centre line. Without it, bends are mitred.
    clearances
        The least distance between two modes, such as ``{("pipeline", "power"): 25}``.
    bend_cost
        Added for each change to a neighbouring heading.
    cost_per_km, cost_per_mile
        Added for each kilometre, or each mile, of centre line.
    sharing
        Lets modes join and leave. It has the keys of a study file's table, and may be empty.
    barriers
        Barriers for all modes, as a study file gives them.
    crossings
        Lines that modes pay to cross, as a study file gives them.
    terrain
        An elevation model: a file, its tiles, an array of metres, or the keys of a study file's table. Modes with a
        `profile` or `slopes` need it.
    crs, cell_size, extent, extent_crs
        The working grid: a projected CRS, a distance, and (left, bottom, right, top). By default, the first raster's.
        Arrays fill the extent, or without one have their lower left corner at 0,0.
    units
        "metric" or "us", for maps and reports. A corridor's own figures are always in metres.
    currency
        A label for costs, such as "EUR".
    credits, notes
        Lines of text: the credits that maps and reports must give for the data, and notes for every result.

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
        min_radius: float | str = 0,
        clearances: Mapping[tuple[str, str], float | str] | None = None,
        bend_cost: float = 0,
        cost_per_km: float = 0,
        cost_per_mile: float = 0,
        sharing: Mapping[str, Any] | None = None,
        barriers: Sequence[Mapping[str, Any]] = (),
        crossings: Sequence[Mapping[str, Any]] = (),
        terrain: File | Sequence[File] | NDArray[Any] | Mapping[str, Any] | None = None,
        crs: Any = None,
        cell_size: float | str | None = None,
        extent: Sequence[float] | None = None,
        extent_crs: Any = None,
        units: str = "metric",
        currency: str = "",
        credits: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "crs")}
        self.modes = (modes,) if isinstance(modes, Mode) else tuple(modes)
        if not all(isinstance(mode, Mode) for mode in self.modes):
            raise InputError("A study takes a list of Mode objects. For a study file, use Study.from_file.")
        given["modes"], given["grid_crs"] = [spec_of(mode) for mode in self.modes], crs
        given["clearances"] = [{"between": pair, "distance": apart} for pair, apart in dict(clearances or {}).items()]
        given["extent"] = None if extent is None else list(map(float, extent))
        self._start(Settings(checked(StudySpec, given, "The study", spelled={"grid_crs": "crs"})))

    @classmethod
    def from_file(cls, path: File) -> Self:
        """The study of a TOML study file. Its other tables give the defaults of each method's arguments."""
        study, settings = cls.__new__(cls), read_study_file(Path(path))
        study.modes = tuple(map(mode_from, settings.study.modes))
        # A file does not decide for a program that its routes go to a database, or which of them it keeps.
        output = settings.output.model_copy(update={"rank": None})
        Study._start(study, replace(settings, storage=Storage(), output=output))
        return study

    def _start(self, settings: Settings) -> None:
        self._settings, self._source = settings, FileSource(settings.study, settings.study_query)

    @property
    def weights(self) -> dict[str, Weights]:
        """For each mode, its `criteria`, their weights as `values`, and any AHP `consistency_ratio`."""
        return self._source.weights

    def route(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        from_any: Features = None,
        to_any: Features = None,
        target_cost: str | None = None,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        start_height: Height = None,
        end_height: Height = None,
        start_station: float | str | None = None,
        via: Sequence[Place] | None = None,
        avoid: Any = None,
        alternatives: int | None = None,
        max_shared: float | None = None,
        max_extra: float | None = None,
        min_separation: float | str | None = None,
        align: bool | None = None,
        quick: bool | None = None,
        curve_cost: float | None = None,
        min_tangent: float | str | None = None,
        impacts: Any = None,
        method: str | None = None,
        wide_path: str | None = None,
        composite_weights: Mapping[str, float] | None = None,
        db: str | None = None,
        name: str | None = None,
        max_edges: int = 250_000,
        progress: Progress = silent,
    ) -> Corridor:
        """Find the cheapest corridor between two places.

        Parameters
        ----------
        origin, destination
            As (x, y) in `crs`, or as a vector file of points or a table of sites. On a line or a polygon, from
            shapely or a file, the corridor starts or ends wherever is cheapest.
        from_any, to_any
            In place of either: a file, or a list of points and shapes. The result's `origin_feature` or
            `destination_feature` is the one that was chosen.
        target_cost
            The attribute of the destination's file that holds each feature's own cost. It counts in the choice, as
            the term "ends".
        crs
            By default the study's if it sets one, and else the first raster's.
        start_heading, end_heading
            A compass bearing or a name such as "NE" or "LR". The nearest heading is used.
        start_height, end_height
            Where modes with a profile start and end, in metres on the elevation model's datum. By default, the ground.
        start_station
            The station of the origin: metres, or text such as "12+345" in metres and "123+45" in feet.
        via
            Points to pass, in order.
        avoid
            What no mode may enter: a shapely geometry in `crs`, a vector file, or a list of them. For some modes
            only, give ``{"geometry": park, "modes": ["rail"]}`` or ``{"vector": "park.gpkg", "modes": ["rail"]}``.
            It replaces the areas of a study file, with a note.
        alternatives, max_shared, max_extra
            How many corridors to find, with the best; the percentage of its area that one may share with another
            (50); and the percentage by which it may cost more (20).
        min_separation
            Ground within this distance of another corridor counts as shared with it.
        align
            Turn the corridor into tangents and arcs, and its profiles into grades and vertical curves.
        quick
            Design a graded route from coarse grids, without the exact search. It implies `align`.
        curve_cost, min_tangent
            The penalty for each curve while optimising, which is not charged, and the shortest straight between two
            curves. Either one implies `align`.
        impacts
            Raster or vector files to measure the modes by, or their tables as a study file gives them.
        method
            "mltg", the default, minimises the true cost. "fwla" and "thin" search on one composite raster.
        wide_path
            How FWLA finds its wide path: "mltg", the default, "shirabe", "goncalves" or "resample".
        composite_weights
            Each mode's weight in the composite raster. By default, its width.
        db
            A PostgreSQL URL, or "local". The study and its band are stored there, and `pgr_dijkstra` solves it.
        name
            The name to store the study under. By default, it is made from the study's content.
        max_edges
            The size of the stored band.
        progress
            Called with the name of each stage and the share of it that is done.
        """
        return corridor_of(self._run(routes.route, locals(), "storage"))

    def price(
        self,
        line: Any = None,
        *,
        crs: Any = None,
        start_height: Height = None,
        end_height: Height = None,
        start_station: float | str | None = None,
        align: bool | None = None,
        curve_cost: float | None = None,
        min_tangent: float | str | None = None,
        impacts: Any = None,
        progress: Progress = silent,
    ) -> Corridor:
        """Lay the modes along any centre line at their true widths, and price each on its own raster.

        `line` is a shapely line or a list of (x, y) in `crs`, a vector file that holds one line, or an alignment in
        LandXML or DXF. A mode with a profile gets the best one along it. If none fits, `NoRouteError`
        gives the stations where it fails. With `align`, the result is the best alignment found near the line, between
        its ends. `curve_cost` and `min_tangent` are as for `route`.
        """
        arguments = locals() | {"crs": None, "line_crs": crs, "align": None, "improve": align}
        return corridor_of(self._run(routes.price, arguments, "pricing"))

    def compare(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        crs: Any = None,
        composite_weights: Mapping[str, float] | None = None,
        progress: Progress = silent,
    ) -> dict[str, Corridor | CorridorError]:
        """Route by every method between the ends alone, and price all alike. A method that fails gives its error."""
        return _corridors(self._run(routes.compare, locals()))

    def arrange(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        from_any: Features = None,
        to_any: Features = None,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        start_height: Height = None,
        end_height: Height = None,
        via: Sequence[Place] | None = None,
        avoid: Any = None,
        pins: Mapping[str, int] | None = None,
        apart: Sequence[Sequence[str]] | None = None,
        progress: Progress = silent,
    ) -> dict[tuple[str, ...], Corridor | CorridorError]:
        """Route every order of the modes, and return them from the cheapest. An order that fails gives its error.

        `pins` fixes modes at places, counted from 1 on the left or from -1 on the right. `apart` lists pairs of
        modes that may not be neighbours.
        """
        apart = None if apart is None else [pair if isinstance(pair, str) else list(pair) for pair in apart]
        return _corridors(self._run(routes.arrange, locals(), "arranging"))

    def zone(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        from_any: Features = None,
        to_any: Features = None,
        target_cost: str | None = None,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        avoid: Any = None,
        progress: Progress = silent,
    ) -> CellMap:
        """By how many percent the best corridor with its centre on each cell costs more than the best of all."""
        return CellMap(self._run(routes.zone, locals()))

    def sensitivity(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        from_any: Features = None,
        to_any: Features = None,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        start_height: Height = None,
        end_height: Height = None,
        via: Sequence[Place] | None = None,
        avoid: Any = None,
        runs: int | None = None,
        spread: float | None = None,
        seed: int | None = None,
        workers: str | None = None,
        progress: Progress = silent,
    ) -> CellMap:
        """In what percentage of runs each cell is used, when each weight strays by up to `spread` percent.

        By default there are 50 runs, with a spread of 30 and the seed 0. A mode with a plain raster is one criterion.
        With `workers`, a PostgreSQL URL or "local", the study is stored there and its workers share the runs.
        """
        return CellMap(self._run(routes.sensitivity, locals(), "sensitivity"))

    def connect(
        self,
        sites: Features = None,
        destination: Place = None,
        *,
        to_any: Features = None,
        target_cost: str | None = None,
        crs: Any = None,
        avoid: Any = None,
        impacts: Any = None,
        db: str | None = None,
        name: str | None = None,
        workers: str | None = None,
        progress: Progress = silent,
    ) -> Connections:
        """Find a corridor from each of up to 10,000 sites to the destination, or to the cheapest of `to_any`.

        Sites are a file, or a list of points and shapes. One with no corridor gets a reason. With `db`, all are saved.
        With a profile or towers, the workers of the database that `workers` names share the sites.
        """
        return Connections(self._run(site_tasks.connect, locals(), "connecting", "storage"))

    def reach(
        self,
        origin: Place = None,
        *,
        from_any: Features = None,
        crs: Any = None,
        avoid: Any = None,
        db: str | None = None,
        name: str | None = None,
        progress: Progress = silent,
    ) -> Reach:
        """Find the cost of a corridor to every cell, from the origin or from the cheapest of `from_any`."""
        return Reach(self._run(site_tasks.reach, locals(), "storage"))

    def tree(
        self,
        sites: Features = None,
        *,
        crs: Any = None,
        avoid: Any = None,
        impacts: Any = None,
        db: str | None = None,
        name: str | None = None,
        progress: Progress = silent,
    ) -> Tree:
        """Find the cheapest network that joins from 2 to 100 points, with junctions anywhere.

        It is proven for up to 8, and otherwise has a `lower_bound`. The modes run from left to right, looking away
        from the first site.
        """
        return Tree(self._run(site_tasks.tree, locals(), "joining", "storage"))

    def load(
        self,
        name: str,
        db: str,
        *,
        origin: Place = None,
        destination: Place = None,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        start_height: Height = None,
        end_height: Height = None,
        network: bool = True,
        max_edges: int = 250_000,
        progress: Progress = silent,
    ) -> int | None:
        """Store the study for use from SQL, in one transaction, and return the id of its new network.

        With two ends the network is the band between them, and otherwise the whole graph. A study that only
        workers will route needs no `network`. A different study of the same name is replaced.
        """
        arguments = locals() | {"name": checked_name(name, "study"), "network": None}
        has_ends = origin is not None or destination is not None
        if not has_ends and (start_heading is not None or end_heading is not None):
            raise InputError("Headings belong to a band. Give both ends too, or leave the headings out.")
        return self._run(partial(routes.load, band=has_ends, network=network), arguments, "storage")[0]

    def write_costs(self, folder: File, *, progress: Progress = silent) -> list[Path]:
        """Write each mode's cost of a working cell to `folder` as NAME_cost.tif, and return the paths."""
        return run_task(partial(routes.write_costs, folder=Path(folder)), self._source, self._settings, progress)

    def _run(self, task: Callable[[Job[FileSource]], Outcome], arguments: Mapping[str, Any], *sections: str) -> Outcome:
        """Run a task with a method's `arguments`. Each is named like its option, in the query or in the `sections`."""
        options = {name: value for name, value in arguments.items() if name not in ("self", "progress")}
        return run_task(task, self._source, self._settings.merged(options, "query", *sections), arguments["progress"])


def _corridors(tried: Mapping[Name, Result | CorridorError]) -> dict[Name, Corridor | CorridorError]:
    return {name: corridor_of(item) if isinstance(item, Result) else item for name, item in tried.items()}
