"""A kernel is compiled again when anything that it is built from changes, and only then."""

import importlib
import os
import pkgutil
import subprocess
import sys

import numpy as np
import pytest
from numba.core import config
from numba.extending import is_jitted

import corridor_db.search
from corridor_db.geometry import partial
from corridor_db.search.bounds import lanes, tile_queue, tile_weights
from corridor_db.search.kernel_cache import KernelCache
from corridor_db.search.kernel_digest import digest_kernel

SOURCES = {
    "sizes": """
import numpy as np
FACTOR, OFFSET, UNUSED = 3, 100, 1
TABLE = np.array([1000, 2000])
""",
    "helpers": '''
from typing import NamedTuple
from corridor_db.search.jit import helper
from toy import sizes
from toy.sizes import FACTOR, TABLE

class Pair(NamedTuple):
    low: int
    high: int

@helper(inline=True)
def scaled(value, extra=0):
    """Times a factor."""
    return value * FACTOR + sizes.OFFSET + TABLE[0] + extra
''',
    "kernels": """
from corridor_db.search.jit import kernel
from toy.helpers import scaled

@kernel()
def total(pair):
    return scaled(pair.high) - pair.low
""",
}
AS_WRITTEN = 7 * 3 + 100 + 1000 - 2


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import a new copy of the toy package, with one text replaced. Return its answer, and whether it compiled."""

    def run_copy(old="", new=""):
        package = tmp_path / f"copy {len(list(tmp_path.iterdir()))}" / "toy"
        package.mkdir(parents=True)
        assert any(old in source for source in SOURCES.values())
        for name, source in (SOURCES | {"__init__": ""}).items():
            (package / f"{name}.py").write_text(source.replace(old, new))
        monkeypatch.syspath_prepend(package.parent)
        try:
            total = importlib.import_module("toy.kernels").total
            return total(sys.modules["toy.helpers"].Pair(low=2, high=7)), bool(total.stats.cache_misses)
        finally:
            for name in "toy", *(f"toy.{name}" for name in SOURCES):
                sys.modules.pop(name, None)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    assert run_copy() == (AS_WRITTEN, True)
    return run_copy


def test_comments_docstrings_unused_constants_and_paths_do_not_matter(run):
    assert run() == (AS_WRITTEN, False)
    assert run("@", "# A remark.\n\n@") == (AS_WRITTEN, False)
    assert run("Times a factor.", "Multiply.") == (AS_WRITTEN, False)
    assert run("3, 100, 1", "3, 100, 2") == (AS_WRITTEN, False)


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("= 3,", "= 4,", 7),
        (" 100,", " 101,", 1),
        ("[1000,", "[1005,", 5),
        ("extra=0", "extra=9", 9),
        ("+ extra", "+ extra + 2", 2),
        ("- pair.low", "+ pair.low", 4),
        ("low: int\n    high: int", "high: int\n    low: int", 0),
        ("inline=True", "inline=True, refcount=True", 0),
    ],
)
def test_change_to_anything_that_it_is_built_from_compiles_it_again(run, old, new, change):
    assert run(old, new) == (AS_WRITTEN + change, True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda good: good[:5000],
        lambda good: good[:4096] + bytes(4096) + good[8192:],
        lambda _: b"garbage\n",
    ],
    ids=["empty", "cut short", "with a hole", "other text"],
)
def test_damaged_file_is_replaced(run, tmp_path, damage):
    (file,) = (tmp_path / "cache" / "kernels").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(AS_WRITTEN, True), (AS_WRITTEN, False)]


def test_users_cache_serves_where_the_usual_folder_cannot_be_written(run, tmp_path):
    (tmp_path / "cache").rename(tmp_path / "gone")
    (tmp_path / "cache").write_text("No folder can be made here.")
    assert [run(), run()] == [(AS_WRITTEN, True), (AS_WRITTEN, False)]
    assert len(list((tmp_path / "user").rglob("total-*.kernel"))) == 1


def test_processes_that_need_one_kernel_at_once_compile_it_once(run, tmp_path):
    run("= 3,", "= 4,")
    source = max(tmp_path.glob("copy *"))
    program = (
        "from toy.helpers import Pair; from toy.kernels import total; print(flush=True); input();"
        "print(total(Pair(2, 7)), len(total.stats.cache_misses))"
    )
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    options = {"cwd": source, "env": variables, "text": True, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([sys.executable, "-c", program], **options) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    answers = sorted(process.communicate()[0].split() for process in processes)
    assert answers == [[str(AS_WRITTEN + 7), "0"], [str(AS_WRITTEN + 7), "1"]]


def digests():
    modules = pkgutil.walk_packages(corridor_db.search.__path__, "corridor_db.search.")
    return {
        f"{value.__module__}.{value.__name__}": digest_kernel(value, ())
        for module in modules
        for value in vars(importlib.import_module(module.name)).values()
        if is_jitted(value) and isinstance(value._cache, KernelCache)
    }


def test_every_kernel_has_the_same_digest_in_another_process():
    program = f"from {__name__} import digests; print(sorted(digests().items()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": "1"}, text=True
    )
    assert len(digests()) > 30
    assert printed.strip() == str(sorted(digests().items()))


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (tile_weights, "BLOCK", partial.BLOCK * 2),
        (lanes, "_I32", lanes._I64),
        (lanes._RowModel, "__init__", lambda self, manager, row: np.nan),
    ],
)
def test_sweep_depends_on_constants_of_other_folders_and_on_its_vector_instructions(monkeypatch, owner, name, value):
    before = digests()
    monkeypatch.setattr(owner, name, value)
    changed = {kernel for kernel, digest in digests().items() if digest != before[kernel]}
    assert f"{tile_queue.__name__}.serve" in changed
    assert "corridor_db.search.components._join" in before.keys() - changed


def test_helper_cannot_be_called_from_python():
    with pytest.raises(TypeError, match="Only a kernel can call _lock"):
        tile_queue._lock(np.zeros(16, np.int64))
