"""Test inputs, and references that share no code with the search."""

import html
import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pyogrio
import pyproj
import rasterio
import shapely
from affine import Affine
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from corridor_db import Mode, Study
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request

LEFT, TOP, CELL = 500_000, 5_000_000, 30
seeds = st.integers(0, 2**32 - 1)


def write_raster(path, values, *, crs="EPSG:32610", transform=None, **profile):
    values = np.asarray(values)
    bands = values.reshape(-1, *values.shape[-2:])
    profile |= {"crs": crs, "transform": transform or Affine(CELL, 0, LEFT, 0, -CELL, TOP), "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", bands.shape[2], bands.shape[1], len(bands), **profile) as raster:
        raster.write(bands)
    return path


def at(column, row):
    """The centre of a cell of `write_raster`."""
    return LEFT + (column + 0.5) * CELL, TOP - (row + 0.5) * CELL


def study_of(costs, widths, **options):
    """Modes m0, m1, … on arrays, where a cell is one map unit."""
    return Study(
        [Mode(f"m{m}", layer, width) for m, (layer, width) in enumerate(zip(costs, widths, strict=True))], **options
    )


def searched(study, **query):
    """The search alone. With no route, it does not go on to find out why."""
    source = study._source
    return route.search_query(source.problem(), source.place(Request(query=RouteQuery(**query))), Reporter()).search


def integral(raster, polygon):
    """Exactextract's sum of a raster with cells of one unit over a polygon."""
    if polygon.is_empty:
        return 0
    source = NumPyRasterSource(np.nan_to_num(raster.astype(float), posinf=1e6), 0, 0, raster.shape[1], raster.shape[0])
    feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(polygon)}
    return exact_extract(source, feature, "sum")[0]["properties"]["sum"]


def all_weights(graph):
    """Every edge as (id, source, target, cost) of the basic terms, by sliding each stencil over the rasters."""
    layout, surface = graph.terms[0].layout, graph.terms[0].surface
    length_cost = layout.cost_per_km / 1000 * surface.grid.cell_size
    kit, (_, rows, columns) = graph.kit, graph.costs.shape
    pad = int(max(np.abs(side).max() for piece in kit.pieces for side in piece.sides[0] + piece.sides[-1])) + 2
    padded = np.pad(graph.costs.astype(float), ((0, 0), (pad, pad), (pad, pad)), constant_values=np.inf)
    parts = []
    for number, piece in enumerate(kit.pieces):
        total = np.full((rows, columns), layout.bend_cost * piece.bends + length_cost * piece.length, float)
        for mode, sides in zip(layout.modes, piece.sides, strict=True):
            if mode.cost_per_km:
                total += (
                    mode.cost_per_km / 1000 * surface.grid.cell_size * shapely.LineString(np.add(*sides) / 2).length
                )
        for layer, stencil in zip(padded, piece.stencils, strict=True):
            for x, y, share in zip(*stencil, strict=True):
                total += share * layer[pad + y :, pad + x :][:rows, :columns]
        y, x = np.indices(total.shape)
        ends_on_grid = (
            (y + piece.shift[1] >= 0)
            & (y + piece.shift[1] < rows)
            & (x + piece.shift[0] >= 0)
            & (x + piece.shift[0] < columns)
        )
        y, x = np.nonzero(np.isfinite(total) & ends_on_grid)
        tail, head = y * columns + x, (y + piece.shift[1]) * columns + x + piece.shift[0]
        count = len(kit.headings)
        parts.append(
            (
                tail * len(kit.pieces) + number,
                tail * count + piece.heading_in,
                head * count + piece.heading_out,
                total[y, x],
            )
        )
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def distances(graph, terminals, *, backward=False, edges=None, spent=None):
    """A plain Dijkstra on every edge. `spent` is what it has cost to get to each of the terminals."""
    _, source, target, cost = edges or all_weights(graph)
    source, target = (target, source) if backward else (source, target)
    size = graph.rows * graph.columns * len(graph.kit.headings)
    if spent is not None:
        # One more node leads to each of them at that cost.
        source, target = np.append(source, np.full(len(terminals), size)), np.append(target, terminals)
        cost, terminals = np.append(cost, spent), size
    matrix = sparse.csr_array((cost, (source, target)), shape=(size + 1, size + 1))
    return dijkstra(matrix, indices=terminals, min_only=True)[:size]


