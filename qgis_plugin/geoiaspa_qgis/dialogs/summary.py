"""The dialog's Summary tab: what a run found, with links to its report and its map."""

from __future__ import annotations

from html import escape
from typing import Any, Callable

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtWidgets import QTextBrowser

from ..messages import link_to, open_file
from ..program.command import WARNING

_PLAN_LINK = "geoiaspa:plan"
_FILES = {"REPORT": "Open the report", "WEB_MAP": "Open the web map", "PICTURE": "Open the profile"}


class SummaryTab(QTextBrowser):
    """The log cannot serve: QGIS ends it with a list of the outputs, and its links are dead."""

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
        links = [link_to(results[name], text) for name, text in _FILES.items() if name in results]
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
            open_file(url.toLocalFile())


def _as_html(line: str) -> str:
    if line.startswith(WARNING):
        return f"<b>{WARNING}</b>{escape(line[len(WARNING) :])}"
    return escape(line)
