"""A planner's jobs in Chromium, on the two real studies: from seeing the ground to printing the report."""

import io
import json
import re
import shutil
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
import pyogrio
import pypdf
import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect

from corridor_db.palette import amount
from tests.support import report_rows
from tests.web.conftest import routed, serving, settle
from tests.web.pages import cost_on, downloaded, drag, middle, on_line, points_in, touch, type_in, visiting

pytestmark = pytest.mark.slow
LAPTOP, TABLET = {"width": 1280, "height": 800}, {"width": 768, "height": 1024}
TOKEN = "a-token-of-the-test"
WAIT = {"timeout": 300_000}


class Case(NamedTuple):
    name: str
    address: str
    """Of a route that is short enough for a test."""
    layer: str
    colour: tuple[int, int, int]
    criteria: list[str]
    blocked: tuple[float, float]
    blocker: str
    price: str
    weight: str
    target_cost: str = ""


CASES = [
    Case(
        "rhode_island",
        "#from=77492.62,57971.45",
        "Rhode Island Water",
        (43, 131, 214),
        ["cover", "slope", "protected", "beside rail"],
        (-71.4128, 41.8240),
        "ri_nlcd.tif",
        "line345: cover, Forest (41)",
        "line345, cover",
        "upgrade_usd",
    ),
    Case(
        "bayreuth",
        "#from=681700,5541000&to=684400,5538300&align=1&quick=1",
        "power lines",
        (155, 48, 201),
        ["land", "build"],
        (679250, 5543750),
        "features.gpkg (buildings)",
        "rail, Cut",
        "power, land",
    ),
]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture(scope="module")
def study(case, shared, tmp_path_factory):
    """A copy, since scenarios are kept beside it."""
    folder = tmp_path_factory.mktemp("real")
    (folder / "data").symlink_to((shared / "data").absolute())
    (folder / "studies").mkdir()
    for path in (shared / "studies").glob(f"{case.name}*"):
        shutil.copyfile(path, folder / "studies" / path.name)
    return folder / "studies" / f"{case.name}.toml"


@pytest.fixture(scope="module")
def server(study):
    with serving(study, "--scenarios", study.with_name("unused.sqlite")) as running:
        yield running


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def set_price(page, kind, name, factor):
    page.locator(f"#all-{kind.lower()}s").evaluate("folded => folded.open = true")
    box = page.get_by_label(f"{kind}: {name}", exact=True)
    type_in(page, f"{kind}: {name}", f"{factor * float(box.input_value().replace(',', '')):g}")


def cut_off(page):
    """Whatever is wider than its place, among the panels, their tables and their boxes."""
    return page.evaluate("""() => [...document.querySelectorAll("html, aside, dialog, .card, #section-head, #status, input:not([type])")]
        .filter((node) => node.checkVisibility() && node.scrollWidth > node.clientWidth + 1).map((node) => node.id || node.tagName)""")


def pixels_near(page, colour):
    expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0, **WAIT)
    page.wait_for_function(
        "() => [...document.querySelectorAll('.leaflet-tile')].every(tile => tile.style.opacity == 1)"
    )
    picture = np.array(Image.open(io.BytesIO(page.locator("#map").screenshot())).convert("RGB"), int)
    return int((np.abs(picture - colour).max(axis=2) < 45).sum())


def test_ground_can_be_seen_and_asked_about(browser, server, case, tmp_path):
    with visiting(browser, server.url + case.address, viewport=LAPTOP) as page:
        drawn = pixels_near(page, case.colour)
        page.get_by_label(case.layer, exact=True).uncheck()
        assert pixels_near(page, case.colour) < drawn / 2
        page.get_by_label(case.layer, exact=True).check()
        page.locator("#layer-cost-1").check()
        assert re.search(r"or more.*no cost: a barrier, or no data", page.text_content("#keys"))

        press(page, "Fit route")
        page.mouse.click(*middle(page, ".leaflet-corridor-pane .crossing >> nth=0"))
        card = page.locator("#inspected")
        expect(card).to_contain_text("To cross the line", **WAIT)
        expect(card).to_contain_text(re.compile(r"The corridor's crossing.* crosses "))
        assert card.locator("table").last.locator("tbody th").all_inner_texts() == [*case.criteria, "Total"]
        assert cut_off(page) == []

        if case.name == "bayreuth":
            assert page.locator(".leaflet-corridor-pane .footprint").count() == 2
            answer = json.loads(downloaded(page, "Figures as JSON", tmp_path).read_text())
            for kind in "structure", "wall":
                assert page.locator(f".leaflet-corridor-pane .{kind}").count() == len(answer[f"{kind}s"]) > 0
            page.locator("#chart").hover()
            expect(page.locator("#cross-section .formation")).to_have_count(2, **WAIT)
            assert page.inner_text("#inspector-title").endswith(re.search(r"At (.*?):", page.inner_text("#reading"))[1])

        blocked = server.ask("/point?x={}&y={}".format(*case.blocked))
        page.goto(server.url + re.sub("from=[^&]*", "from={},{}".format(*blocked), case.address))
        expect(page.locator("#error")).to_contain_text(
            re.compile(f"is blocked for .* by .*{re.escape(case.blocker)}"), **WAIT
        )
        message, frame = (page.locator(selector).bounding_box() for selector in ("#error-box", "#map"))
        assert message["x"] >= frame["x"] + frame["width"]


