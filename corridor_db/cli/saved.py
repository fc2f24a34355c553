"""`corridor-db results` and `export`, which work on what a database has saved."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import corridor_db
from corridor_db.cli import options, terminal
from corridor_db.cli.results import Outputs
from corridor_db.cli.sites import show_set
from corridor_db.cli.zone import show_cells
from corridor_db.errors import InputError
from corridor_db.output import target
from corridor_db.palette import amount
from corridor_db.units import UNIT_SYSTEMS

if TYPE_CHECKING:
    from corridor_db.results.result import Provenance


@click.command()
@click.argument("study", required=False)
@options.db(required=True)
@options.as_json
def results(study: str | None, db: str, as_json: bool) -> None:
    """List the saved routes and sets, of one STUDY or of all."""
    database = corridor_db.Database(db)
    saved = database.results(study)
    if as_json:
        terminal.print_json(saved)
    elif not saved:
        click.echo("Nothing is saved yet. Workers save what corridor.submit and its kin ask for.")
    else:
        units = {each["name"]: each["units"] for each in database.studies()}
        header = ["Result", "Study", "Task", "Name", "By", "Saved (UTC)", "Request", "Cost", "Length"]
        terminal.print_table([header, *(_row_of(each, units[each["study"]]) for each in saved)], text_columns=6)
        if not all(each["is_whole"] for each in saved):
            click.echo("\n* It cannot be exported: it has only its rows, or some of its corridors were deleted.")


def _row_of(saved: dict[str, Any], unit_system: str) -> list[str]:
    return [
        f"{saved['kind']} {saved['id']}{'' if saved['is_whole'] else ' *'}",
        saved["study"],
        saved["task"] + (f", rank {saved['rank']}" if (saved["rank"] or 1) > 1 else ""),
        saved["name"] or "",
        saved["saved_by"],
        saved["saved_at"][:16].replace("T", " "),
        str(saved["request_id"] or ""),
        "" if saved["cost"] is None else amount(saved["cost"]),
        "" if saved["length"] is None else UNIT_SYSTEMS[unit_system].length.with_symbol(saved["length"], ",.2f"),
    ]


@click.command()
@click.argument("kind", type=click.Choice(["route", "set"]))
@click.argument("number", type=int, metavar="ID")
@options.db(required=True)
@options.outputs
@options.rank
@options.cad_crs
@options.as_json
def export(
    kind: str, number: int, db: str, out: tuple[Path, ...], plot: Path | None, as_json: bool, **flags: Any
) -> None:
    """Show a saved route or set, and write any of its outputs, without a search.

    `corridor-db results` lists them. A route that is the first of its request comes with its alternatives.
    """
    from corridor_db.results.result import CellValues
    from corridor_db.spec.base import checked
    from corridor_db.spec.tasks import Output
    from corridor_db.store.connection import transaction
    from corridor_db.tasks.saved_results import read_saved_route, read_saved_set

    wanted = checked(Output, flags, "")
    if kind == "route":
        outputs, route = Outputs(out, plot, target.CORRIDORS), read_saved_route(partial(transaction, db), number)
        ranks = [each.rank for each in route.ranking]
        if wanted.rank not in (None, *ranks):
            raise InputError(
                f"--rank is {wanted.rank}, and route {number} has the rank(s) {ranks}. Choose one of those."
            )
        provenance = replace(route.provenance, cad_crs=wanted.cad_crs or route.provenance.cad_crs)
        provenance = _titled(provenance, db, kind, number)
        _show_notes([note for note in route.notes if note not in route.remarks])
        outputs.show(
            route.finished((), provenance, route.ground), as_json=as_json, rank=wanted.rank if route.rank == 1 else None
        )
        return
    if wanted.rank or wanted.cad_crs:
        raise InputError("--rank and --cad-crs go with one route. Export a corridor of the set by its own id.")
    outcome = read_saved_set(partial(transaction, db), number)
    if isinstance(outcome, CellValues):
        if as_json:
            raise InputError("A zone has no JSON. Write its outlines with --out zone.geojson.")
        _show_notes(outcome.best.notes)
        show_cells(outcome, Outputs(out, plot, target.CELL_MAPS).paths)
    else:
        _show_notes(outcome.notes)
        outcome = replace(outcome, provenance=_titled(outcome.provenance, db, kind, number))
        show_set(
            outcome, Outputs(out, plot, target.SERVED if outcome.kind == "reach" else target.SETS), as_json=as_json
        )


def _titled(provenance: "Provenance", db: str, kind: str, number: int) -> "Provenance":
    """Put a result's id and name beside its study's, so that the reports of two scenarios can be told apart."""
    saved = corridor_db.Database(db).results()
    name = next((each["name"] for each in saved if (each["kind"], each["id"]) == (kind, number)), None)
    return replace(provenance, study_name=f"{provenance.study_name}, {kind} {number}" + (f": {name}" if name else ""))


def _show_notes(notes: list[str]) -> None:
    for note in notes:
        terminal.note(note, label="Note")


COMMANDS = results, export
