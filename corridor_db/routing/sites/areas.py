"""The ground that each source serves, as polygons in bands of cost."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from rasterio import features

from corridor_db.geometry.sites import Site
from corridor_db.routing.sites.found import Served

_MOST_BANDS = 8


class Area(NamedTuple):
    site: Site
    low: float
    high: float
    """Its cells cost more than `low`, or 0, and up to this."""
    shape: shapely.Geometry


def areas_of(found: Served) -> list[Area]:
    """The bands have one round width, but for the last, which takes what is far more expensive than the rest."""
    reached = found.sources > 0
    usual, most = np.percentile(found.costs[reached], [95, 100]).tolist()
    power = 10.0 ** math.floor(math.log10((usual or most or 1) / _MOST_BANDS))
    width = power * next(step for step in (1, 2, 5, 10) if power * step * _MOST_BANDS >= (usual or most))
    limits = [width * band for band in range(1, _MOST_BANDS) if width * band < most] + [most]
    classes = (found.sources * _MOST_BANDS + np.searchsorted(limits, found.costs) * reached).astype(np.int32)
    parts = defaultdict(list)
    for outline, value in features.shapes(classes, reached, transform=found.ground.surface.grid.transform):
        parts[divmod(int(value), _MOST_BANDS)].append(shapely.geometry.shape(outline))
    sites = {site.number: site for site in found.sites}
    return [
        Area(sites[number], width * band, limits[band], shapely.MultiPolygon(parts[number, band]))
        for number, band in sorted(parts)
    ]