def test_editing(browser, server, case):
    with visiting(browser, server.url + case.address, viewport=LAPTOP) as page:
        cost = cost_on(page)
        width = page.locator("#width-1")
        for typed in "wide", "90 km":
            width.fill(typed)
            width.press("Enter")
            expect(width).to_have_attribute("aria-invalid", "true", **WAIT)
            assert cost_on(page) == cost
        press(page, "Fit route")
        frame = page.locator("#map").bounding_box()
        places = [on_line(page, share) for share in (0, 0.25, 0.5, 0.75, 1)]
        assert all(0 < x - frame["x"] < frame["width"] and 0 < y - frame["y"] < frame["height"] for x, y in places)

        if case.name == "bayreuth":
            page.mouse.move(*places[-1])
            page.mouse.down()
            page.mouse.move(*places[-1] - (0, 20), steps=2)
            expect(page.locator(".leaflet-sketch-pane path").first).to_be_visible(**WAIT)
            page.mouse.up()
            assert cost_on(page) != cost
            expect(page.locator(".leaflet-sketch-pane path")).to_have_count(0)

        # An area around the start leaves no result.
        page.locator(".leaflet-control-zoom-out").click()
        page.wait_for_timeout(600)
        places = [on_line(page, share) for share in (0, 0.4, 0.6, 0.8)]
        press(page, "Draw area to avoid")
        for corner in (-45, -45), (45, -45), (45, 45), (-45, 45), (-45, 45):
            page.mouse.click(*places[0] + corner)
        expect(page.locator("#error")).to_contain_text(re.compile("blocked .* by Area 1"), **WAIT)
        expect(page.locator(".area-name")).to_have_text("Area 1")
        (before,) = points_in(page, "avoid")
        drag(page, places[0] + (45, -45), (15, 0))
        page.wait_for_function(
            "before => !location.hash.includes(before)", arg=",".join(f"{value:.15g}" for value in before[1])
        )
        assert [old == new for old, new in zip(before, *points_in(page, "avoid"), strict=True)] == [
            True,
            False,
            True,
            True,
        ]

        for place in places[3], places[1], places[2]:
            press(page, "Add via point")
            page.mouse.click(*place)
        assert [page.locator(".stop.via", has_text=str(n)).count() for n in (1, 2, 3)] == [1, 1, 1]
        assert [middle(page, f".stop.via:has-text('{n}')") for n in (1, 2, 3)] == [
            pytest.approx(each, abs=2) for each in places[1:4]
        ]
        first, second, third = points_in(page, "via")[0]
        press(page, "Move Via 3 earlier")
        assert points_in(page, "via") == [[first, third, second]]
        assert cut_off(page) == []


def test_upright_tablet_has_half_its_height_for_the_map_and_a_pinch_adds_no_point(browser, server, case):
    with visiting(browser, server.url + case.address, viewport=TABLET, has_touch=True, is_mobile=True) as page:
        assert page.locator("#map").bounding_box()["height"] >= TABLET["height"] / 2
        assert cut_off(page) == []
        press(page, "Fit route")
        place, apart = on_line(page, 0.5), np.array([30, 30])
        scale, address = page.inner_text(".leaflet-control-scale"), page.url
        touch(page, [place], *([place - step * apart, place + (1 + step) * apart] for step in (0, 0.5, 1, 2)))
        expect(page.locator(".leaflet-control-scale")).not_to_have_text(scale)
        assert (page.url, page.locator(".stop.via").count()) == (address, 0)


def test_short_question_is_answered_while_another_user_waits_for_a_long_one(browser, server, case):
    with visiting(browser, server.url + case.address) as page, visiting(browser, server.url + case.address) as other:
        cost = cost_on(other)
        page.get_by_label("Tangents and arcs").check()
        page.get_by_label("Corridors to find").select_option("20")
        expect(page.locator("#working")).to_be_visible(**WAIT)
        type_in(other, "Least radius (ft)" if case.name == "rhode_island" else "Least radius (m)", "1000")
        assert cost_on(other) != cost
        press(page, "Stop")
        press(page, "Try again")
        expect(page.locator("#working")).to_be_visible(**WAIT)


