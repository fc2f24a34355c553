"""Draw the pictures in docs/img. Three of them need the reference data, through CORRIDOR_DB_TEST_DATA."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely
import shapely.ops
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.alignments import mount_hood, pairs_on
from benchmarks.terrain import built_cases
from benchmarks.web import ANSWERED, page_at, serving
from corridor_db import Mode, Study
from corridor_db.cli.main import main
from corridor_db.geometry.paper import paper_kit
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.output import base_map, maps
from corridor_db.palette import CUT_COLOUR, FILL_COLOUR, GROUND_COLOUR, SLOPE_COLOUR, WALL_COLOUR, amount, colour_of

IMAGES = Path(__file__).with_name("img")


def pieces() -> Figure:
    kits = {
        "paper": (paper_kit([3, 1, 2]), ["LR", "LURD", "LRtoLURD", "LRtoLDRU"]),
        "true-width": (true_width_kit([3, 1, 2]), ["LR", "ESE", "LRtoESE", "LRtoENE"]),
        "with a radius of 12": (true_width_kit([3, 1, 2], min_radius=12), ["LR", "LURD", "LRtoESE", "LRtoENE"]),
    }
    figure = Figure(figsize=(9, 7), layout="constrained")
    for row, (title, (kit, names)) in zip(figure.subplots(3, 4), kits.items(), strict=True):
        row[0].set_ylabel(title)
        for axes, name in zip(row, names, strict=True):
            piece = next(piece for piece in kit.pieces if piece.name == name)
            for mode, (left, right) in enumerate(piece.sides):
                axes.fill(*np.vstack([left, right[::-1]]).T, color=colour_of(mode), linewidth=0)
            axes.plot(0.5, 0.5, "ko")
            axes.plot(*np.add(piece.shift, 0.5), "ko", markerfacecolor="white", markersize=4)
            x, y = np.rint(piece.centerline.mean(axis=0)).astype(int)
            axes.set(title=name, aspect=1, xticks=range(x - 5, x + 6), yticks=range(y - 5, y + 6))
            axes.set(xlim=(x - 5, x + 5), ylim=(y + 5, y - 5), xticklabels=[], yticklabels=[])
            axes.tick_params(length=0)
            axes.grid(color="0.4", linewidth=0.3)
    return figure


def geometries(folder: Path) -> Figure:
    modes = [
        Mode(name, folder / f"{name}.tif", width) for name, width in (("highway", 270), ("power", 90), ("rail", 180))
    ]
    figure = Figure(figsize=(10, 5), layout="constrained")
    for axes, geometry in zip(figure.subplots(1, 2), ("paper", "true-width"), strict=True):
        corridor = Study(modes, geometry=geometry).route((749_000, 4_052_000), (757_000, 4_044_000))
        base_map.draw_surface(axes, corridor._result.ground, shapely.box(747_500, 4_042_500, 758_500, 4_053_500).bounds)
        for number, strip in enumerate(corridor.modes.values()):
            maps.fill(axes, strip.polygon, color=colour_of(number))
        axes.set(
            title=f"{geometry}: cost {amount(corridor.cost)}, {corridor.area / 1e4:.0f} ha",
            xticks=[],
            yticks=[],
            xlabel="",
        )
    return figure


def cross_section() -> Figure:
    """A sketch of the model, with the points worked out by hand for ground that falls by 20%."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes = figure.add_subplot(aspect=1, xlim=(-22, 92), ylim=(-23, 15))
    axes.set_axis_off()
    across = np.linspace(-22, 92, 1141)
    ground = 7 - 0.2 * across
    points = np.array([(-22, 11.4), (-0.01, 7), (0, 2), (20, 2), (28, 6), (40, 6), (63.33, -5.67), (92, -11.4)])
    built = np.interp(across, *points.T)
    axes.fill_between(across, ground, -17, color=GROUND_COLOUR, linewidth=0)
    axes.fill_between(across, ground, np.minimum(built, ground), color=CUT_COLOUR, linewidth=0)
    axes.fill_between(across, ground, np.maximum(built, ground), color=FILL_COLOUR, linewidth=0)
    axes.plot(across, ground, color="#6b6257", linewidth=0.8)
    axes.plot(*points[2:7].T, color="black", linewidth=0.8)
    axes.plot([0, 0], [2, 7], color=WALL_COLOUR, linewidth=4, solid_capstyle="butt")
    axes.fill([-12, -5, -5, -8.5, -12], [9.4, 8, 12, 14, 12], color="#777777")
    for number, (name, formation, strip, height) in enumerate(
        [("road", (0, 20), (-3, 23), 2), ("railway", (28, 40), (23, 45), 6)]
    ):
        axes.plot(formation, [height] * 2, color=colour_of(2 * number), linewidth=4, solid_capstyle="butt")
        axes.plot(strip, [-18] * 2, color=colour_of(2 * number), linewidth=6, solid_capstyle="butt")
        axes.text(np.mean(strip), -21.5, f"the {name}'s strip", ha="center")
    axes.plot([45, 63.33], [-18] * 2, color=SLOPE_COLOUR, linewidth=6, solid_capstyle="butt")
    axes.plot([63.33] * 2, [-18, -5.67], color=SLOPE_COLOUR, linewidth=0.8, linestyle=":")
    axes.text(54, -21.5, "spread", ha="center")
    for text, point, place in [
        ("a barrier leaves no room\nfor a slope, so a wall", (0, 4), (-21, -6)),
        ("cut", (6, 4), (6, 10)),
        ("one slope between neighbours", (24, 4), (12, -9)),
        ("formation", (34, 6.3), (29, 12)),
        ("fill", (44, 1), (50, 7)),
        ("the toe, where the slope meets\nthe ground: within max_spread", (63.33, -5.67), (62, 3)),
    ]:
        axes.annotate(text, point, place, arrowprops={"arrowstyle": "-", "linewidth": 0.7})
    return figure


