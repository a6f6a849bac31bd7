"""The dialog's Columns tab: how each chosen table would be read, as `geoiaspa inspect` says."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Callable

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsTask,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QTextBrowser

from ..algorithms.arguments import Arguments
from ..algorithms.parameters import title_of
from ..algorithms.wording import Wording
from ..program import child, command

_TABLES = ("EXISTING", "PLANNED", "MEASUREMENTS", "REFERENCE", "CANDIDATES", "MANDATORY", "DEMAND")
_READING = (
    *("COLUMN", "PRESET", "FREQUENCY", "OPERATOR", "ANTENNAS", "CONFIG"),
    *("LEVEL_COLUMN", "LEVEL_KIND", "DEMAND_COLUMN"),
)

Event = dict  # one line of --json-progress


class ColumnsTab(QTextBrowser):
    """Reads the tables anew whenever it is turned to, since the form may have changed."""

    def __init__(self, dialog: Any) -> None:
        super().__init__(dialog)
        self._dialog, self._tabs = dialog, dialog.tabWidget()
        self._task: QgsTask | None = None
        self.setOpenLinks(False)
        self.document().setDocumentMargin(10)
        self._tabs.addTab(self, "Columns")
        self._tabs.currentChanged.connect(self._refresh)

    def _refresh(self, _: int) -> None:
        if self._task is not None:
            with suppress(RuntimeError):  # QGIS has deleted one that is finished
                self._task.cancel()
        self._task = None
        if self._tabs.currentWidget() is not self:
            return
        copies = TemporaryDirectory(prefix="geoiaspa_")
        try:
            calls = self._calls(Path(copies.name))
        except QgsProcessingException as error:
            self.setPlainText(str(error))
            return
        if not calls:
            self.setPlainText("Choose sites, measurements or demand to see how they will be read.")
            return

        def show(error: Exception | None, said: dict[str, list[Event]] | None = None) -> None:
            folders = [f"{folder}{os.sep}" for folder in Path(copies.name).iterdir()]
            copies.cleanup()
            if not sip.isdeleted(self) and task is self._task:
                self._show(said or {}, folders, error)

        self.setPlainText("Reading…")
        task = self._task = QgsTask.fromFunction(
            "Reading columns", _inspect, calls, on_finished=show
        )
        QgsApplication.taskManager().addTask(task)

    def _calls(self, folder: Path) -> dict[str, list[str]]:
        """A command for each table, by its parameter. The form may be only half filled in."""
        algorithm, context = self._dialog.algorithm(), QgsProcessingContext()
        context.setProject(QgsProject.instance())
        wrappers = self._dialog.mainWidget().wrappers
        names = [name for name in (*_TABLES, *_READING) if name in wrappers]
        values = {name: wrappers[name].parameterValue() for name in names}
        given = Arguments(algorithm, values, context, QgsProcessingFeedback(), folder)
        flags = [flag for name in names if name in _READING for flag in given.words_of(name)]
        return {
            name: [command.require(), "inspect", f"--read-as={name.lower()}", *flags, str(file)]
            for name in names
            if name in _TABLES
            for file in given.values_of(name)
        }

    def _show(
        self, said: dict[str, list[Event]], folders: list[str], error: Exception | None
    ) -> None:
        algorithm = self._dialog.algorithm()
        wording = Wording(algorithm)

        def worded(parts: list) -> str:
            text = wording(parts)
            for folder in folders:
                text = text.replace(folder, "")
            return escape(text)

        field = escape(title_of(algorithm.parameterDefinition("COLUMN")))
        html = f"<p>To correct a role, write ROLE=HEADER in {field}, under Advanced.</p>"
        for name, events in said.items():
            html += f"<h3>{escape(title_of(algorithm.parameterDefinition(name))[1:-1])}</h3>"
            html += _as_html(events, worded)
        self.setHtml(html if error is None else f"<p>{escape(str(error))}</p>")


def _inspect(task: QgsTask, calls: dict[str, list[str]]) -> dict[str, list[Event]]:
    said: dict[str, list[Event]] = {}
    for name, call in calls.items():
        lines: list[str] = []
        arguments, variables = [*call, "--json-progress"], command.isolation(call[0])
        child.run(arguments, lines.append, lambda _: None, task.isCanceled, variables)
        said[name] = [json.loads(line) for line in lines if line.startswith("{")]
    return said


def _as_html(events: list[Event], worded: Callable[[list], str]) -> str:
    if not any(event["event"] in ("done", "error") for event in events):
        hint = escape(command.SET_UP_HINT)
        return f"<p>The command gave no answer, and may be older than the plugin. {hint}</p>"
    html = ""
    for event in events:
        if event["event"] == "error" or event.get("level") == "warning":
            label = "Error" if event["event"] == "error" else "Warning"
            html += f"<p><b>{label}:</b> {worded(event['parts'])}</p>"
    for read in (event for event in events if event["event"] == "read"):
        dropped = ", ".join(f"{count:,} {why}" for why, count in read["dropped"].items())
        html += f"<p>Rows kept: {read['kept']:,}. Left out: {escape(dropped) or 'none'}.</p>"
        rows = [
            [c["header"], c["role"] or "(not read)", " | ".join(c["values"])]
            for c in read["columns"]
        ]
        head = "".join(f'<th align="left">{title}</th>' for title in ("Column", "Role", "Values"))
        body = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
        html += f'<table cellpadding="3"><tr>{"</tr><tr>".join([head, *body])}</tr></table>'
    return html
