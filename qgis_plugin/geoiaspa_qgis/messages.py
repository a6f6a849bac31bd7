"""The message bar over the map. It reads HTML, so every text is escaped here."""

from __future__ import annotations

from html import escape
from pathlib import Path

from qgis import utils
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QLabel

_TITLE = "geoiaspa"


def inform(text: str) -> None:
    utils.iface.messageBar().pushInfo(_TITLE, escape(text, quote=False))


def warn(text: str) -> None:
    utils.iface.messageBar().pushWarning(_TITLE, escape(text, quote=False))


def announce(text: str, report: Path) -> None:
    """Say that a run is done, with a link to its report, since its dialog may have been closed."""
    if utils.iface is None:  # qgis_process has no window
        return
    bar = utils.iface.messageBar()
    item = bar.createMessage(_TITLE, escape(text))
    link = QLabel(link_to(report, "Open the report"))
    link.setTextFormat(Qt.TextFormat.RichText)
    link.linkActivated.connect(lambda _: open_file(report))
    item.layout().addWidget(link)
    item.setObjectName("geoiaspaDone")
    for earlier in bar.items():
        if earlier.objectName() == item.objectName():
            bar.popWidget(earlier)
    bar.pushItem(item)


def link_to(path: Path | str, text: str) -> str:
    return f'<a href="{escape(Path(path).as_uri())}">{text}</a>'


def open_file(path: Path | str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
