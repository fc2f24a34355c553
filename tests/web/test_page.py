"""The page in real Chromium, on small studies."""

import io
import math
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pyogrio
import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect

from corridor_db.palette import amount
from tests.conftest import session
from tests.support import at, converted
from tests.web.conftest import END, MARKUP, START, flags_for, routed, serving, settle
from tests.web.pages import (
    TABLET,
    cost_by_command,
    cost_on,
    downloaded,
    drag,
    middle,
    on_line,
    points_in,
    touch,
    type_in,
    visiting,
)

pytestmark = pytest.mark.slow
ADDRESS = "#from={},{}&to={},{}".format(*START, *END)


def test_place_drag_avoid_compare_download_and_share(browser, flat, folder, tmp_path):
    def checked_cost():
        cost = cost_on(page)
        assert cost == cost_by_command(page, folder / "flat.toml", tmp_path)
        assert cost not in costs
        costs.append(cost)

    costs = []
    with visiting(browser, flat.url) as page:
        centre = middle(page, "#map")
        for shift in (-280, -190), (270, 170):
            page.mouse.click(*centre + shift)
        checked_cost()
        assert middle(page, ".stop.from") == pytest.approx(centre + np.array([-280, -190]), abs=1.5)
        assert on_line(page, 1) == pytest.approx(middle(page, ".stop.to"), abs=6)

        drag(page, middle(page, ".stop.to"), (0, -120))
        checked_cost()
        page.get_by_role("button", name="Save scenario").click()
        expect(page.locator("#scenario-list li")).to_have_count(1)

        for share, shift in (0.7, (10, -70)), (0.25, (-10, 60)):
            drag(page, on_line(page, share), shift)
            checked_cost()
        (first, second), *_ = points_in(page, "via")
        assert first[0] < second[0]

        page.get_by_role("button", name="Draw area to avoid").click()
        place = on_line(page, 0.5)
        for corner in (-25, -25), (25, -25), (25, 25):
            page.mouse.click(*place + corner)
        page.mouse.dblclick(*place + np.array([-25, 25]))
        checked_cost()
        page.get_by_role("button", name="Compare the ticked").click()
        expect(page.locator("#figures tr", has_text="Total").locator("td")).to_have_text([costs[1], costs[4]])
        page.keyboard.press("Escape")

        polygons = shapely.from_wkb(pyogrio.raw.read(downloaded(page, "GeoPackage", tmp_path), layer="modes")[2])
        assert shapely.intersection(shapely.union_all(polygons), shapely.Polygon(*points_in(page, "avoid"))).area < 1e-3

        type_in(page, f"{MARKUP}: width (m)", "150 ft")
        type_in(page, "__proto__: width (m)", "55")
        type_in(page, "Least radius (m)", "90")
        changed, shared = cost_on(page), page.url
        again = routed(downloaded(page, "Study file", tmp_path))
        assert (amount(again["cost"]), [mode["width"] for mode in again["modes"]]) == (changed, [45.72, 55])

        for _ in range(4):
            page.get_by_role("button", name="Undo").click()
        assert (cost_on(page), points_in(page, "avoid")) == (costs[3], [])
        page.get_by_role("button", name="Redo").click()
        assert cost_on(page) == costs[4]
        page.reload()
        assert cost_on(page) == costs[4]

    with visiting(browser, shared) as page:
        assert (cost_on(page), page.url) == (changed, shared)
        assert page.get_by_label("Least radius (m)").input_value() == "90"
        assert page.locator("#tables tbody th").first.inner_text() == MARKUP
        assert page.locator("img:not(.leaflet-tile)").count() == 0


def test_corridor_follows_a_point_before_it_is_released(browser, flat):
    with visiting(browser, flat.url + ADDRESS) as page:
        # It follows only after a quick answer. With the page's clock stopped, the next is quick on any machine.
        page.evaluate("() => { performance.now = () => 0; }")
        type_in(page, "End", "{}, {}".format(*at(100, 70)))
        before, place = cost_on(page), middle(page, ".stop.to")
        page.mouse.move(*place)
        page.mouse.down()
        page.mouse.move(*place - 60, steps=3)
        expect(page.locator("#cost")).not_to_have_text(before, timeout=60_000)
        page.mouse.up()
        page.keyboard.press("Control+z")
        assert cost_on(page) == before


