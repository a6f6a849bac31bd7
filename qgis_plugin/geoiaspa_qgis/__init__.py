"""The QGIS plugin. It runs the geoiaspa command and imports nothing from it."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
