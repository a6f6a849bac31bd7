"""A print layout of a result: the map with its title, legend, scale and credits."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QFont

from .. import compat
from . import layers, loading

# Left, top, width and height in millimetres, on A4 laid on its side.
_BOXES = {
    "title": (10, 8, 277, 10),
    "figures": (10, 18, 277, 6),
    "map": (10, 26, 207, 163),
    "legend": (220, 25, 67, 140),
    "scale": (220, 176, 55, 13),
    "north": (279, 176, 8, 12),
    "credits": (10, 191, 277, 13),
}
_MOST_CLASSES = 12  # a longer legend, such as one with a colour for each mast, is left out
_NORTH_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"


def add_layout(project: QgsProject, group: QgsLayerTreeGroup, title: str) -> QgsPrintLayout:
    """The new layout is fixed to the layers that are ticked now."""
    folder, manager = layers.folder_of(group), project.layoutManager()
    report, shown = layers.read_report(folder), _shown(project)
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(layers.unused_name(title, [each.name() for each in manager.layouts()]))

    area = layers.vector(folder, "area")
    the_map = QgsLayoutItemMap(layout)
    the_map.setRect(0, 0, *_BOXES["map"][2:])
    the_map.setCrs(area.crs())  # in which a metre is a metre, whatever the project's is
    the_map.zoomToExtent(layers.surroundings(area))
    the_map.setLayers(shown)
    the_map.setKeepLayerSet(True)
    the_map.setFrameEnabled(True)
    _place(layout, "map", the_map)

    _add_label(layout, "title", title, _font(18, is_bold=True))
    _add_label(layout, "figures", _headline(report), _font(10))
    _add_label(layout, "credits", _credits(report, shown), _font(7))
    _add_legend(layout, the_map, _in_legend(shown))
    _add_scale(layout, the_map)
    manager.addLayout(layout)
    return layout


def _shown(project: QgsProject) -> list[QgsMapLayer]:
    root = project.layerTreeRoot()
    return [layer for layer in root.layerOrder() if root.findLayer(layer).isVisible()]


def _in_legend(shown: list[QgsMapLayer]) -> list[QgsMapLayer]:
    """The layers under the results are a backdrop, and mostly the same buildings and zones."""
    lowest = max((n for n, layer in enumerate(shown) if layers.is_result(layer)), default=-1)
    over = shown[: lowest + 1]
    return [each for each in over if layers.is_result(each) or isinstance(each, QgsVectorLayer)]


def _headline(report: dict[str, Any]) -> str:
    """The first release's reports lack the last two figures."""
    figures, new = report["figures"], report["new_sites"]
    parts = [f"Masts: {figures['sites']}" + (f", of which {new} new" if new else "")]
    if figures.get("covered_share") is not None:
        share = figures["covered_share"]  # never 100% while someone is left out
        parts.append(f"Users covered: {share if share > 1 - 1e-9 else min(share, 0.999):.1%}")
    if figures.get("user_rate_mbps") is not None:
        parts.append(f"A typical user gets {figures['user_rate_mbps']:.3g} Mbit/s")
    if report["settings"].get("quality") == "draft":
        parts.append("Draft, not for signing")
    return "   ·   ".join(parts)


def _credits(report: dict[str, Any], shown: list[QgsMapLayer]) -> str:
    lines = ["Predicted with geoiaspa, not measured", *report["credits"]]
    for layer in shown:
        lines += [layer.attribution(), *layer.metadata().rights()]
    return " · ".join(dict.fromkeys(filter(None, lines)))


def _place(layout: QgsPrintLayout, name: str, item: QgsLayoutItem) -> Any:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(*_BOXES[name][:2]))
    item.attemptResize(QgsLayoutSize(*_BOXES[name][2:]))
    return item


def _font(points: int, is_bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSize(points)
    font.setBold(is_bold)
    return font


def _as_text(text: str) -> str:
    """QGIS would run whatever stands between [% and %]."""
    return text.replace("[%", "[% '[%' %]")


def _add_label(layout: QgsPrintLayout, name: str, text: str, font: QFont) -> None:
    label = _place(layout, name, QgsLayoutItemLabel(layout))
    label.setText(_as_text(text))
    label.setFont(font)


def _add_legend(
    layout: QgsPrintLayout, the_map: QgsLayoutItemMap, shown: list[QgsMapLayer]
) -> None:
    legend = _place(layout, "legend", QgsLayoutItemLegend(layout))
    legend.setLinkedMap(the_map)
    legend.setAutoUpdateModel(False)
    legend.setStyleFont(compat.LEGEND_HEADING, _font(9, is_bold=True))
    legend.setStyleFont(compat.LEGEND_ENTRY, _font(9))
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in shown:
        node = root.addLayer(layer)
        node.setCustomProperty("legend/title-label", _as_text(layers.plain_name(layer)))
        if isinstance(layer, QgsRasterLayer):
            first = int(loading.has_band_row(node))
            classes = list(range(first, first + len(layer.legendSymbologyItems())))
            is_short = len(classes) <= _MOST_CLASSES
            QgsMapLayerLegendUtils.setLegendNodeOrder(node, classes if is_short else [])
        legend.model().refreshLayerLegend(node)
    legend.adjustBoxSize()


def _add_scale(layout: QgsPrintLayout, the_map: QgsLayoutItemMap) -> None:
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(the_map)
    bar.applyDefaultSize()
    bar.setSegmentSizeMode(compat.FIT_WIDTH)
    bar.setMinimumBarWidth(18)
    bar.setMaximumBarWidth(45)
    bar.setHeight(2)
    text = bar.textFormat()
    text.setSize(8)
    bar.setTextFormat(text)
    _place(layout, "scale", bar)
    arrow = _place(layout, "north", QgsLayoutItemPicture(layout))
    arrow.setPicturePath(_NORTH_ARROW)
    arrow.setLinkedMap(the_map)