def test_everything_can_be_done_from_the_keyboard(browser, flat, folder, tmp_path):
    def tab_to(selector):
        for _ in range(80):
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {selector}")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
            page.wait_for_function("() => !document.querySelector('.leaflet-pan-anim')")

    with visiting(browser, flat.url) as page:
        tab_to("#map")
        press("ArrowLeft", "ArrowLeft", "ArrowLeft", "Enter", *["ArrowRight"] * 6, "Enter")
        first = cost_on(page)
        tab_to(".stop.to")
        press("ArrowUp", "Shift+ArrowUp")
        assert first != cost_on(page) == cost_by_command(page, folder / "flat.toml", tmp_path)
        press("Control+z")
        assert cost_on(page) == first

        tab_to("[data-tool=via]")
        press("Enter", "ArrowLeft", "ArrowDown", "Enter")
        tab_to("[data-tool=avoid]")
        press("Enter", "ArrowLeft", "Enter", "ArrowUp", "ArrowUp", "Enter", "ArrowLeft", "Enter", "Enter")
        assert [len(points_in(page, key)[0]) for key in ("via", "avoid")] == [1, 3]
        assert cost_on(page) == cost_by_command(page, folder / "flat.toml", tmp_path)
        tab_to(".stop.via")
        press("Delete")
        assert points_in(page, "via") == []
        settle(page)
        tab_to("#map")
        press("Enter")
        expect(page.locator("#inspected")).to_contain_text("Land of __proto__")
        tab_to("#download")
        with page.expect_download():
            press("Enter")


def test_finger_drags_a_point_and_the_line_on_a_tablet(browser, flat, folder, tmp_path):
    def swipe(source, shift):
        touch(page, *([source + share * np.array(shift)] for share in (0, 0.5, 1)))

    with visiting(browser, flat.url + ADDRESS, viewport=TABLET, has_touch=True, is_mobile=True) as page:
        start, opened = middle(page, ".stop.from"), page.url
        assert page.evaluate("document.documentElement.scrollWidth") == TABLET["width"]
        swipe(middle(page, ".stop.to"), (-40, -90))
        expect(page).not_to_have_url(opened)
        settle(page)
        swipe(on_line(page, 0.5), (40, -70))
        expect(page).to_have_url(re.compile("via="))
        assert cost_on(page) == cost_by_command(page, folder / "flat.toml", tmp_path)
        assert middle(page, ".stop.from") == pytest.approx(start)


def test_alternatives_zone_and_alignment(browser, flat, folder):
    with visiting(browser, flat.url + ADDRESS) as page:
        page.get_by_label("Near-optimal zone").check()
        page.get_by_label("Corridors to find").select_option("2")
        settle(page)
        assert page.locator(".leaflet-zone-pane path").count() == 4
        page.locator("#rank-2").check()
        line = folder / "flat.toml", *flags_for(START, END)
        assert cost_on(page) == amount(routed(*line, "--alternatives", 2)["alternatives"][0]["cost"])
        page.get_by_label("Corridors to find").select_option("1")
        page.get_by_label("Tangents and arcs").check()
        assert cost_on(page) == amount(routed(*line, "--align")["cost"])
        assert "Not proven optimal" in page.inner_text("#summary")
        drag(page, on_line(page, 0.5), (30, -60))
        cost_on(page)
        expect(page.get_by_label("Near-optimal zone")).to_be_disabled()
        expect(page.locator("#hindered")).to_contain_text(
            "Alternatives cannot be combined with via points. The zone cannot"
        )
        expect(page.locator("#error")).to_be_hidden()


def test_errors_and_the_lack_of_a_route_show_beside_the_map(browser, flat):
    wall = ",".join(str(value) for corner in ((58, -5), (62, -5), (62, 95), (58, 95)) for value in at(*corner))
    with visiting(browser, f"{flat.url}{ADDRESS}&avoid={wall}&via=nonsense") as page:
        error = page.locator("#results").get_by_role("alert").first
        expect(error).to_contain_text(re.compile(f"left out: via.*No corridor joins.*{re.escape(MARKUP)}"))
        expect(page.locator(".gap")).to_be_visible()
        expect(page.locator("#cost")).to_be_hidden()
        page.get_by_role("button", name="Remove Area 1").click()
        cost = cost_on(page)
        expect(error).to_be_hidden()
        for label, typed, said in (
            ("Least radius (m)", "1,5", 'Least radius is "1,5"'),
            ("Least radius (m)", "5 furlongs", "or one with its unit"),
            ("Least radius (m)", "900 km", "the limit is"),
            ("Start", "here", "Give two numbers"),
            ("Start", "45.1, -123", "its longitude and then its latitude"),
            ("Start", "{}, {}".format(*at(27, 65)), "is blocked for '__proto__' by rail.tif"),
        ):
            type_in(page, label, typed)
            box = page.get_by_label(label, exact=True)
            expect(box).to_have_accessible_description(re.compile(re.escape(said)), timeout=60_000)
            assert (box.get_attribute("aria-invalid"), box.input_value(), cost_on(page)) == ("true", typed, cost)
        drag(page, middle(page, ".stop.to"), (0, 130))
        expect(error).to_contain_text("End lies off the study's grid")


