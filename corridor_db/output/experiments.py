"""The figures of the paper's experiments."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from corridor_db.comparison.experiments import Duel
from corridor_db.output import maps
from corridor_db.palette import colour_of
from corridor_db.results.result import Result


def draw(duels: Sequence[Duel], landscape: Result, folder: Path) -> list[Path]:
    figures = {duel.name: _duel(duel) for duel in duels} | {"4.3": maps.corridor_map(landscape)}
    paths = [folder / f"{re.sub(r'[, ]+', '-', name.lower())}.png" for name in figures]
    for figure, path in zip(figures.values(), paths, strict=True):
        maps.save(figure, path)
    return paths


def _duel(duel: Duel) -> Figure:
    """Both corridors on each mode's raster, and over many seeds what MLTG saved."""
    modes, many = len(duel.rasters), len(duel.costs) > 1
    figure = Figure(figsize=(3.6 * (2 + many), (3.4 if many else 2.3) * modes + 0.4), layout="constrained")
    figure.suptitle(duel.name + (": seed 0, and all seeds" if many else ""))
    places = figure.add_gridspec(modes, 2 + many)
    for side, method in enumerate(("MLTG", duel.rival)):
        for mode, raster in enumerate(duel.rasters):
            axes = figure.add_subplot(places[mode, side], xticks=[], yticks=[])
            axes.imshow(raster, "Greys", vmin=0, vmax=3 * raster.max(), extent=(0, raster.shape[1], raster.shape[0], 0))
            for (row, column), value in np.ndenumerate(raster):
                axes.text(column + 0.5, row + 0.5, f"{value:g}", ha="center", va="center", fontsize=8)
            maps.fill(axes, duel.shapes[side][mode], color=colour_of(mode), alpha=0.55)
            axes.set_ylabel(("highway", "power line")[mode] if modes > 1 and not side else "")
            axes.set_title("" if mode else f"{method}: {duel.costs[0][side]:.1f}")
    if many:
        axes = figure.add_subplot(places[:, 2], xlabel="Cost that MLTG saves", ylabel="Seeds")
        saved = np.diff(duel.costs).ravel()
        axes.hist(saved, np.arange(np.floor(saved.min()) - 0.5, saved.max() + 1.5).tolist(), color=colour_of(2))
        axes.set_title("{wins} wins, {ties} ties, {losses} losses".format(**duel.tally))
    return figure
