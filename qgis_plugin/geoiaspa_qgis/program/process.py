"""The `geoiaspa what-if` process. Qt does its reading and writing, so QGIS never waits for it."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject, QProcess, QProcessEnvironment, pyqtSignal

from . import child, command

_LAST_WORDS = 400  # characters
_BAD_USAGE = 2


class Process(QObject):
    """The process ends when its input is closed, or with QGIS, whose application is its parent."""

    heard = pyqtSignal(dict)
    died = pyqtSignal(str)

    def __init__(self, program: str, folder: Path, maps: Path) -> None:
        super().__init__(QgsApplication.instance())
        self._errors = ""
        self.running = QProcess(self)
        variables = QProcessEnvironment()
        given = {**child.clean_environment(os.environ), **command.isolation(program)}
        for name, value in {**given, "PYTHONUTF8": "1"}.items():
            variables.insert(name, value)
        self.running.setProcessEnvironment(variables)
        self.running.readyReadStandardOutput.connect(self._read)
        self.running.readyReadStandardError.connect(self._read_errors)
        self.running.finished.connect(self._finished)
        self.running.errorOccurred.connect(self._failed)
        self._command = program, ["what-if", str(folder), str(maps)]

    def start(self) -> None:
        self.running.start(*self._command)

    def send(self, request: dict[str, Any]) -> None:
        self.running.write(json.dumps(request).encode() + b"\n")

    def close(self) -> None:
        """It ends at once, or after a save that is under way."""
        self.blockSignals(True)
        self.running.closeWriteChannel()

    def _read(self) -> None:
        while self.running.canReadLine():
            line = self.running.readLine().data()
            if line.startswith(b'{"') and line.rstrip().endswith(b"}"):
                self.heard.emit(json.loads(line))

    def _read_errors(self) -> None:
        said = self.running.readAllStandardError().data().decode(errors="replace")
        self._errors = (self._errors + said)[-_LAST_WORDS:]

    def _failed(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self._end(f"{self._command[0]} cannot be started. {command.SET_UP_HINT}")

    def _finished(self, code: int, *_: object) -> None:
        self._read()
        cause = self._errors.strip().rpartition("\n")[2] or f"Its exit code was {code}."
        if code == _BAD_USAGE:
            cause += f" The command may be older than the plugin. {command.SET_UP_HINT}"
        self._end(cause)

    def _end(self, cause: str) -> None:
        self.died.emit(cause)
        self.deleteLater()
