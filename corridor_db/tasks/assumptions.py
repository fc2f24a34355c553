"""What a result takes for granted, in words: the rows of a report's table, and what tells two scenarios apart."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import shapely

from corridor_db.geometry.grid import describe, name_of
from corridor_db.inputs.build import Inputs
from corridor_db.inputs.probe import listed_classes
from corridor_db.inputs.tables.cost_tables import key_of
from corridor_db.palette import counted, with_currency
from corridor_db.results.result import Assumption, Ground
from corridor_db.spec.layout import Lane, Layout
from corridor_db.spec.profile import Profile
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from corridor_db.spec.sharing import END_KEYS, Sharing
from corridor_db.spec.sources import Avoid, Barrier, Criterion, CrossingSpec, Place, Shape, Source, short_name
from corridor_db.spec.study import ModeSpec, StudySpec
from corridor_db.spec.towers import Towers
from corridor_db.spec.units import COST_UNIT_WORDS
from corridor_db.units import UNIT_SYSTEMS, Display, Unit

ClassNames = Callable[[Criterion], Mapping[float | str, str]]
_Rows = Iterator[tuple[str, str]]
"""Items, each with its value."""
_NOT_LISTED = "as stored. Load the study again to have them listed here."


class _Words:
    """Quantities in one study's units and currency."""

    def __init__(self, unit_system: str, currency: str) -> None:
        self.units, self.currency = UNIT_SYSTEMS[unit_system], currency

    def distance(self, metres: float) -> str:
        return self.units.width.with_symbol(metres, ",.6g")

    def cost(self, value: float) -> str:
        if math.isinf(value):
            return "barrier"
        return with_currency(f"{value:,.0f}" if value >= 1e5 else f"{value:,.6g}", self.currency)

    def rate(self, value: float, metric: str) -> str:
        """Word a price that is for one "km", "m²" or "m³"."""
        unit = self.units.in_place_of(metric) or Unit(metric, 1)
        return f"{self.cost(value * unit.size / (1000 if metric == 'km' else 1))} per {unit.symbol}"


def list_assumptions(task: str, spec: Layout, request: Request, ground: Ground) -> tuple[Assumption, ...]:
    """The rows of one subject stand together: the route, the corridor, each mode, and then the ground."""
    display, layout = ground.display, spec.layout if isinstance(spec, StudySpec) else spec
    words, grid = _Words(display.unit_system, display.currency), ground.surface.grid
    rows = [*_under("Route", _of_task(task, request, words, layout)), *_under("Corridor", _of_layout(layout, words))]
    for mode, lane in zip(spec.modes, layout.modes, strict=True):
        rows += _under(mode.name, _of_lane(lane, getattr(mode.profile or mode.towers, "preset", None), words))
    cells = f"{grid.columns:,} × {grid.rows:,} cells of {words.units.width.with_symbol(grid.cell_size, '.4g')}"
    rows.append(Assumption("Ground", "Grid", f"{cells}, in {name_of(grid.crs) if grid.crs else 'map units'}"))
    rows += _stored_inputs(display)
    subjects = list(dict.fromkeys(row.subject for row in rows))
    return tuple(sorted(rows, key=lambda row: subjects.index(row.subject)))


def describe_inputs(spec: StudySpec, inputs: Inputs, names_of: ClassNames) -> Iterator[Assumption]:
    """Say how a study's files make its costs, barriers and crossings. Files are named without their folders."""
    words = _Words(spec.units, spec.currency)
    for mode in spec.modes:
        yield from _under(mode.name, _of_land(mode, inputs, names_of, words))
    if terrain := spec.terrain:
        smoothed = f", smoothed over {words.distance(terrain.smoothing)}" if terrain.smoothing else ""
        yield Assumption(
            "Ground", "Heights", (_file(terrain.source, words) if terrain.source else "an array") + smoothed
        )
    yield from _under("Ground", _of_barriers(spec.barriers, words))
    yield from _under("Crossings", ((each.label, _crossing(each, words)) for each in spec.crossings))


def _stored_inputs(display: Display) -> list[Assumption]:
    return [Assumption(*row) for row in display.inputs] or [Assumption("Ground", "Land and crossings", _NOT_LISTED)]


def _under(subject: str, rows: Iterable[tuple[str, str]]) -> list[Assumption]:
    return [Assumption(subject, item, value) for item, value in rows]