def test_typing_degrees_a_heading_and_a_size_and_undoing_them_in_their_boxes(browser, flat, folder):
    with visiting(browser, f"{flat.url}#to={END[0]},{END[1]}") as page:
        type_in(page, "Start", "{}, {}".format(*converted(shapely.Point(START), 32610, 4326).coords[0]))
        expect(page).to_have_url(flat.url + ADDRESS.replace(".0", "").replace("#", "#study=flat.toml&"))
        plain = cost_on(page)
        page.get_by_text("Rules at the ends").click()
        type_in(page, "Start heading", "NE")
        type_in(page, "Least radius (m)", "1,000 ft")
        flags = "--start-heading", "NE", "--min-radius", 304.8
        assert cost_on(page) == amount(routed(folder / "flat.toml", *flags_for(START, END), *flags)["cost"])
        for _ in range(2):
            page.keyboard.press("Control+z")
        assert (cost_on(page), page.input_value("#radius"), page.input_value("#start_heading")) == (plain, "0", "")


def test_point_that_is_still_being_converted_is_waited_for_and_spoils_no_typing(browser, flat, tmp_path):
    def in_degrees(point):
        return "{}, {}".format(*converted(shapely.Point(point), 32610, 4326).coords[0])

    with visiting(browser, flat.url + ADDRESS) as page:
        held, before = [], cost_on(page)
        page.get_by_label("File to download").select_option(label="Study file")
        page.route("**/point?*", lambda request: held.append(request))
        with page.expect_request("**/point?*"):
            type_in(page, "End", in_degrees(at(90, 30)))
        with page.expect_download() as download:
            page.get_by_role("button", name="Download", exact=True).click()
            page.get_by_label("Start", exact=True).fill("5002")
            held.pop().continue_()
        download.value.save_as(tmp_path / "study.toml")
        assert before != cost_on(page) == amount(routed(tmp_path / "study.toml")["cost"])
        assert page.input_value("#stop-from") == "5002"
        expect(page.locator("#kept")).to_have_text("Downloaded study.toml.")


def test_newer_question_cancels_the_older_whose_progress_shows(browser, flat, folder, tmp_path):
    with visiting(browser, flat.url + ADDRESS) as page:
        page.get_by_label("Corridors to find").select_option("20")
        page.get_by_label("Tangents and arcs").check()
        expect(page.locator("#stage")).to_have_text("Aligning", timeout=300_000)
        with page.expect_event("requestfailed", lambda request: '"align":true' in request.post_data):
            page.goto(f"{flat.url}{ADDRESS}&via={'{},{}'.format(*at(90, 15))}")
        assert cost_on(page) == cost_by_command(page, folder / "flat.toml", tmp_path)
        expect(page.locator("#working")).to_be_hidden()
        page.get_by_role("button", name="Undo").click()
        with page.expect_event("requestfailed"):
            page.get_by_role("button", name="Stop").click()
        expect(page.locator("#error")).to_contain_text("stopped")
        with page.expect_request(lambda request: '"align":true' in (request.post_data or "")):
            page.get_by_role("button", name="Try again").click()


