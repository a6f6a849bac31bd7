"""What the dialogs were last given, kept in the project."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Dict

from qgis.core import QgsProject, QgsXmlUtils
from qgis.PyQt.QtXml import QDomDocument

from ..algorithms.parameters import is_given

_SCOPE, _KEY, _VERSION = "geoiaspa", "dialogs", 1
Values = Dict[str, Dict[str, Any]]  # by algorithm and parameter


def write(project: QgsProject, values: Values, declined: set[str]) -> None:
    """Paths are stored as the project stores its layers', so that they move with it."""
    if not values:
        return
    state: dict[str, Any] = {"version": _VERSION, "declined": sorted(declined)}
    state["values"], state["paths"] = {}, {}
    for dialog, own in values.items():
        state["values"][dialog] = {name: value for name, value in own.items() if is_given(value)}
        state["paths"][dialog] = {
            name: project.writePath(value)
            for name, value in own.items()
            if isinstance(value, str) and Path(value).is_absolute()
        }
    document = QDomDocument()
    document.appendChild(QgsXmlUtils.writeVariant(state, document))
    project.writeEntry(_SCOPE, _KEY, document.toString(-1))


def read(project: QgsProject) -> tuple[Values, set[str]]:
    """The values, and the ids of the zones that the user declined."""
    document = QDomDocument()
    document.setContent(project.readEntry(_SCOPE, _KEY, "")[0])
    state = QgsXmlUtils.readVariant(document.documentElement())
    if not isinstance(state, dict) or state.get("version") != _VERSION:
        return {}, set()
    # QGIS reads an empty list or map as None.
    values = {dialog: own or {} for dialog, own in state["values"].items()}
    for dialog, paths in state["paths"].items():
        for name, path in (paths or {}).items():
            values[dialog][name] = project.readPath(path)
    return values, set(state["declined"] or [])