def _of_task(task: str, request: Request, words: _Words, layout: Layout) -> _Rows:
    query = request.query
    if task == "price":
        yield "Line", _places(request.pricing.line) if isinstance(request.pricing.line, Place) else "as it was given"
    if sites := {"connect": request.connecting.sites, "tree": request.joining.sites}.get(task):
        yield "Sites", _places(sites)
    if task not in ("price", "connect", "tree") and query.has_origin:
        yield "From", _places(query.origin, query.from_any)
    if task not in ("price", "reach", "tree") and query.has_destination:
        yield "To", _places(query.destination, query.to_any)
        if query.target_cost:
            yield "Own cost of a target", f"its attribute {query.target_cost}"
    if query.crs is not None and task != "price":
        yield "CRS of the points", str(query.crs)[:60]
    if task != "price":
        for number, area in enumerate(query.avoid, 1):
            yield f"Area to avoid {number}", _area(area, words)
    if task not in ("connect", "reach", "tree"):
        yield from _of_route(
            query, words, is_priced=task == "price", is_straight=layout.runs_straight(is_aligned=query.is_aligned)
        )


def _of_route(query: RouteQuery, words: _Words, *, is_priced: bool, is_straight: bool) -> _Rows:
    for end, height in zip(("Start", "End"), query.end_heights, strict=True):
        if height is not None:
            yield f"{end} height", words.distance(height)
    if is_priced:
        return
    if query.via:
        yield "Via", "; ".join(map(_places, query.via))
    for end, heading in ("Start", query.start_heading), ("End", query.end_heading):
        if heading is not None:
            yield f"{end} heading", heading
    if is_straight:
        yield "Line", "straights between angle towers"
    elif query.is_aligned:
        rules = ["tangents and arcs" + (", without the exact search" if query.quick else "")]
        rules += [f"tangents of at least {words.distance(query.min_tangent)}"] if query.min_tangent else []
        rules += [] if query.curve_cost is None else [f"a penalty of {words.cost(query.curve_cost)} for each curve"]
        yield "Line", "; ".join(rules)
    else:
        yield "Line", "on the grid" + ("" if query.method == "mltg" else f", by the {query.method} method")
    if query.alternatives > 1:
        near = f", or ground within {words.distance(query.min_separation)}" if query.min_separation else ""
        limits = f"share at most {query.max_shared:g}% of their area{near}, and cost at most {query.max_extra:g}% more"
        yield "Alternatives", f"up to {query.alternatives} corridors that {limits}"


def _places(place: object, layer: object = None) -> str:
    """Word one place, or else the `layer` of which any will do."""
    if place is None:
        return f"any of {_places(layer)}"
    if isinstance(place, Place):
        which = f", feature {place.number}" if place.number else f", where {place.where}" if place.where else ""
        return short_name(place.file, place.layer) + which
    if isinstance(place, Shape):
        return _shape(place.wkt)
    assert isinstance(place, list)
    return describe(tuple(place)) if isinstance(place[0], int | float) else counted(len(place), "place")


def _shape(wkt: str) -> str:
    shape = shapely.from_wkt(wkt)
    if shape.is_empty:
        return "an empty shape"
    corners = shapely.get_num_coordinates(shape) - len(shapely.get_rings(shape))
    return f"a {shape.geom_type.lower()} of {counted(corners, 'point')} around {describe(shape.centroid.coords[0])}"


def _area(area: Avoid, words: _Words) -> str:
    what = short_name(area.vector, area.layer) if area.vector else _shape(area.wkt or "")
    what += f", where {area.where}" if area.where else ""
    what += f", and {words.distance(area.buffer)} around it" if area.buffer else ""
    return what + (f", for {', '.join(area.modes)}" if area.modes else "")


def _of_layout(layout: Layout, words: _Words) -> _Rows:
    if len(layout.modes) > 1:
        yield "Modes, from left to right", ", ".join(layout.names)
        yield "Width", words.distance(layout.width)
    yield "Geometry", layout.geometry + (f", on {layout.headings} headings" if layout.headings else "")
    free = "none, but for the modes' own" if layout.centre_radius else "none: bends are corners"
    yield "Least radius", words.distance(layout.min_radius) if layout.min_radius else free
    if layout.cost_per_km:
        yield "Cost of length", words.rate(layout.cost_per_km, "km")
    if layout.bend_cost:
        yield "Cost of a bend", words.cost(layout.bend_cost)
    if layout.may_part:
        rules = layout.sharing or Sharing()
        yield "Modes may join and leave", f"each junction costs {words.cost(rules.junction_cost)}"
        crossing = f"costs {words.cost(rules.crossing_cost or 0)}, at {rules.min_angle:g}° or more"
        graded = f", with {words.distance(rules.headroom)} between graded modes" if len(layout.graded) > 1 else ""
        yield "One mode crossing another", crossing + graded
    for clearance in layout.clearances:
        if clearance.distance:
            yield f"Between {' and '.join(clearance.between)}", f"at least {words.distance(clearance.distance)}"


