"""What the commands print. Results go to standard output, and everything else to standard error."""

import io
import json
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

import click
from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from corridor_db.progress import Progress

if TYPE_CHECKING:
    from corridor_db.results.result import Result


def escape_unprintable() -> None:
    """Print a character that the terminal's code page lacks as its escape, such as \\u0141, and do not fail on it."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


class _NoteConsole(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def note(message: str, *, label: str = "") -> None:
    try:
        _NoteConsole(stderr=True, soft_wrap=True).print(Text.assemble((f"{label}: " if label else "", "bold"), message))
    except OSError:
        # The log's disk is full or its reader has gone. The work goes on, and what is still unwritten is dropped.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(content: Sequence[Sequence[str]], *, text_columns: int = 1) -> None:
    headers, *rows = content
    columns = [
        Column(header, justify="left" if place < text_columns else "right", overflow="fold")
        for place, header in enumerate(headers)
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar for each stage on a terminal. In a log, a line every two seconds at most, and only if it has changed."""
    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    display = bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    tasks: dict[str, bars.TaskID] = {}
    logged_at, logged_line = time.monotonic(), ""

    def report(stage: str, done: float) -> None:
        nonlocal logged_at, logged_line
        if stage not in tasks:
            tasks[stage] = display.add_task(stage, total=1)
        display.update(tasks[stage], completed=done)
        line = f"{stage}: {done:.0%}"
        if not console.is_terminal and line != logged_line and time.monotonic() - logged_at > 2:
            logged_at, logged_line = time.monotonic(), line
            note(line)

    _announce_compiling()
    if console.is_terminal:
        with display:
            yield report
    else:
        yield report


@cache
def _announce_compiling() -> None:
    from corridor_db.search.jit import when_compiling

    message = "Compiling the kernels that this needs. It takes up to a minute, and is done once."
    when_compiling(cache(lambda: note(message)))


def summarise(corridor: "Result") -> None:
    from corridor_db.output import tables
    from corridor_db.results.sharing import Junction, SharedStretch

    print_table(tables.modes(corridor))
    for kind in (SharedStretch, Junction) if corridor.has_branches else ():
        if table := tables.of_records(corridor, kind):
            click.echo()
            print_table(table, text_columns=2 + (kind is Junction))
    if corridor.sections:
        click.echo()
        print_table(tables.terrain(corridor))
    if corridor.records.get("towers"):
        click.echo()
        print_table(tables.tower_totals(corridor), text_columns=2)
    if corridor.records.get("crossings"):
        click.echo()
        print_table(tables.crossing_totals(corridor), text_columns=2)
    proof = corridor.proof.capitalize()
    solver = f" Solver: {corridor.solver}, on {corridor.edges:,} edges." if corridor.edges else ""
    solver += f" Stored as {corridor.study!r}." if corridor.study else ""
    remarks = [*tables.sentences(corridor), *corridor.remarks]
    click.echo("\n".join([f"\n{proof}. {tables.shape_of(corridor)}.{solver}", *remarks]))
    if corridor.alternatives:
        click.echo()
        print_table(tables.ranked(corridor))
    for layer, table in tables.impacts(corridor).items():
        click.echo(f"\n{layer}")
        print_table(table, text_columns=2)
