"""Waiting, progress and cancelling, on a search that takes seconds."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from urllib.parse import urlsplit

import pytest

from corridor_db.web.jobs import MAX_RUNNING, MAX_WAITING
from corridor_db.web.server import MAX_CONNECTIONS
from tests.support import at, ground, write_raster
from tests.web.conftest import flags_for, routed, serving

pytestmark = pytest.mark.slow
SHORT = {"from": at(10, 10), "to": at(40, 30)}
LONG = {"from": at(10, 10), "to": at(1490, 1490), "via": [at(*[(1490, 20), (20, 1490)][n % 2]) for n in range(20)]}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_raster(
        tmp_path_factory.mktemp("large") / "a.tif", ground("noise", 1, 1, 1500, 1500)[0].astype("float32")
    )


@pytest.fixture(scope="module")
def server(path):
    with serving("--mode", "a", path, "200") as server:
        server.ask("/route", SHORT)
        yield server


def lines_of(connection, question):
    connection.request("POST", "/route", json.dumps(question), {"Accept": "application/x-ndjson"})
    return map(json.loads, connection.getresponse())


def until_searching(lines):
    assert any(line["stage"].startswith("Searching") for line in lines)


def test_long_search_does_not_hold_up_a_short_one(server, path):
    question = {"from": at(20, 10), "to": at(90, 70)}
    with closing(server.connect()) as first:
        until_searching(lines_of(first, LONG))
        answer = server.ask("/route", question)
    # Had the long one ended first, its answer would be kept, and would come with no search.
    with closing(server.connect()) as again:
        until_searching(lines_of(again, LONG))
    assert answer["cost"] == routed("--mode", "a", path, 200, *flags_for(*question.values()))["cost"]


def test_questions_that_run_side_by_side_get_their_own_answers(server, path):
    questions = [
        {"from": at(10 + n, 10), "to": at(1400, 1400 - 300 * n), "widths": {"a": 200 - 30 * (n % 2)}} for n in range(3)
    ]
    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(partial(server.ask, "/route"), questions))
    for question, answer in zip(questions, answers, strict=True):
        flags = "--mode", "a", path, question["widths"]["a"], *flags_for(question["from"], question["to"])
        assert answer["cost"] == routed(*flags)["cost"]


@pytest.mark.parametrize("as_lines", [True, False])
def test_questions_beyond_the_limit_are_refused_until_one_closes_its_connection(server, as_lines):
    with ExitStack() as stack:
        first, *others = (stack.enter_context(closing(server.connect())) for _ in range(MAX_RUNNING + MAX_WAITING))
        first.request("POST", "/route", json.dumps(LONG), {"Accept": "application/x-ndjson"} if as_lines else {})
        server.ask("/study")
        for connection in others[: MAX_RUNNING - 1]:
            until_searching(lines_of(connection, LONG))
        queue = [lines_of(connection, SHORT) for connection in others[MAX_RUNNING - 1 :]]
        assert {next(lines)["stage"] for lines in queue} == {"Waiting for another search"}
        refused = server.send("/route", SHORT)
        assert (refused.status, "busy" in refused.json["error"]) == (503, True)
        assert server.send("/tiles/cost-1/2/0/0.png").status == 200
        first.close()
        assert [list(lines)[-1]["status"] for lines in queue] == [200] * MAX_WAITING
    # Had a search gone on to its end, its answer would be kept, and would come with no search.
    with closing(server.connect()) as again:
        until_searching(lines_of(again, LONG))


def test_server_with_too_many_connections_says_so_in_json(server):
    address = urlsplit(server.url)
    with ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS):
            stack.enter_context(socket.create_connection((address.hostname, address.port)))
        refused = server.send("/study")
    assert (refused.status, "busy" in refused.json["error"]) == (503, True)


def test_question_past_the_time_limit_is_stopped_and_the_next_is_answered(path):
    with serving("--mode", "a", path, "200", "--time-limit", "0.3") as server:
        stopped = server.send("/route", LONG)
        assert (stopped.status, "stopped after 0.3 s" in stopped.json["error"]) == (504, True)
        # On a busy machine, even a short question can take that long now and then.
        assert any(server.send("/route", SHORT).status == 200 for _ in range(20))
