"""Using the page in real Chromium. A visit also fails on a console error, or on a request to another host."""

from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import numpy as np
import shapely
from playwright.sync_api import expect

from corridor_db.palette import amount
from tests.support import write_vector
from tests.web.conftest import flags_for, routed, settle

DESKTOP, TABLET = {"width": 1400, "height": 900}, {"width": 820, "height": 1180}


@contextmanager
def visiting(browser, url, *, viewport=DESKTOP, also=(), expected=(), **options):
    """The console may have errors with any of the `expected` words."""
    faults, hosts = [], set()
    with browser.new_context(viewport=viewport, **options) as context:
        page = context.new_page()
        # The first search may have to compile.
        page.set_default_timeout(300_000)
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        context.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        page.goto(url)
        if page.get_by_label("Token").count() == 0:
            settle(page)
        yield page
    assert [fault for fault in faults if not any(words in str(fault) for words in expected)] == []
    assert hosts - {""} == {urlsplit(url).netloc, *also}


def cost_on(page):
    settle(page)
    expect(page.locator("#cost")).to_be_visible()
    return page.inner_text("#cost")


def points_in(page, key):
    values = parse_qs(urlsplit(page.url).fragment).get(key, [])
    return [np.array(text.split(","), float).reshape(-1, 2).tolist() for text in values]


def cost_by_command(page, study, scratch):
    """For the places in the page's address."""
    flags = [*flags_for(*(points_in(page, end)[0][0] for end in ("from", "to")))]
    flags += ["--via={},{}".format(*point) for points in points_in(page, "via") for point in points]
    if areas := points_in(page, "avoid"):
        flags += ["--avoid", write_vector(scratch / "areas.gpkg", list(map(shapely.Polygon, areas)))]
    return amount(routed(study, *flags)["cost"])


def middle(page, selector):
    box = page.locator(selector).bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def on_line(page, share):
    """The place on the screen of that share of the centre line."""
    script = (
        """(path, share) => path.getPointAtLength(share * path.getTotalLength()).matrixTransform(path.getScreenCTM())"""
    )
    point = page.locator(".grip").evaluate(
        f"(path, share) => {{ const p = ({script})(path, share); return [p.x, p.y]; }}", share
    )
    return np.array(point, float)


def drag(page, source, shift):
    page.mouse.move(*source)
    page.mouse.down()
    page.mouse.move(*source + shift, steps=6)
    page.mouse.up()


def type_in(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def downloaded(page, title, folder):
    page.get_by_label("File to download").select_option(label=title)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download", exact=True).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def touch(page, *moments):
    """Each moment has a place for each finger."""
    screen = page.context.new_cdp_session(page)
    for number, places in enumerate([*moments, []]):
        kind = (
            "touchEnd"
            if not places
            else "touchMove"
            if number and len(places) == len(moments[number - 1])
            else "touchStart"
        )
        points = [{"id": finger, "x": float(x), "y": float(y)} for finger, (x, y) in enumerate(places)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
