"""A worker has every kernel before its first request, since compiling cannot be cancelled."""

import subprocess
import sys

import pytest

PROGRAM = """
import contextlib, gc, warnings
import numpy as np, shapely
from numba.core.registry import CPUDispatcher
from corridor_db import Mode, NoRouteError, Study
from corridor_db.service.warm_up import compile_kernels
from tests.crossings.reference import SLOPES
from tests.support import ground
from tests.terrain.reference import hills

def loaded():
    return {(each.__name__, len(each.overloads)) for each in gc.get_objects() if type(each) is CPUDispatcher}

warnings.simplefilter("ignore")
compile_kernels()
before, ends = loaded(), ((4.5, 4.5), (25.5, 15.5))
for kind in np.float32, np.float64:
    costs, terrain = ground("smooth", 1, 1, 20, 30)[0].astype(kind), hills(1, 20, 30, 0.5, 2.5)
    flat = Study([Mode("a", costs, 1, slopes=SLOPES)], terrain=terrain)
    flat.route(ends[0], shapely.box(22, 3, 27, 9), alternatives=2, avoid=shapely.Point(9, 9), align=True)
    flat.route(*ends, via=[(9, 14)])
    with contextlib.suppress(NoRouteError):
        flat.route(*ends, avoid=shapely.box(12, -1, 14, 21))
    profile = {"max_grade": 20, "vertical_radius": 10}
    graded = Study([Mode(name, costs, 1, profile=profile) for name in "ab"], terrain=terrain, min_radius=4)
    graded.route(*ends, alternatives=2, align=True)
    Study([Mode("a", np.ones((20, 300), kind), 1)]).route((4.5, 4.5), (290.5, 15.5))
print(sorted(name for name, count in loaded() - before if count))
"""


@pytest.mark.slow
def test_requests_of_every_kind_need_no_further_kernel(request):
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, cwd=request.config.rootpath)
    assert done.stdout == "[]\n", done.stderr
