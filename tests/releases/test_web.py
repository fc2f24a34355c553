"""The first promise on the web: a release's requests keep their answers, and its addresses their questions."""

import re

import pytest

from corridor_db import Database
from tests.releases import web
from tests.releases.conftest import with_web_map
from tests.web.conftest import chromium, serving

pytestmark = [pytest.mark.slow, with_web_map]


@pytest.fixture
def site(released_db):
    Database(released_db).migrate()
    with serving("--db", released_db) as server:
        yield server


def types_in(answer):
    """Each key, wherever it is in a list, with the types of its values."""
    return {
        (re.sub(r"\[\d+\]", "[]", path), "number" if type(value) in (int, float) else type(value).__name__)
        for path, value in answer.items()
        if value is not None
    }


def grown_zone(before):
    """0.6.0 left out a few cells at the rim, which its via points reached from one end only. A cell is 4e-4° wide."""
    areas = {path: pytest.approx(1.015 * old, rel=0.015) for path, old in before.items() if path.endswith(".area")}
    return areas | {path: pytest.approx(old, abs=4e-4) for path, old in before.items() if ".bounds[" in path}


def test_requests_keep_their_answers(release, site):
    released, answers = release.answers["api"], web.ask_api(site)
    assert {name: answer["status"] for name, answer in released.items() if answer.get("status", 200) != 200} == {
        "no route": 422,
        "bad input": 400,
    }
    assert released["route"][".geojson.modes[2].properties.cost"] > 0
    for name, before in released.items():
        if name in web.DESIGN_REQUESTS:
            assert answers[name]["status"] == 200, name
            assert types_in(before) - types_in(answers[name]) == set(), name
        else:
            expected = {
                path: pytest.approx(old, rel=1e-9, abs=1e-9) if type(old) is float else old
                for path, old in before.items()
            }
            if name == "zone":
                expected |= grown_zone(before)
            assert {path: answers[name].get(path, "missing") for path in before} == expected, name


def test_addresses_ask_what_they_asked(release, site):
    def answers_to(questions):
        return {path.partition("?")[0]: dict(web.leaves("", site.ask(path, body))) for path, body in questions}

    with chromium() as browser:
        for address, released in release.answers["addresses"].items():
            assert len(released) == (2 if "zone=1" in address else 1)
            assert answers_to(web.open_address(browser, site, address)) == answers_to(released), address