def test_chosen_alternative_is_saved_reopened_after_a_restart_compared_and_printed(browser, study, case, tmp_path):
    with (
        serving(study, "--time-limit", "1800") as server,
        visiting(browser, server.url, viewport=LAPTOP, expected=["net::ERR"]) as page,
    ):
        # Each alternative of a graded study takes several designs.
        page.set_default_timeout(1_800_000)
        press(page, "Save scenario")
        expect(page.locator("#scenario-list li")).to_have_count(1, **WAIT)
        plain = cost_on(page)
        set_price(page, "Price", case.price, 2)
        set_price(page, "Weight", case.weight, 1.5)
        if case.target_cost:
            page.get_by_label("Target's own cost").select_option(case.target_cost)
        page.get_by_label("Corridors to find").select_option("2")
        type_in(page, "Most extra cost (%)", "60")
        settle(page)
        page.get_by_label("Alternative 2", exact=True).check()
        colour = page.locator("label:has(#rank-2) .swatch").evaluate("swatch => swatch.style.background")
        assert page.locator(".rim").first.evaluate("path => getComputedStyle(path).stroke") == colour
        type_in(page, "Most shared area (%)", "55")
        chosen, address = cost_on(page), page.url
        expect(page.get_by_label("Alternative 2", exact=True)).to_be_checked()
        assert cut_off(page) == []

        repeated = routed(downloaded(page, "Study file", tmp_path))
        assert (amount(repeated["cost"]), repeated["rank"]) == (chosen, 2)
        assert repeated["costs"].get("ends") == repeated.get("destination_feature", {}).get("attributes", {}).get(
            case.target_cost
        )
        (centre,) = shapely.from_wkb(pyogrio.raw.read(downloaded(page, "GeoPackage", tmp_path), layer="centerline")[2])
        assert centre.length == pytest.approx(repeated["length"], rel=1e-3)
        page.get_by_label("Name of the scenario").fill("Dearer")
        press(page, "Save scenario")
        expect(page.locator("#scenario-list li")).to_have_count(2, **WAIT)

        server.process.terminate()
        server.process.wait()
        type_in(page, "Most shared area (%)", "56")
        expect(page.get_by_role("button", name="Try again")).to_be_visible(**WAIT)
        assert page.inner_text("#cost") == chosen

    # Someone who lacks the token follows a link to the first scenario.
    with serving(study, "--token", TOKEN) as server:
        link = f"{server.url.partition('?')[0]}#study={study.name}&scenario=1"
        with visiting(browser, link, viewport=LAPTOP, expected=["401"]) as page:
            type_in(page, "Token", TOKEN)
            assert cost_on(page) == plain
            expect(page.locator(".leaflet-scenarios-pane path")).to_have_count(2)
            press(page, "Open Dearer")
            expect(page.locator("#cost")).to_have_text(chosen, **WAIT)
            assert urlsplit(page.url).fragment == f"{urlsplit(address).fragment}&scenario=2"

            press(page, "Rename Dearer")
            type_in(page, "New name of Dearer", "<i>Chosen")
            expect(page.locator("#opened")).to_contain_text("<i>Chosen")
            press(page, "Compare the ticked")
            expect(page.locator("#figures tr", has_text="Total").locator("td")).to_have_text([plain, chosen], **WAIT)
            expect(page.locator("#changes")).to_contain_text(re.compile(r"weight 1.*weight 1\.5"))
            assert cut_off(page) == []
            with page.expect_download() as download:
                press(page, "Download as a report")
            download.value.save_as(tmp_path / "report.html")
            press(page, "Close")
            press(page, "Delete Scenario 1")
            press(page, "Delete for good")
            expect(page.locator("#scenario-list li")).to_have_count(1)
    assert ["Total", plain, chosen] in report_rows(tmp_path / "report.html")
    check_printed(browser, tmp_path / "report.html")


def test_report_of_many_alternatives_with_long_names_prints_whole(browser, shared, tmp_path):
    text = (shared / "studies" / "rhode_island.toml").read_text().replace("line345", "Überlandleitung_" * 5)
    text = re.sub(
        r'"(\.\./data|rhode_island_)', lambda match: f'"{(shared / "studies").absolute().as_posix()}/{match[1]}', text
    )
    (tmp_path / "study.toml").write_text(text, "utf-8")
    best = routed(tmp_path / "study.toml", "--alternatives", 12, "--max-extra", 200, "--out", tmp_path / "report.html")
    assert len(best["alternatives"]) == 11
    check_printed(browser, tmp_path / "report.html", is_one_page=False)


def check_printed(browser, report, *, is_one_page=True):
    """Chromium would shrink a page that is too wide, or cut it. So the tables must fit, and each number be on the paper."""
    numbers = {cell for row in report_rows(report) for cell in row if re.fullmatch(r"[-+]?[\d,.]+[%°]?", cell)}
    assert len(numbers) > 50
    for paper, millimetres in ("A4", 210), ("Letter", 215.9):
        with browser.new_context(viewport={"width": int((millimetres - 30) / 25.4 * 96), "height": 900}) as context:
            page = context.new_page()
            page.emulate_media(media="print")
            page.goto(report.as_uri())
            assert (
                page.evaluate(
                    "Math.max(...[...document.querySelectorAll('td, th, img')].map(cell => cell.getBoundingClientRect().right)) - innerWidth"
                )
                < 1
            )
            pages = [each.extract_text() for each in pypdf.PdfReader(io.BytesIO(page.pdf(format=paper))).pages]
        assert numbers - set(" ".join(pages).split()) == set()
        assert "The corridor is" in pages[0]
        assert re.search(r"(?s)Comparison.*Lengths are along the centre line", pages[1]) or not is_one_page
