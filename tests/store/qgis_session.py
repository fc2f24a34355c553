"""An analyst's session in headless QGIS: `/usr/bin/python3 qgis_session.py URI STUDY LINE_WKT GEOPACKAGE PICTURE`.

It draws a line on the request layer, waits for QGIS to be told of the answer, renders the styled layers, and prints
what it saw as JSON.
"""

import json
import os
import sys
import time

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis import core
from qgis.PyQt.QtCore import QSize

uri, study, line, geopackage, picture = sys.argv[1:]
application = core.QgsApplication([], False)
application.initQgis()


def layer(schema, name):
    source = core.QgsDataSourceUri(uri)
    source.setDataSource(schema, name, "geom", "", "id")
    return core.QgsVectorLayer(source.uri(False), name, "postgres")


def legend(styled):
    return {category.label(): category.symbol().color().name() for category in styled.renderer().categories()}


layers = {
    kind: layer("corridor_layers", f"{study}_{kind}")
    for kind in ("requests", "centerlines", "modes", "routes", "extent")
}
overall = [layer("corridor", kind) for kind in ("requests", "centerlines", "modes", "routes", "extents")]
requests, refreshes = layers["requests"], []
layers["modes"].dataProvider().setListening(True)
layers["modes"].dataProvider().notify.connect(refreshes.append)

requests.startEditing()
drawn = core.QgsVectorLayerUtils.createFeature(requests, core.QgsGeometry.fromWkt(line))
drawn["name"] = "drawn in QGIS"
assert requests.addFeature(drawn)
assert requests.commitChanges(), requests.commitErrors()
deadline = time.monotonic() + 90
while not (refreshes and list(layers["modes"].getFeatures())) and time.monotonic() < deadline:
    application.processEvents()
    time.sleep(0.1)

settings = core.QgsMapSettings()
settings.setLayers([requests, layers["modes"]])
settings.setDestinationCrs(requests.crs())
view = core.QgsRectangle()
for feature in [*layers["modes"].getFeatures(), *requests.getFeatures()]:
    view.combineExtentWith(feature.geometry().boundingBox())
view.scale(1.1)
settings.setExtent(view)
settings.setOutputSize(QSize(720, 560))
job = core.QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
image = job.renderedImage()
image.save(picture)

seen = {
    "valid": [each.isValid() for each in (*layers.values(), *overall)],
    "crs": [each.crs().authid() for each in (*layers.values(), *overall)],
    "refreshed": bool(refreshes),
    "states": [feature["state"] for feature in requests.getFeatures()],
    "legend": legend(layers["modes"]),
    "geopackage_legend": legend(core.QgsVectorLayer(f"{geopackage}|layername=modes", "modes", "ogr")),
    "colours": sorted({image.pixelColor(x, y).name() for x in range(0, 720, 2) for y in range(0, 560, 2)}),
}
print(json.dumps(seen), flush=True)
# Leaving through Python's own exit can crash Qt while a listener thread runs.
os._exit(0)
