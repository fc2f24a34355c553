"""The parts of the API's schema that FastAPI cannot tell from the code: questions, streamed answers and the token."""

from typing import Any

from fastapi import Response

from corridor_db.web import schemas
from corridor_db.web.question import Question
from corridor_db.web.replies import JSON, LINES

ABOUT = f"""The cheapest wide corridors on the studies of one `corridor-db serve`.

With `Accept: {LINES}`, an answer comes as lines: `{{"stage", "done"}}` while the work runs, and then
`{{"status", "body"}}`. Closing the connection cancels the work."""
FAILURES: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Failure, "description": meaning}
    for status, meaning in (
        (400, "Bad input"),
        (401, "The server has a token, and the request lacks it"),
        (422, "No route"),
        ("default", "Refused, too large, too slow, busy or failed"),
    )
}
# Bodies are read by us and not by FastAPI, so that their size is limited and their errors name a remedy.
ASKS = {"requestBody": {"required": True, "content": {JSON: {"schema": {"$ref": "#/components/schemas/Question"}}}}}
FILE: dict[str, Any] = {"response_class": Response, "responses": {200: {"content": {"*/*": {}}}}}
_PROGRESS = {
    "type": "object",
    "description": "A line that comes five times a second while the work runs.",
    "properties": {"stage": {"type": "string"}, "done": {"type": "number", "minimum": 0, "maximum": 1}},
    "required": ["stage", "done"],
}
_TOKEN = {"type": "http", "scheme": "bearer", "description": "The server's token. One that has none needs none."}


def complete_schema(schema: dict[str, Any]) -> dict[str, Any]:
    question = Question.model_json_schema(ref_template="#/components/schemas/{model}")
    schema["components"]["schemas"] |= question.pop("$defs") | {"Question": question, "Progress": _PROGRESS}
    schema["components"]["securitySchemes"], schema["security"] = {"token": _TOKEN}, [{"token": []}, {}]
    for operation in (operation for methods in schema["paths"].values() for operation in methods.values()):
        if JSON in (content := operation["responses"]["200"]["content"]):
            body = {"anyOf": [content[JSON]["schema"], {"$ref": "#/components/schemas/Failure"}]}
            last = {"type": "object", "properties": {"status": {"type": "integer"}, "body": body}}
            last |= {"description": "The last line, with the status of the answer.", "required": ["status", "body"]}
            content[LINES] = {
                "schema": {"description": "Of each line.", "oneOf": [{"$ref": "#/components/schemas/Progress"}, last]}
            }
    return schema
