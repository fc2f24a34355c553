"""A study: modes side by side on one grid, ready to be routed or stored."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from corridor_db import questions
from corridor_db.cellmap import CellMap
from corridor_db.corridor import Corridor
from corridor_db.errors import CorridorError, InputError, warn
from corridor_db.methods import alternatives as near
from corridor_db.methods import arrangement, baselines, mltg, pricing
from corridor_db.methods.impacts import impacts_of
from corridor_db.methods.layout import GEOMETRIES, Layout, checked_choice, checked_name, checked_number
from corridor_db.methods.problem import Problem
from corridor_db.methods.result import Result
from corridor_db.methods.sensitivity import use_of_cells
from corridor_db.mode import File, Mode
from corridor_db.output import rasters, target
from corridor_db.progress import Progress, Reporter, silent
from corridor_db.questions import Question
from corridor_db.studyfile import read_study_file
from corridor_db.surfaces.build import Plan
from corridor_db.surfaces.framing import Frame
from corridor_db.surfaces.grid import Surface, parse_crs
from corridor_db.surfaces.places import line_on_grid
from corridor_db.surfaces.spec import Costing, checked
from corridor_db.surfaces.weights import Weights

Heading = str | float | None
Place = Sequence[float] | File | Mapping[str, Any] | None


class Study:
    """Modes side by side, from left to right looking from the origin to the destination.

    Parameters
    ----------
    modes
        They never cross.
    geometry
        "true-width"; "paper", for whole cells and blocks on 8 headings; or "cell-count", for whole cells alone.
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
    barriers
        Barriers for all modes, as a study file gives them.
    crs, cell_size, extent, extent_crs
        The working grid: a projected CRS, metres, and (left, bottom, right, top). By default, the first raster's.
        Arrays fill the extent, or without one have their lower left corner at 0,0.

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
        barriers: Sequence[Mapping[str, Any]] = (),
        crs: Any = None,
        cell_size: float | None = None,
        extent: Sequence[float] | None = None,
        extent_crs: Any = None,
    ) -> None:
        self.modes = (modes,) if isinstance(modes, Mode) else tuple(modes)
        if not all(isinstance(mode, Mode) for mode in self.modes):
            raise InputError("A study takes a list of Mode objects. For a study file, use Study.from_file.")
        self._layout = Layout(
            names=tuple(mode.name for mode in self.modes),
            widths=tuple(float(mode.width) for mode in self.modes),
            clearances=dict(clearances or {}),
            geometry=checked_choice(geometry, GEOMETRIES, "geometry"),
            headings=headings,
            min_radius=min_radius,
            bend_cost=bend_cost,
            cost_per_km=cost_per_km,
        )
        frame = Frame(
            crs=parse_crs(crs),
            cell_size=None if cell_size is None else checked_number(cell_size, "The cell size", positive=True),
            extent=None if extent is None else tuple(map(float, extent)),
            extent_crs=parse_crs(extent_crs),
        )
        shared = checked(Costing, {"barriers": barriers}, "The study").barriers
        self._plan = Plan([mode._layer for mode in self.modes], shared, frame)
        self._read: Problem | None = None
        self._defaults: dict[str, Any] = {}

    @classmethod
    def from_file(cls, path: File) -> Self:
        """The study of a TOML study file. What it says of the route gives the defaults of each method."""
        file = read_study_file(Path(path))
        study = cls([Mode(**mode) for mode in file.mode_options()], **file.study_options())
        study._defaults = file.defaults()
        return study

    @property
    def weights(self) -> dict[str, Weights]:
        """For each mode, its `criteria`, their weights as `values`, and any AHP `consistency_ratio`."""
        return self._plan.weights

    def route(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        via: Sequence[Place] | None = None,
        avoid: Any = None,
        alternatives: int | None = None,
        max_shared: float | None = None,
        max_extra: float | None = None,
        impacts: Any = None,
        method: str | None = None,
        wide_path: str | None = None,
        composite_weights: Mapping[str, float] | None = None,
        db: str | None = None,
        name: str | None = None,
        max_edges: int = 250_000,
        progress: Progress = silent,
    ) -> Corridor:
        """Find the cheapest corridor between two points.

        Parameters
        ----------
        origin, destination
            As (x, y) in `crs`, or as a vector file of points.
        crs
            By default the study's if it sets one, and else the first raster's.
        start_heading, end_heading
            A compass bearing or a name such as "NE" or "LR". The nearest heading is used.
        via
            Points to pass, in order.
        avoid
            What no mode may enter: a shapely geometry in `crs`, a vector file, or a list of them. For some modes
            only, give ``{"geometry": park, "modes": ["rail"]}`` or ``{"vector": "park.gpkg", "modes": ["rail"]}``.
        alternatives, max_shared, max_extra
            How many corridors to find, with the best; the percentage of its area that one may share with another
            (50); and the percentage by which it may be dearer (20).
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
        asked = self._ask(locals())
        request, wanted, overlays = asked.request(), asked.wanted(), asked.overlays()
        chosen = baselines.Method.of(self._layout, self._defaults, method, wide_path, composite_weights)
        if chosen.name != "mltg" and (request.via or request.avoid or wanted.corridors > 1):
            raise InputError(f"The {chosen.name} method takes no via points, areas to avoid or alternatives. Use mltg.")
        if (max_shared is not None or max_extra is not None) and wanted.corridors == 1:
            warn("max_shared and max_extra do nothing without alternatives.")
        if db is None:
            if name is not None:
                warn(f"Nothing is stored as {name!r}, because no database is given.")
            problem = self._problem(progress)
            if chosen.name == "mltg":
                result = near.route(problem, request, wanted, None, progress)
            else:
                result = baselines.route(problem, request, chosen, partial(mltg.solve, progress=progress))
        else:
            from corridor_db.store.routes import Router

            with Router(db, name, max_edges, Reporter(progress)) as database:
                problem = self._problem(progress)
                if chosen.name == "mltg":
                    result = near.route(problem, request, wanted, database.route, progress)
                else:
                    result = baselines.route(problem, request, chosen, database.solve)
        return _corridor(replace(result, impacts=impacts_of(result, overlays)), asked)

    def price(self, line: Any, *, crs: Any = None, impacts: Any = None, progress: Progress = silent) -> Corridor:
        """Lay the modes along any centre line at their true widths, and price each on its own raster.

        `line` is a shapely line or a list of (x, y) in `crs`, or a vector file that holds one line.
        """
        asked = self._ask({"impacts": impacts})
        if "avoid" in asked.options:
            warn("A line is priced wherever it runs, areas to avoid included. Add them as impacts to measure that.")
        points, overlays = line_on_grid(self._plan, line, parse_crs(crs)), asked.overlays()
        result = pricing.price_line(self._problem(progress), points)
        return _corridor(replace(result, impacts=impacts_of(result, overlays)), asked)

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
        asked = self._ask(locals())
        request = asked.request().ends_alone("compare")
        weights = baselines.Method.of(self._layout, self._defaults, "thin", None, composite_weights).weights
        return _corridors(baselines.compare(self._problem(progress), request, weights, progress), asked)

    def arrange(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        via: Sequence[Place] | None = None,
        avoid: Any = None,
        pins: Mapping[str, int] | None = None,
        apart: Sequence[Sequence[str]] = (),
        progress: Progress = silent,
    ) -> dict[tuple[str, ...], Corridor | CorridorError]:
        """Route every order of the modes, and return them from the cheapest. An order that fails gives its error.

        `pins` fixes modes at places, counted from 1 on the left or from -1 on the right. `apart` lists pairs of
        modes that may not be neighbours.
        """
        asked = self._ask(locals())
        request, orders = asked.request(), arrangement.orders(self._layout.names, pins or {}, apart)
        return _corridors(arrangement.rank(self._problem(progress), request, orders, progress), asked)

    def zone(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        avoid: Any = None,
        progress: Progress = silent,
    ) -> CellMap:
        """By how many percent the best corridor with its centre on each cell is dearer than the best of all."""
        asked = self._ask(locals())
        request = asked.request()
        best, values = near.zone(self._problem(progress), request, progress)
        return CellMap(values, "Dearer than the best corridor, %", (1, 2, 5, 10), False, _corridor(best, asked))

    def sensitivity(
        self,
        origin: Place = None,
        destination: Place = None,
        *,
        crs: Any = None,
        start_heading: Heading = None,
        end_heading: Heading = None,
        via: Sequence[Place] | None = None,
        avoid: Any = None,
        runs: int = 50,
        spread: float = 30,
        seed: int = 0,
        progress: Progress = silent,
    ) -> CellMap:
        """In what percentage of runs each cell is used, when each weight strays by up to `spread` percent.

        A mode that has a plain raster counts as one criterion.
        """
        asked = self._ask(locals())
        request = asked.request()

        def route(surface: Surface) -> Result:
            return near.route(Problem(self._layout, surface), request, near.Wanted(), None, silent)

        best = route(self._problem(progress).surface)
        values = use_of_cells(self._plan, route, runs, spread, seed, progress)
        return CellMap(values, f"Used in {runs} runs, %", (90, 50, 25, 5), True, _corridor(best, asked))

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
        network: bool = True,
        max_edges: int = 250_000,
        progress: Progress = silent,
    ) -> int | None:
        """Store the study for use from SQL, in one transaction, and return the id of its new network.

        With two ends the network is the band between them, and otherwise the whole graph. A study that only
        workers will route needs no `network`. A different study of the same name is replaced.
        """
        asked = self._ask(locals())

        from corridor_db.store import networks
        from corridor_db.store.routes import Router

        if "via" in asked.options or "avoid" in asked.options:
            warn("Via points and areas to avoid are not stored with a study. Pass them to corridor.submit.")
        request = None
        if origin is not None or destination is not None:
            request = asked.request()._replace(via=(), avoid=())
        elif start_heading is not None or end_heading is not None:
            raise InputError("Headings belong to a band. Give both ends too, or leave the headings out.")
        elif network:
            grid = self._plan.grid
            networks.check_whole(grid.rows * grid.columns, len(self._layout.kit(grid.cell_size).pieces))
        with Router(db, checked_name(name, "study"), max_edges, Reporter(progress)) as database:
            return database.load(self._problem(progress), request, network=network)

    def write_costs(self, folder: File, *, progress: Progress = silent) -> list[Path]:
        """Write each mode's cost of a working cell to `folder` as NAME_cost.tif, and return the paths."""
        paths = rasters.cost_paths(Path(folder), self._layout.names)
        target.make_folder(Path(folder))
        for path in paths:
            target.check(path, target.RASTERS, self._ask({}).inputs)
        grid, costs = self._problem(progress).surface
        for path, layer in zip(paths, costs, strict=True):
            rasters.write_raster(grid, layer, path)
        return paths

    def _problem(self, progress: Progress = silent) -> Problem:
        """The rasters are read once, and only after it is clear that the job fits."""
        if self._read is None:
            self._plan.check_memory(len(self._layout.kit(self._plan.grid.cell_size).headings))
            self._read = Problem(self._layout, self._plan.read(progress))
        return self._read

    def _ask(self, arguments: Mapping[str, Any]) -> Question:
        return Question(self._plan, self._layout, self._defaults | questions.options_among(arguments))


def _corridor(result: Result, asked: Question) -> Corridor:
    described: dict[str, Any] = {"_settings": asked.settings, "_inputs": asked.inputs}
    others = tuple(Corridor(**vars(other) | described) for other in result.alternatives)
    return replace(Corridor(**vars(result) | described), alternatives=others)


def _corridors(found: Mapping[Any, Result | CorridorError], asked: Question) -> dict[Any, Corridor | CorridorError]:
    return {key: item if isinstance(item, CorridorError) else _corridor(item, asked) for key, item in found.items()}