def ground(kind, seed, modes, rows, columns):
    """Seeded cost rasters of one of the kinds in GROUNDS."""
    random = np.random.default_rng(seed)
    costs = GROUNDS[kind](random, (modes, rows, columns))
    return costs.astype(random.choice([np.float32, np.float64]))


def _smooth(random, shape):
    return np.exp(8 * ndimage.gaussian_filter(random.normal(size=shape), (0, 3, 3)))


def _islands(random, shape):
    costs = random.integers(1, 9, shape).astype(float)
    water = ndimage.gaussian_filter(random.normal(size=shape[1:]), 5)
    costs[:, water > np.quantile(water, random.uniform(0.5, 0.9))] = np.inf
    return costs


def _maze(random, shape):
    costs = random.uniform(1, 2, shape)
    for row in range(14, shape[1] - 10, 14):
        door = random.integers(0, shape[2] - 9)
        costs[:, row, :door] = costs[:, row, door + 9 :] = np.inf
    return costs


def _spiral(random, shape):
    y, x = np.indices(shape[1:]) - np.array(shape[1:])[:, None, None] / 2
    wall = (np.hypot(x, y) / 13 - np.arctan2(y, x) / (2 * np.pi)) % 1 < 0.13
    return np.where(wall, random.choice([np.inf, 1e6]), random.uniform(1, 2, shape))


GROUNDS = {
    "noise": lambda random, shape: random.uniform(1, 10, shape),
    "smooth": _smooth,
    "flat": lambda random, shape: np.full(shape, random.uniform(0.1, 1000)),
    "zero": lambda random, shape: np.zeros(shape),
    "patches of zero": lambda random, shape: np.maximum(_smooth(random, shape)[:1] - 1.2, 0) + np.zeros(shape),
    "nine orders": lambda random, shape: 10 ** random.uniform(-3, 6, shape),
    "dear but for streaks": lambda random, shape: np.where(_smooth(random, shape)[:1] < 0.9, 1, 1e9) + np.zeros(shape),
    "islands": _islands,
    "maze": _maze,
    "spiral": _spiral,
}


@st.composite
def layouts(draw, geometries=("paper", "true-width", "cell-count")):
    """Widths in cells, and the options of a study."""
    geometry = draw(st.sampled_from(geometries))
    widths = draw(st.lists(st.sampled_from([0.3, 1, 1.5, 2, 2.7]), min_size=1, max_size=3))
    options = {"geometry": geometry}
    if geometry == "true-width":
        options |= {"headings": draw(st.sampled_from([16, 8])), "min_radius": draw(st.sampled_from([0, 0, 1, 6.5]))}
    if len(widths) > 1:
        options["clearances"] = {("m0", "m1"): draw(st.sampled_from([0, 0.6]))}
    options |= {"bend_cost": draw(st.sampled_from([0, 0, 3])), "cost_per_km": draw(st.sampled_from([0, 0, 500]))}
    return widths, options


def write_vector(path, shapes, crs="EPSG:32610", layer=None, **columns):
    values = [np.array(column, object if isinstance(column[0], str) else None) for column in columns.values()]
    pyogrio.raw.write(
        str(path), shapely.to_wkb(shapes), values, list(columns), layer=layer, geometry_type="Unknown", crs=crs
    )
    return path


def converted(shape, source, target):
    """By pyproj alone, vertex by vertex."""
    return shapely.transform(shape, lambda xy: np.column_stack(transformer(source, target).transform(*xy.T)))


@cache
def transformer(source, target):
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def costs_of(criteria, study=None, **options):
    """The cost raster of one mode."""
    return Study([Mode("rail", criteria, 30, **options)], **study or {})._source.problem().surface.costs[0]


def write_workbook(path, formats=None, **sheets):
    """An .xlsx file with a list of rows for each sheet. `formats` gives number formats by cell, such as A2."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, form in (formats or {}).items():
            sheet[cell].number_format = form
    book.save(path)
    return path


def report_rows(path):
    """The cells of every row of every table of a report, as text."""
    rows = re.findall(r"<tr>(.*?)</tr>", Path(path).read_text("utf-8"), re.DOTALL)
    cells = (re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row, re.DOTALL) for row in rows)
    return [[html.unescape(re.sub(r"<span.*?</span>", "", cell)).strip() for cell in row] for row in cells]


def rounded(figures):
    """Nested figures to ten digits, which leaves out what the order of a sum changes."""
    return json.loads(json.dumps(figures), parse_float=lambda text: float(f"{float(text):.10g}"))
