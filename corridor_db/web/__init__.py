"""The live web map, and its JSON API. `static/` has the page."""
