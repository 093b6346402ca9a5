"""For the Python that has QGIS: opens each project, draws it as PROJECT.png, and prints what it found as JSON."""

import json
import sys

from qgis.core import QgsApplication, QgsMapRendererSequentialJob, QgsMapSettings, QgsProject, QgsRenderContext
from qgis.PyQt.QtCore import QSize


def without_symbol(layer):
    """How many of its features are not drawn."""
    renderer, context, count = layer.renderer().clone(), QgsRenderContext(), 0
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        count += not renderer.willRenderFeature(feature, context)
    renderer.stopRender(context)
    return count


def draw(project, layers, path):
    settings, extent = QgsMapSettings(), project.viewSettings().defaultViewExtent()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1000, round(1000 * extent.height() / extent.width())))
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(path)


def describe(path):
    project = QgsProject.instance()
    assert project.read(path), project.error()
    layers = project.layerTreeRoot().layerOrder()
    draw(project, project.layerTreeRoot().checkedLayers(), f"{path}.png")
    draw(project, [layer for layer in layers if layer.name().endswith(" cells")][:1], f"{path}.cells.png")
    return {
        "title": project.title(),
        "crs": project.crs().authid(),
        "valid": {layer.source(): layer.isValid() for layer in project.mapLayers().values()},
        "undrawn": {layer.name(): without_symbol(layer) for layer in layers if layer.providerType() == "ogr"},
    }


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    print(json.dumps([describe(path) for path in sys.argv[1:]]))
    application.exitQgis()
