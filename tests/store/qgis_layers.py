"""Open layers in headless QGIS: `/usr/bin/python3 qgis_layers.py URI FOLDER VIEW…`.

It draws each into the folder, and prints what it saw as JSON.
"""

import json
import os
import sys

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis import core
from qgis.PyQt.QtCore import QSize

uri, folder, *views = sys.argv[1:]
application = core.QgsApplication([], False)
application.initQgis()


def colours_of(layer):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent().buffered(50))
    settings.setOutputSize(QSize(300, 300))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    image.save(f"{folder}/{layer.name()}.png")
    return len({image.pixel(x, y) for x in range(300) for y in range(300)})


seen = {}
for view in views:
    source = core.QgsDataSourceUri(uri)
    source.setDataSource(
        "corridor_layers", view, "" if view.endswith(("costs", "impacts", "quantities")) else "geom", "", "id"
    )
    layer = core.QgsVectorLayer(source.uri(False), view, "postgres")
    renderer = layer.renderer()
    seen[view] = {
        "valid": layer.isValid(),
        "ids": [feature.id() for feature in layer.getFeatures()],
        "without_comment": [field.name() for field in layer.fields() if not field.comment()],
        "headers": [field.alias() for field in layer.fields() if field.alias()],
        "legend": [each.label() for each in renderer.categories()] if hasattr(renderer, "categories") else [],
        "colours": colours_of(layer) if layer.isSpatial() else None,
    }
print(json.dumps(seen), flush=True)
os._exit(0)
