"""The addresses that save, list, reopen, rename, delete and compare scenarios."""

from fastapi import FastAPI, Request, Response

from corridor_db import notes
from corridor_db.spec.base import checked_name
from corridor_db.web import answers, schemas
from corridor_db.web.choice import Choice, Wanted
from corridor_db.web.desk import Desk, StudyName
from corridor_db.web.openapi import ASKS
from corridor_db.web.paths.corridors import Compared, OfScenario, Rank, corridor_of
from corridor_db.web.replies import Reply, as_json
from corridor_db.web.study import WebStudy


def add_paths(app: FastAPI, desk: Desk) -> None:
    @app.post("/save", response_model=schemas.Saved, openapi_extra=ASKS)
    async def save(
        request: Request, name: str = "From the web map", rank: Rank = None, study: StudyName = None
    ) -> Response:
        """Save the corridor of one rank as a scenario, or without a rank each of them."""
        checked_name(name, "route")

        def task(choice: Choice) -> Reply:
            result = choice.result
            with notes.collecting() as noted:
                stored, ids = choice.study.save(choice.question, result, name, choice.progress)
            return as_json({"study": stored, "ids": ids, "notes": [note for note in noted if note not in result.notes]})

        return await desk.ask(request, study, task, Wanted(rank))

    @app.get("/scenarios", response_model=list[schemas.Scenario])
    async def scenarios(request: Request, study: StudyName = None) -> Response:
        """List the study's scenarios, from the oldest."""
        return await desk.read(request, study, _listing)

    @app.get("/scenarios/{id}", response_model=schemas.WholeScenario)
    async def scenario(request: Request, id: int, study: StudyName = None) -> Response:
        """Get a scenario with its question, and its corridor as that was saved."""

        def task(choice: Choice) -> Reply:
            question = choice.question.model_dump(mode="json", by_alias=True, exclude_unset=True)
            saved = choice.study.scenarios.get(id)
            listed = answers.scenario(saved) | {"warnings": choice.study.warnings_on(saved)}
            return as_json(listed | {"question": question, "corridor": corridor_of(choice)})

        return await desk.ask(request, study, task, Wanted(scenario=id))

    @app.patch("/scenarios/{id}", response_model=list[schemas.Scenario])
    async def rename_scenario(request: Request, id: int, name: str, study: StudyName = None) -> Response:
        """Rename a scenario, and list them all."""
        checked_name(name, "scenario")

        def rename(served: WebStudy) -> Reply:
            served.scenarios.rename(served.scenarios.get(id).id, name)
            return _listing(served)

        return await desk.read(request, study, rename)

    @app.delete("/scenarios/{id}", response_model=list[schemas.Scenario])
    async def delete_scenario(request: Request, id: int, study: StudyName = None) -> Response:
        """Delete a scenario for good, and list those that are left."""

        def delete(served: WebStudy) -> Reply:
            served.scenarios.delete(served.scenarios.get(id).id)
            return _listing(served)

        return await desk.read(request, study, delete)

    @app.post("/compare", response_model=schemas.Comparison, openapi_extra=ASKS)
    async def compare(
        request: Request,
        compare: Compared = None,
        rank: Rank = None,
        scenario: OfScenario = None,
        study: StudyName = None,
    ) -> Response:
        """Put the question's corridor beside some scenarios, or if none is named, beside its alternatives."""

        def task(choice: Choice) -> Reply:
            return as_json(answers.comparison(choice.contenders()))

        return await desk.ask(request, study, task, Wanted(rank, scenario, compare or ()))


def _listing(study: WebStudy) -> Reply:
    return as_json(list(map(answers.scenario, study.scenarios.all())))