def _of_lane(lane: Lane, preset: str | None, words: _Words) -> _Rows:
    yield "Width", words.distance(lane.width) + (", kept clear of side slopes" if lane.clear_of_slopes else "")
    for key, fields in END_KEYS.items():
        if lane.has_own(key):
            yield key.capitalize(), _places(*(getattr(lane, field) for field in fields))
    if lane.min_radius is not None:
        yield "Least radius", words.distance(lane.min_radius) if lane.min_radius else "none"
    if lane.cost_per_km:
        yield "Cost of length", words.rate(lane.cost_per_km, "km")
    for way, ranges in lane.slopes or ():
        if ranges:
            each = (
                f"{_span(low, high)}%: {'barrier' if math.isinf(cost) else words.rate(cost, 'km')}"
                for low, high, cost in ranges
            )
            yield f"Slopes {way}", "; ".join(each)
    if preset:
        yield (
            "Preset",
            f"the values of {preset} stand below, unless the study gives its own. Its prices are illustrative",
        )
    if lane.profile:
        yield "Formation", f"{words.distance(lane.formation)} wide"
        yield from _of_profile(lane.profile, words)
    if lane.towers:
        yield from _of_towers(lane.towers, words)


def _of_towers(towers: Towers, words: _Words) -> _Rows:
    distance = words.distance
    yield "Spans", f"from {distance(towers.min_span)} to {distance(towers.max_span)}"
    yield "Clearance", f"{distance(towers.clearance)} over the ground, when hot"
    yield (
        "Catenary constant",
        f"{distance(towers.hot_catenary)} when hot, and {distance(towers.cold_catenary)} when cold",
    )
    yield (
        "Heights, with the factor on the price",
        "; ".join(f"{distance(each)}: {factor:g}" for each, factor in towers.heights),
    )
    for kind in towers.kinds:
        uses = [f"up to {kind.max_angle:g}°", *(["may be lifted"] if kind.tension else [])]
        uses += ["at both ends"] if kind is towers.kinds[-1] else []
        yield f"Tower: {kind.name}", "; ".join([words.cost(kind.cost), *uses])


def _of_profile(profile: Profile, words: _Words) -> _Rows:
    distance = words.distance
    yield "Steepest grade", f"{profile.max_grade:g}%"
    if profile.vertical_radius:
        yield "Least vertical radius", distance(profile.vertical_radius)
    for title, price, slope, most in (
        ("Cuttings", profile.cut_per_m3, profile.cut_slope, f"{distance(profile.max_cut)} deep"),
        ("Embankments", profile.fill_per_m3, profile.fill_slope, f"{distance(profile.max_fill)} high"),
    ):
        yield title, f"{words.rate(price, 'm³')}; up to {most}; side slopes of {slope:g} across for 1 up"
    yield "Reach of a side slope", f"up to {distance(profile.max_spread)}"
    walls = profile.wall_per_m2
    yield (
        "Retaining walls",
        "none" if walls is None else f"{words.rate(walls, 'm²')}; up to {distance(profile.max_wall)} high",
    )
    bridges = f"at least {distance(profile.min_bridge)} long; up to {distance(profile.max_bridge_height)} high"
    tunnels = f"at least {distance(profile.min_tunnel)} long; under at least {distance(profile.min_cover)} of cover"
    tunnels += f"; {profile.land_over_tunnels:.0%} of the land above is paid"
    for title, per_km, end, end_cost, limits in (
        ("Bridges", profile.bridge_per_km, "abutment", profile.abutment_cost, bridges),
        ("Tunnels", profile.tunnel_per_km, "portal", profile.portal_cost, tunnels),
    ):
        ends = f", and {words.cost(end_cost)} for each {end}" if end_cost else ""
        yield title, "none" if per_km is None else f"{words.rate(per_km, 'km')}{ends}; {limits}"


def _weight_text(weight: float) -> str:
    """A weight may be a price."""
    return f"{weight:,.0f}" if weight >= 1000 else f"{weight:.4g}"