def beside_built_lines(data: Path) -> Figure:
    figure = Figure(figsize=(10, 6), layout="constrained")
    for axes, (case, study, built) in zip(figure.subplots(1, 2, width_ratios=[2, 3]), built_cases(data), strict=True):
        found = study.route(case["from"], case["to"])
        view = found.centerline.union(built).buffer(1200).intersection(shapely.box(*found._result.grid.bounds))
        base_map.draw_surface(axes, found._result.ground, view.bounds)
        axes.plot(*built.xy, color="black", linewidth=1.2, label="built")
        axes.plot(*found.centerline.xy, color=colour_of(0), linewidth=1.6, label="found")
        axes.set(title=case["layer"].capitalize(), xticks=[], yticks=[], xlabel="")
    axes.legend(loc="upper right")
    figure.supxlabel(
        "Built lines © OpenStreetMap contributors, ODbL. Heights: NASA SRTM.", fontsize=8, x=0.98, ha="right"
    )
    return figure


def before_and_after(data: Path) -> Figure:
    study, ends = mount_hood(data, 300), pairs_on(data)[0]
    grid, aligned = study.route(*ends), study.route(*ends, align=True)
    part = shapely.ops.substring(aligned.centerline, 0.45, 0.72, normalized=True)
    figure = Figure(figsize=(11, 5), layout="constrained")
    titles = f"On the grid: {grid.bends} bends", f"Aligned: {len(aligned.curves)} curves"
    for axes, corridor, title in zip(figure.subplots(1, 2), (grid, aligned), titles, strict=True):
        base_map.draw_surface(axes, corridor._result.ground, part.buffer(500).bounds)
        for number, strip in enumerate(corridor.modes.values()):
            maps.fill(axes, strip.polygon, color=colour_of(number))
        axes.set(title=f"{title}, cost {amount(corridor.cost)}", xticks=[], yticks=[], xlabel="")
    figure.supxlabel(
        f"{part.length / 1000:.0f} km of {grid.length / 1000:.0f} km. The figures are for all of it.", fontsize=9
    )
    return figure


def web_map(study: Path, picture: Path) -> None:
    """The demo's railway with a higher grade limit, beside the saved one of the study."""
    with serving(study) as (url, _), page_at(url) as page:
        page.fill("#route-name", "As in the study")
        page.click("#save")
        page.wait_for_selector("#scenario-list li")
        page.fill("#grade-1", "3")
        page.keyboard.press("Enter")
        page.wait_for_selector(ANSWERED)
        page.hover("#chart", position={"x": 150, "y": 60})
        page.wait_for_selector("#cross-section")
        page.screenshot(path=picture)


def keep(source: Path, name: str, colours: int = 128) -> None:
    Image.open(source).convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE).save(IMAGES / name, optimize=True)


with tempfile.TemporaryDirectory() as scratch:
    work = Path(scratch)
    main(["demo", "--graded", "--no-db", "--out", scratch], standalone_mode=False)
    web_map(work / "terrain.toml", work / "web.png")
    keep(work / "web.png", "web.png", 256)
    keep(work / "map.png", "demo.png")
    for name, drawn in (
        ("pieces.png", pieces()),
        ("sections.png", cross_section()),
        ("geometries.png", geometries(work)),
    ):
        maps.save(drawn, work / name)
        keep(work / name, name)
    steps = re.findall(r"(?s)```sh\n(.*?)```", (IMAGES.parent / "own-data.md").read_text("utf-8"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", "".join(steps[:3])], cwd=work, env=os.environ | {"PATH": path}, check=True)
    keep(work / "map.png", "own_data.png")
    example = re.findall(r"(?s)```sh\n(.*?)```", (IMAGES.parent / "sites.md").read_text("utf-8"))[0]
    line = example.replace("demo/", "").rstrip() + " --plot tree.png"
    subprocess.run(["bash", "-ec", line], cwd=work, env=os.environ | {"PATH": path}, check=True)
    keep(work / "tree.png", "tree.png")
    main(["experiments", "--out", scratch], standalone_mode=False)
    keep(work / "4.2-two-modes.png", "two-modes.png")
    if data := os.environ.get("CORRIDOR_DB_TEST_DATA"):
        line = ["compare", "--from=588858.6,5035206.4", "--to=615258.6,5015406.4", f"--plot={work / 'compare.png'}"]
        for name, width in ("highway", "90"), ("power", "30"), ("rail", "60"):
            line += ["--mode", name, f"{data}/data/mt_hood/{name}.tif", width]
        main(line, standalone_mode=False)
        keep(work / "compare.png", "compare.png")
        maps.save(beside_built_lines(Path(data, "data")), work / "bayreuth.png")
        keep(work / "bayreuth.png", "bayreuth.png")
        maps.save(before_and_after(Path(data, "data")), work / "aligned.png")
        keep(work / "aligned.png", "aligned.png")
        first = re.findall(r"(?s)```sh\n(.*?)```", (IMAGES.parent / "tutorial.md").read_text("utf-8"))
        files = f"--elevation {data}/data/bayreuth/srtm.tif --osm {data}/data/bayreuth/north_bayreuth.osm.pbf"
        (folder := work / "first").mkdir()
        script = f"{first[0].rstrip()} --offline {files}\n{first[1]}"
        subprocess.run(["bash", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, check=True)
        keep(folder / "study.png", "first_study.png")
