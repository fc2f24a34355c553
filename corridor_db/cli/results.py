"""Printing and writing the corridors that commands find."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

import click

from corridor_db.cli import terminal
from corridor_db.errors import CorridorError
from corridor_db.output import target

if TYPE_CHECKING:
    from corridor_db.results.result import Result
    from corridor_db.spec.settings import Settings

_File = str | Path


class Outputs:
    """The files that a command was asked for. They are checked before the work starts."""

    def __init__(
        self, files: Sequence[_File], plot: _File | None, kinds: Collection[str], inputs: Sequence[str] = ()
    ) -> None:
        self.files, self.plot = list(map(Path, files)), None if plot is None else Path(plot)
        for path in self.files:
            target.check(path, kinds, inputs)
        if self.plot:
            target.check(self.plot, target.PICTURES, inputs)

    @classmethod
    def of_study(
        cls,
        settings: "Settings",
        files: Sequence[_File],
        plot: _File | None,
        kinds: Collection[str],
        *,
        is_aligned: bool = False,
    ) -> Self:
        """Check as well that each file can take the tables that a result of this study will have."""
        from corridor_db.design import TABLES
        from corridor_db.output import csv_files, geopackage

        outputs = cls(files, plot, kinds, settings.inputs)
        held = {"impacts": settings.query.impacts, "crossings": settings.study.crossings, "curves": is_aligned}
        held |= dict.fromkeys(("profiles", "structures", "walls", "footprints"), settings.study.graded)
        held |= dict.fromkeys(("stretches", "junctions"), settings.study.may_part)
        held |= dict.fromkeys(("towers", "spans"), settings.study.overhead)
        held["mode_curves"] = is_aligned and settings.study.may_part
        layers = ["modes", "centerline", "mode_centerlines"]
        layers += [name for name in held if held[name] and name != "impacts"]
        for path in outputs.files:
            geopackage.check(path, () if kinds in (target.CELL_MAPS, target.SERVED) else layers)
            if path.suffix.lower() == ".csv" and kinds not in (target.SETS, target.SERVED):
                # Whether it will have a table that is not listed here is known only afterwards.
                csv_files.table_for(path, [name for name in TABLES if held.get(name, True)])
        return outputs

    @contextmanager
    def mapping_no_route(self) -> Iterator[None]:
        """If the block finds no route, the plot shows the ground that each end can reach."""
        from corridor_db.routing.no_route.explain import ClosedWayError

        try:
            yield
        except ClosedWayError as error:
            if self.plot:
                from corridor_db.output import maps

                maps.save(maps.no_route_map(error.ground, error.sides), self.plot)
                terminal.note(f"Wrote {self.plot}, with the ground that each end can reach")
            raise

    def show(self, best: "Result", *, as_json: bool, rank: int | None = None) -> None:
        """With a `rank`, only that corridor is shown and written. A map and a report still compare it with the rest."""
        from corridor_db.output import files, tables
        from corridor_db.output.comparison import contenders_in
        from corridor_db.output.figures import figures_of

        corridor, contenders = best if rank is None else best.of_rank(rank), contenders_in(best)

        def write(path: Path) -> None:
            if path == self.plot:
                from corridor_db.output import maps

                maps.plot(corridor, path, contenders)
            else:
                files.write(corridor, path, contenders)

        with writing_first(self.paths, write):
            if as_json:
                terminal.print_json(figures_of(corridor))
                return
            if rank is not None and best.alternatives:
                terminal.print_table(tables.ranked(best))
                click.echo(f"\nAlternative {rank}\n")
            terminal.summarise(corridor)

    def show_all(self, tried: Mapping[str, "Result | CorridorError"], kind: str, *, as_json: bool) -> None:
        """Several corridors, each against the first. `kind` says what sets them apart."""
        from corridor_db.output import files, tables
        from corridor_db.output.figures import figures_of

        routed = {name: item for name, item in tried.items() if not isinstance(item, CorridorError)}

        def write(path: Path) -> None:
            if path == self.plot:
                from corridor_db.output import maps

                maps.save(maps.comparison_map(routed), path)
            else:
                files.write_all(routed, kind, path)

        with writing_first(self.paths, write):
            if as_json:
                terminal.print_json(
                    [
                        {kind: name} | (figures_of(routed[name]) if name in routed else {"error": str(item)})
                        for name, item in tried.items()
                    ]
                )
                return
            terminal.print_table(tables.compared(routed, kind.capitalize()))
            for name in tried.keys() - routed.keys():
                click.echo(f"{name}: {tried[name]}")
            for name, result in routed.items():
                # The table has the remarks, and notes that hold for all were shown as they arose.
                for note in result.notes:
                    if note not in result.remarks and not all(note in other.notes for other in routed.values()):
                        terminal.note(note, label=name)

    @property
    def paths(self) -> list[Path]:
        return [*self.files, self.plot] if self.plot else self.files


@contextmanager
def writing_first(paths: Sequence[Path], write: Callable[[Path], None]) -> Iterator[None]:
    """Write the files before the block prints the result, so that nothing that befalls the printing can lose them.

    A file that fails stops neither the others nor the printing. Its error is raised at the end.
    """
    failures: dict[Path, CorridorError] = {}
    # A GeoPackage may hold the inputs too, so it is changed only after a report has taken their checksums.
    for path in sorted(paths, key=lambda path: path.suffix.lower() == ".gpkg"):
        try:
            write(path)
        except CorridorError as error:
            failures[path] = error
    try:
        yield
    finally:
        for path in paths:
            if path not in failures:
                terminal.note(f"Wrote {path}")
        if failures:
            *others, last = failures.values()
            for other in others:
                terminal.note(str(other), label="Error")
            raise last
