"""`corridor-db experiments`."""

from pathlib import Path

import click

from corridor_db.cli import options, terminal
from corridor_db.output import target


@click.command()
@click.option("--out", "folder", type=options.FILE, default="experiments", show_default=True, help="For the figures.")
@click.option("--seeds", type=click.IntRange(1, 100_000), default=200, show_default=True, help="Run seeds 0 to N - 1.")
@options.as_json
def experiments(folder: Path, seeds: int, as_json: bool) -> None:
    """Rerun the MLTG paper's experiments on seeded rasters, and draw their figures.

    The paper's own rasters are printed only in its figures, so its numbers are shown beside ours, not reproduced.
    """
    from corridor_db.comparison import experiments as paper
    from corridor_db.output import experiments as figures

    target.make_folder(folder)
    with terminal.progress() as progress:
        duels = [paper.counter_example(), *paper.duels(seeds, progress)]
        landscape = paper.landscape(progress)
    written = figures.draw(duels, landscape, folder)
    if as_json:
        terminal.print_json([duel.figures() for duel in duels] + [{"experiment": "4.3", "cost": landscape.cost}])
    else:
        rows = [
            [duel.name, duel.rival, *map(str, duel.tally.values()), "{:.1f} vs {:.1f}".format(*duel.means), duel.paper]
            for duel in duels
        ]
        terminal.print_table(
            [["Experiment", "MLTG against", "Wins", "Ties", "Losses", "Mean cost", "The paper's"], *rows],
            text_columns=2,
        )
        click.echo(f"\n4.3: three modes on 200 × 200 cells, from LR to UD, cost {landscape.cost:,.1f}.")
    terminal.note(f"Wrote {', '.join(map(str, written))}")
