"""Printing and writing the corridors that commands find."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from corridor_db.cli import terminal
from corridor_db.errors import CorridorError
from corridor_db.output import tables, target

if TYPE_CHECKING:
    from corridor_db.corridor import Corridor
    from corridor_db.study import Study


class Outputs:
    """The files that a command was asked for. They are checked before the work starts."""

    def __init__(
        self, study: "Study", options: dict[str, Any], kinds: Collection[str] = target.CORRIDORS, also_read: str = ""
    ) -> None:
        asked = study._ask(options)
        inputs = [*asked.inputs, also_read]
        self.files = [Path(path) for path in options.pop("out", ())]
        self.plot = Path(options.pop("plot")) if "plot" in options else None
        for path in self.files:
            target.check(path, kinds, inputs)
            if path.suffix.lower() == ".csv" and not asked.overlays():
                target.refuse_impacts(path)
        if self.plot:
            target.check(self.plot, target.PICTURES, inputs)

    def show(self, corridor: "Corridor", *, as_json: bool) -> None:
        if as_json:
            terminal.print_json(corridor.to_dict())
        else:
            terminal.summarise(corridor)
        for path in self.files:
            corridor.to_file(path)
        if self.plot:
            corridor.plot(self.plot)
        self._say_written()

    def show_all(self, found: Mapping[str, "Corridor | CorridorError"], kind: str, *, as_json: bool) -> None:
        """Several corridors, each against the first. `kind` says what sets them apart."""
        from corridor_db.output import files

        routed = {name: item for name, item in found.items() if not isinstance(item, CorridorError)}
        if as_json:
            terminal.print_json(
                [
                    {kind: name} | (routed[name].to_dict() if name in routed else {"error": str(item)})
                    for name, item in found.items()
                ]
            )
        else:
            terminal.print_table(tables.compared(routed, kind.capitalize()))
            for name in found.keys() - routed.keys():
                click.echo(f"{name}: {found[name]}")
        for path in self.files:
            files.write_all(routed, kind, path)
        if self.plot:
            from corridor_db.output import maps

            maps.save(maps.comparison_map(routed), self.plot)
        self._say_written()

    def _say_written(self) -> None:
        for path in filter(None, [*self.files, self.plot]):
            terminal.note(f"Wrote {path}")
