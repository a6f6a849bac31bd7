"""The pictures on the buttons."""

from pathlib import Path

from qgis.PyQt.QtGui import QIcon


def icon(name: str = "mast") -> QIcon:
    return QIcon(str(Path(__file__).with_name(f"{name}.svg")))
