"""What programs ask of the web API, and the page's addresses that people keep as links."""

import json
from collections import Counter

import shapely

from tests.releases.stored import DESTINATION, ORIGIN, PARK, VIA, YARD
from tests.support import converted
from tests.web.conftest import settle

ENDS = {"from": ORIGIN, "to": DESTINATION}
DEGREES = {key: converted(shapely.Point(end), 32610, 4326).coords[0] for key, end in ENDS.items()}
WHAT_IF = {"via": [VIA], "avoid": [{"wkt": PARK.wkt, "buffer": "30 ft", "modes": ["rail"]}], "start_heading": "E"}
LIMITS = {"alternatives": 2, "max_shared": 60, "max_extra": 90, "min_separation": 10}
WALL = shapely.LineString([(VIA[0], VIA[1] - 900), (VIA[0], VIA[1] + 900)])

# Requests to the server of the stored studies: a path, and a body or None. Their figures must stay the same.
REQUESTS = {
    "study": ("/study?study=band", None),
    "point": ("/point?study=band&x={}&y={}".format(*DEGREES["from"]), None),
    "tile": ("/tiles/cost-1/0/0/0.png?study=band", None),
    "lattice": ("/lattice/0/0/0?study=band", None),
    "route": ("/route?study=band", ENDS),
    "degrees": ("/route?study=band", DEGREES | {"crs": "EPSG:4326"}),
    "what-if": ("/route?study=whole", ENDS | WHAT_IF | {"crs": "grid", "end_heading": 90}),
    "alternatives": ("/route?study=whole", ENDS | LIMITS),
    "sizes": ("/route?study=band", ENDS | {"widths": {"rail": "100 ft", "road": 45}, "min_radius": 120}),
    "any": ("/route?study=band", {"from_any": [ORIGIN, VIA], "to": {"wkt": YARD.wkt}}),
    "zone": ("/zone?study=band", ENDS),
    "no route": ("/route?study=band", ENDS | {"avoid": [{"wkt": WALL.wkt}]}),
    "bad input": ("/route?study=band", {"from": ORIGIN}),
}
# These must keep their keys and types. Their figures come from annealing or from earthworks, and may be bettered.
DESIGN_REQUESTS = {
    "graded study": ("/study?study=graded", None),
    "graded": ("/route?study=graded", ENDS | {"max_grades": {"rail": 4}, "start_height": 3, "end_height": "10 ft"}),
    "aligned": ("/route?study=band", ENDS | {"align": True, "curve_cost": 0, "min_tangent": 30}),
    "save": ("/save?study=band", ENDS | {"via": [VIA]}),
}
# What is for people and may change, and `edges`, which depends on the timing of threads.
UNPROMISED = {"summary", "tables", "colour", "colours", "legend", "keys", "base_map", "edges"}
NAMES = {"name", "mode", "layer", "id", "type", "geometry", "method"}

_FROM_TO = "from={},{}&to={},{}".format(*ORIGIN, *DESTINATION)
_CORNERS = ",".join(f"{x},{y}" for x, y in PARK.envelope.exterior.coords[:-1])
ADDRESSES = [
    "#study=whole&{}&via={},{}&avoid={}&start_heading=E&end_heading=90".format(_FROM_TO, *VIA, _CORNERS),
    f"?study=band#{_FROM_TO}&width.rail=100ft&radius=120&align=1",
    f"#study=whole&{_FROM_TO}&alternatives=2&zone=1",
    f"#study=graded&{_FROM_TO}&grade.rail=4&start_height=3&end_height=2",
]


def ask_api(server):
    """Return, for each request, its status and all that its answer holds."""
    requests = REQUESTS | DESIGN_REQUESTS
    for file in server.ask(*requests["route"])["downloads"] | server.ask(*requests["zone"])["downloads"]:
        requests[file] = f"/download/{file}?study=band", ENDS
    answers = {}
    for name, (path, body) in requests.items():
        reply = server.send(path, body)
        kind = reply.headers.get_content_type()
        answers[name] = {"status": reply.status, "is_empty": not reply.content}
        if path.startswith("/download/"):
            # Its type is the guess of the system that the server runs on.
            answers[name]["file"] = reply.headers.get_filename()
        else:
            answers[name] |= {"kind": kind} | (dict(leaves("", reply.json)) if kind == "application/json" else {})
    last = server.send(*requests["route"], Accept="application/x-ndjson").content.splitlines()[-1]
    return answers | {"lines": dict(leaves("", json.loads(last)))}


def leaves(path, value):
    """Yield the path to each value. A text that is no name counts only as text, and a shape by its bounds."""
    if isinstance(value, dict) and value.get("type") == "FeatureCollection":
        counts = Counter()
        for feature in value["features"]:
            # 0.6.0 gave a crossing the name of its file as `layer`, against its own docs.
            layer = "crossings" if "angle" in feature["properties"] else feature["properties"]["layer"]
            counts[layer] += 1
            fields = {key: field for key, field in feature["properties"].items() if key != "layer"}
            bounds = list(shapely.geometry.shape(feature["geometry"]).bounds)
            yield from leaves(f"{path}.{layer}[{counts[layer]}]", {"properties": fields, "bounds": bounds})
    elif isinstance(value, dict):
        for key in value.keys() - UNPROMISED:
            yield from leaves(f"{path}.{key}", value[key])
    elif isinstance(value, list) and not path.endswith(".notes"):
        for place, item in enumerate(value):
            yield from leaves(f"{path}[{place}]", item)
    elif isinstance(value, str | list):
        yield path, value if path.rpartition(".")[2] in NAMES else type(value).__name__
    else:
        yield path, value


def open_address(browser, server, address):
    """Return the path, the body and the answer of each question that the page asks when it opens at an address."""
    asked = []
    with browser.new_context() as context:
        page = context.new_page()
        # The first search may have to compile.
        page.set_default_timeout(300_000)
        page.on("request", lambda request: request.method == "POST" and asked.append(request))
        page.goto(server.url + address)
        settle(page)
        return [("/" + request.url.removeprefix(server.url), request.post_data_json) for request in asked]