def _of_land(mode: ModeSpec, inputs: Inputs, names_of: ClassNames, words: _Words) -> _Rows:
    unit = COST_UNIT_WORDS.get(mode.unit, "a cell")
    if mode.cost is not None:
        yield "Land", f"{words.cost(mode.cost)} for {unit}, everywhere"
    else:
        currency = f" in {words.currency}" if words.currency else ""
        yield "Land", f"costs are{currency} for {unit}" + (", from an array" if mode.array is not None else "")
    values = iter(inputs.weights[mode.name].values)
    for number, criterion in enumerate(mode.sources):
        role = "a multiplier" if criterion.multiply else f"weight {_weight_text(next(values))}"
        names, classes = names_of(criterion), listed_classes(inputs, mode, number).items()
        named = {f"{names[key_of(key)]} ({key})" if key_of(key) in names else key: cost for key, cost in classes}
        costs = _costs_of(criterion, named, words)
        yield f"Criterion {criterion.label}", f"{_file(criterion, words)}; {costs}; {role}"
    yield from _of_barriers(mode.barriers, words)


def _costs_of(criterion: Criterion, classes: Mapping[str, float], words: _Words) -> str:
    parts = [f"by its {criterion.attribute}"] if criterion.attribute else []
    if criterion.table_file:
        parts.append(f"as in {short_name(criterion.table_file)}")
    if classes:
        parts += [f"{name} = {_number(cost)}" for name, cost in classes.items()]
    elif isinstance(criterion.ranges, list):
        parts.append(", ".join(f"{_span(low, high)} = {_number(cost)}" for low, high, cost in criterion.ranges))
    elif criterion.rings:
        parts.append(", ".join(f"{_number(cost)} within {words.distance(reach)}" for reach, cost in criterion.rings))
    elif not (criterion.attribute or criterion.table_file):
        parts.append(f"{_number(criterion.value)} on it" if criterion.vector else "its own values")
    parts += [] if criterion.default is None else [f"{_number(criterion.default)} for any other class"]
    parts += [] if criterion.outside is None else [f"{_number(criterion.outside)} elsewhere"]
    parts += [] if criterion.vector else [f"no data = {_number(criterion.nodata)}"]
    return ", ".join(parts)


def _of_barriers(barriers: Sequence[Barrier], words: _Words) -> _Rows:
    for number, barrier in enumerate(barriers, 1):
        tests = [f"the values {', '.join(map(_number, barrier.values))}"] if barrier.values else []
        tests += [f"{word} {limit:g}" for word in ("above", "below") if (limit := getattr(barrier, word)) is not None]
        tests += [f"passed only by {' or '.join(barrier.by)}"] if barrier.by else []
        yield f"Barrier {number}", ", ".join([_file(barrier, words), *tests])


def _crossing(crossing: CrossingSpec, words: _Words) -> str:
    parts = [short_name(crossing.vector, crossing.layer) + (f", where {crossing.where}" if crossing.where else "")]
    if isinstance(crossing.classes, dict):
        parts.append(", ".join(f"{name} = {words.cost(cost)}" for name, cost in crossing.classes.items()))
    elif crossing.attribute:
        parts.append(
            f"by its {crossing.attribute}" + (f", as in {short_name(crossing.classes)}" if crossing.classes else "")
        )
    else:
        parts.append(words.cost(crossing.cost) + ("" if math.isinf(crossing.cost) else " each"))
    parts += [] if crossing.default is None else [f"{words.cost(crossing.default)} for any other class"]
    parts += [f"at {crossing.min_angle:g}° or more"] if crossing.min_angle else []
    parts += [f"a headroom of {words.distance(crossing.headroom)}"] if crossing.headroom else []
    parts += [f"a span of {words.distance(crossing.span)}"] if crossing.span else []
    parts += [] if crossing.passing == "either" else [f"passed {crossing.passing}"]
    return "; ".join(parts + ([f"for {', '.join(crossing.modes)}"] if crossing.modes else []))


def _file(source: Source, words: _Words) -> str:
    name = f"{'the slope of ' if source.slope else ''}{short_name(source.path, source.layer)}"
    name += f", where {source.where}" if source.where else ""
    return name + (f", and {words.distance(source.buffer)} around" if source.buffer else "")


def _number(value: float) -> str:
    return "barrier" if math.isinf(value) else f"{value:,.10g}"


def _span(low: float, high: float) -> str:
    return f"over {low:g}" if math.isinf(high) else f"under {high:g}" if math.isinf(low) else f"{low:g} to {high:g}"
