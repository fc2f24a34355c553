"""The parts of a `connect`: a request for each site, which any worker may answer. `sql/tasks.sql` makes them."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import shapely
from sqlalchemy import Connection, Row, select

from corridor_db.geometry.sites import Site
from corridor_db.problem.grid_query import GridQuery
from corridor_db.results.document import dump_result, load_unfinished
from corridor_db.results.result import Ground
from corridor_db.results.sets import SiteAnswer
from corridor_db.store import tables
from corridor_db.store.batches import Batch, avoid_arguments
from corridor_db.store.fingerprint import fingerprint_of
from corridor_db.store.queries import query


def dump_answer(answer: SiteAnswer, fingerprint: str) -> str:
    """The `fingerprint` is that of the study that it was found on."""
    corridor = answer.corridor and dump_result(answer.corridor)
    return json.dumps({"fingerprint": fingerprint, "answer": answer._asdict() | {"corridor": corridor}})


def read_answers(connection: Connection, request: int, fingerprint: str, ground: Ground) -> dict[int, SiteAnswer]:
    columns = tables.request.c
    rows = select(columns.site_no, columns.site_answer, columns.error).where(columns.parent_id == request)
    return _answers_in(connection.execute(rows), fingerprint, ground)


def _answers_in(rows: Iterable[Row[Any]], fingerprint: str, ground: Ground) -> dict[int, SiteAnswer]:
    """A part that failed gives its error as the reason. One that was found before the study changed is left out."""
    answers = {}
    for row in rows:
        if row.error is not None:
            answers[row.site_no] = SiteAnswer(None, row.error)
        elif row.site_answer and (stored := json.loads(row.site_answer))["fingerprint"] == fingerprint:
            corridor = stored["answer"]["corridor"]
            answers[row.site_no] = SiteAnswer(
                **stored["answer"] | {"corridor": corridor and load_unfinished(corridor, ground)}
            )
    return answers


def answers_by_workers(
    batch: Batch, asked: GridQuery, sites: Sequence[Site], targets: Sequence[Site], *, has_costs: bool
) -> dict[int, SiteAnswer]:
    """Answer the sites that have a place, by their numbers."""
    sites, targets = ([site for site in each if not site.shape.is_empty] for each in (sites, targets))
    values = avoid_arguments(asked, batch.problem.surface.grid)
    values["target_costs"] = [target.cost for target in targets] if has_costs else None
    for role, features in ("site", sites), ("target", targets):
        values[f"{role}s"] = shapely.GeometryCollection([feature.shape for feature in features]).wkb
        values[f"{role}_names"] = [feature.name[:200] for feature in features]

    def submit(connection: Connection, study: str, batch_id: int) -> int:
        number = connection.scalar(query("submit_connect"), values | {"study": study})
        connection.execute(query("add_to_batch"), {"id": number, "batch": batch_id})
        return len(sites)

    rows, answers = batch.run(submit, "Finding each site's corridor", may_fail=True), {}
    for place, answer in _answers_in(rows, fingerprint_of(batch.problem), Ground.of(batch.problem)).items():
        site, corridor = sites[place - 1], answer.corridor
        if corridor and corridor.destination_feature:
            # Workers knew the features only by their places in the lists.
            target = targets[corridor.destination_feature.number - 1]
            answer = answer._replace(corridor=replace(corridor, origin_feature=site, destination_feature=target))
        answers[site.number] = answer
    return answers
