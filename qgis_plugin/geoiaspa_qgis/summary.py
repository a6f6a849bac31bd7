"""How a run ends on screen: its summary, with a link to the report."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QLabel, QTextBrowser

WARNING = "Warning: "
_PLAN_LINK = "geoiaspa:plan"


def open_report(report: Path | str) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(report)))


def _link(page: Path | str, text: str = "Open the report") -> str:
    return f'<a href="{escape(Path(page).as_uri())}">{text}</a>'


def announce(iface: Any, text: str, report: Path) -> None:
    """Over the map, since the dialog may have been closed."""
    item = iface.messageBar().createMessage("geoiaspa", escape(text))
    link = QLabel(_link(report))
    link.setTextFormat(Qt.TextFormat.RichText)
    link.linkActivated.connect(lambda _: open_report(report))
    item.layout().addWidget(link)
    item.setObjectName("geoiaspaDone")
    for earlier in iface.messageBar().items():
        if earlier.objectName() == item.objectName():
            iface.messageBar().popWidget(earlier)
    iface.messageBar().pushItem(item)


class SummaryTab(QTextBrowser):
    """Beside the log, which QGIS ends with a listing of the outputs and whose links are dead."""

    def __init__(self, dialog: Any, plan_with: Callable[[str], None]) -> None:
        super().__init__(dialog)
        self.hide()
        self._tabs, self._plan_with, self._calibration = dialog.tabWidget(), plan_with, ""
        self.setOpenLinks(False)
        self.document().setDocumentMargin(10)
        self.anchorClicked.connect(self._follow)
        dialog.algorithmFinished.connect(self._show)

    def _show(self, is_ok: bool, results: dict[str, Any]) -> None:
        self._tabs.removeTab(self._tabs.indexOf(self))  # an earlier run's
        if not (is_ok and results.get("SUMMARY")):
            return
        links = [_link(results["REPORT"])] if "REPORT" in results else []
        if "WEB_MAP" in results:
            links.append(_link(results["WEB_MAP"], "Open the web map"))
        if "PICTURE" in results:
            links.append(_link(results["PICTURE"], "Open the profile"))
        self._calibration = results.get("CALIBRATION", "")
        if self._calibration:
            links.append(f'<a href="{_PLAN_LINK}">Plan with this calibration</a>')
        paragraphs = [f"<b>{' · '.join(links)}</b>", *map(_as_html, results["SUMMARY"].split("\n"))]
        self.setHtml("".join(f"<p>{paragraph}</p>" for paragraph in paragraphs))
        self._tabs.setCurrentIndex(self._tabs.addTab(self, "Summary"))

    def _follow(self, url: QUrl) -> None:
        if url.toString() == _PLAN_LINK:
            self._plan_with(self._calibration)
        else:
            open_report(url.toLocalFile())


def _as_html(line: str) -> str:
    if line.startswith(WARNING):
        return f"<b>{WARNING}</b>{escape(line[len(WARNING) :])}"
    return escape(line)