def test_section_marks_the_map_and_a_route_in_feet_is_saved(browser, folder, own_db):
    line = folder / "graded.toml", *flags_for(START, END), "--units", "us", "--db", own_db, "--name", "hills"
    with serving(*line) as server, visiting(browser, server.url + ADDRESS) as page:
        assert cost_on(page) == amount(routed(*line[:3])["cost"])
        crossings = [each for each in routed(*line[:3])["crossings"] if each["mode"] == "rail"]
        assert page.locator("#chart .crossing title").all_text_contents() == [
            f"{each['layer']}: passes {each['pass']}" for each in crossings
        ]
        assert len(crossings) == 2
        page.locator("#chart").focus()
        for key, stop in ("End", ".stop.to"), ("Home", ".stop.from"):
            page.keyboard.press(key)
            assert middle(page, ".mark") == pytest.approx(middle(page, stop), abs=8)
        page.locator("#chart").hover()
        assert middle(page, ".mark") == pytest.approx(on_line(page, 0.47), abs=20)
        expect(page.locator("#reading")).to_have_text(re.compile(r"At [\d.]+ mi: ground -?[\d.]+ ft, formation"))

        type_in(page, "rail: max grade (%)", "1.5")
        type_in(page, "rail: width (ft)", "150")
        cost = cost_on(page)
        page.get_by_label("Name of the scenario").fill("Plan A")
        page.get_by_role("button", name="Save scenario").click()
        expect(page.locator("#kept")).to_contain_text('Saved as route 1 of the study "hills"', timeout=60_000)
    with session(own_db) as sql:
        assert [(row.name, amount(row.cost)) for row in sql("SELECT name, cost FROM corridor.routes")] == [
            ("Plan A", cost)
        ]
        assert sql("SELECT width FROM corridor_layers.hills_modes WHERE mode = 'rail'")[0].width == 45.72
        assert 1 < sql("SELECT steepest_grade FROM corridor_layers.hills_profiles")[0].steepest_grade <= 1.5


def test_credit_of_openstreetmap_links_to_its_licence(browser, flat):
    with browser.new_context() as context:
        page = context.new_page()
        # Without a lattice, the page asks for none of their tiles.
        page.route("**/lattice/**", lambda request: request.abort())
        context.route(lambda url: not url.startswith(flat.url), lambda request: request.abort())
        page.goto(flat.url)
        page.get_by_label("Base map").check()
        link = page.get_by_role("link", name="© OpenStreetMap contributors")
        expect(link).to_have_attribute("href", "https://www.openstreetmap.org/copyright")


def test_credits_of_the_study_show_as_text_with_links(browser, folder):
    credit = "<i>The survey</i>, https://example.org/terms."
    (folder / "credited.toml").write_text(f'credits = "{credit}"\n{(folder / "flat.toml").read_text()}')
    with serving(folder / "credited.toml") as server, browser.new_context() as context:
        page = context.new_page()
        page.goto(server.url)
        expect(page.locator("#credits")).to_have_text(credit)
        expect(page.locator("#credits a")).to_have_attribute("href", "https://example.org/terms")


class Dotted(BaseHTTPRequestHandler):
    """White tiles in Web Mercator, with a red dot on the destination."""

    def do_GET(self):
        zoom, x, y = map(int, re.findall(r"\d+", self.path))
        east, north = np.array(converted(shapely.Point(END), 32610, 3857).coords[0]) / (2 * math.pi * 6378137)
        rows, columns = np.indices((256, 256)) + 0.5
        is_dot = np.hypot(256 * (2**zoom * (0.5 + east) - x) - columns, 256 * (2**zoom * (0.5 - north) - y) - rows) < 30
        self.send_response(200)
        self.end_headers()
        Image.fromarray(np.where(is_dot[..., None], (255, 0, 0), 255).astype(np.uint8)).save(self.wfile, "PNG")

    def log_message(self, *_):
        pass


def test_base_map_is_fetched_only_when_chosen_and_lies_in_its_place(browser, folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), Dotted) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        host = f"127.0.0.1:{tiles.server_port}"
        with serving(folder / "flat.toml", "--base-map", f"http://{host}/{{z}}/{{x}}/{{y}}.png") as server:
            with visiting(browser, f"{server.url}#to={END[0]},{END[1]}", also=[host]) as page:
                page.get_by_label("Base map").check()
                page.wait_for_selector("canvas.leaflet-tile")
                expect(page.locator(".leaflet-control-attribution")).to_contain_text("Base map from 127.0.0.1")
                expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0, timeout=60_000)
                page.wait_for_function(
                    "() => [...document.querySelectorAll('canvas')].every(tile => tile.style.opacity == 1)"
                )
                red, green, _ = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int).T
                assert np.argwhere((red > 100) & (green < 20)).mean(axis=0) == pytest.approx(
                    middle(page, ".stop.to"), abs=1.5
                )
                shared = page.url
            with visiting(browser, shared) as page:
                expect(page.get_by_label("Base map")).not_to_be_checked()
        tiles.shutdown()
