"""Find the geoiaspa command, run it, and pass on what it says."""

from __future__ import annotations

import json
import os
import shutil
import time
from collections import deque
from pathlib import Path
from typing import Any, Callable, NamedTuple

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback, QgsSettings

from . import child

SETTING = "geoiaspa/command"
VARIABLE = "GEOIASPA_COMMAND"
SET_UP_HINT = "Use Plugins > geoiaspa > Set Up to locate or install it."
WARNING = "Warning: "
_ANSWER_S = 60
_BAD_USAGE = 2


class Outcome(NamedTuple):
    summary: list[str]
    warnings: list[str]
    facts: dict[str, Any]  # the whole of the last event

    @property
    def text(self) -> str:
        return "\n".join([*self.summary, *(WARNING + each for each in self.warnings)])


def private_environment() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()) / "geoiaspa-environment"


def program_in(environment: Path, name: str) -> Path:
    return environment / (f"Scripts/{name}.exe" if os.name == "nt" else f"bin/{name}")


def isolation(program: str) -> dict[str, str]:
    """Unlike a venv, a conda environment would put the user's own packages before its own."""
    return {"PYTHONNOUSERSITE": "1"} if private_environment() in Path(program).parents else {}


def find() -> str | None:
    """Look where the user has said, and then in the usual places."""
    for place in (
        os.environ.get(VARIABLE),
        QgsSettings().value(SETTING, ""),
        program_in(private_environment(), "geoiaspa"),
        "geoiaspa",
        Path.home() / ".local" / "bin" / "geoiaspa",  # pipx and uv; often not on a desktop's PATH
    ):
        found = shutil.which(str(place)) if place else None
        if found:
            return found
    return None


def require() -> str:
    found = find()
    if found is None:
        raise QgsProcessingException(f"The geoiaspa command was not found. {SET_UP_HINT}")
    return found


def remember(path: str) -> str:
    """Use this command from now on, if it is geoiaspa. Gives its name and version."""
    lines = answer_of([path, "--version"])
    if not any(line.startswith("geoiaspa ") for line in lines):
        raise QgsProcessingException(
            f"{path} does not answer as the geoiaspa command. Choose the file named geoiaspa in "
            "the bin or Scripts folder of the environment that holds it."
        )
    QgsSettings().setValue(SETTING, path)
    return lines[-1]


def answer_of(arguments: list[str], inherit: bool = False) -> list[str]:
    """The lines that a quick program prints, or none if it fails or hangs."""
    lines: list[str] = []
    deadline = time.monotonic() + _ANSWER_S
    try:
        code = child.run(
            arguments,
            lines.append,
            lambda _: None,
            lambda: time.monotonic() > deadline,
            isolation(arguments[0]),
            inherit,
        )
    except OSError:
        return []
    return lines if code == 0 else []


def run(
    arguments: list[str],
    reword: Callable[[list], str],
    feedback: QgsProcessingFeedback,
    proxy: dict[str, str],
    copies: Path | None = None,
) -> Outcome | None:
    """Gives None if it is cancelled. A failure raises with the command's own message.

    ``copies`` holds a folder for each copied layer. Messages name those files without it.
    """
    path, listener = require(), _Listener(feedback, copies, reword)
    feedback.pushCommandInfo(listener.shortened(" ".join(["geoiaspa", *arguments])))
    try:
        code = child.run(
            [path, *arguments, "--json-progress"],
            listener.hear,
            listener.other_lines.append,
            feedback.isCanceled,
            {**proxy, **isolation(path)},
        )
    except OSError as error:
        raise QgsProcessingException(
            f"{path} cannot be started: {error.strerror}. {SET_UP_HINT}"
        ) from None
    if code is None:
        return None
    if code != 0 or listener.summary is None:
        unexplained = [f"geoiaspa stopped early, with exit code {code}.", *listener.other_lines]
        if code == _BAD_USAGE:
            unexplained.append(f"The command may be older than the plugin. {SET_UP_HINT}")
        raise QgsProcessingException("\n".join(listener.errors or unexplained))
    return Outcome(listener.summary, listener.warnings, listener.facts)


class _Listener:
    """Reads the events of --json-progress."""

    def __init__(
        self, feedback: QgsProcessingFeedback, copies: Path | None, reword: Callable[[list], str]
    ) -> None:
        self.feedback, self.reword = feedback, reword
        self.copy_folders = [f"{folder}{os.sep}" for folder in copies.iterdir()] if copies else []
        self.stage = ""
        self.summary: list[str] | None = None
        self.warnings: list[str] = []
        self.errors: list[str] = []
        self.facts: dict[str, Any] = {}
        self.other_lines: deque[str] = deque(maxlen=20)

    def shortened(self, text: str) -> str:
        for folder in self.copy_folders:
            text = text.replace(folder, "")
        return text

    def worded(self, parts: list) -> str:
        """Paths are shortened first, since rewording one as TOML doubles its backslashes."""
        return self.reword([self._part_shortened(part) for part in parts])

    def _part_shortened(self, part: Any) -> Any:
        if isinstance(part, dict):
            return {**part, "value": self._part_shortened(part["value"])}
        return self.shortened(part) if isinstance(part, str) else part

    def hear(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            self.other_lines.append(line)
            return
        text = self.worded(event.get("parts") or [event.get("text", "")])  # an older command's
        if kind == "progress":
            if event["stage"] != self.stage:
                self.stage = event["stage"]
                self.feedback.setProgressText(event.get("label", self.stage))
            self.feedback.setProgress(100 * event["fraction"])
        elif kind == "message" and event["level"] == "warning":
            self.feedback.pushWarning(text)
            self.warnings.append(text)
        elif kind == "message":
            self.feedback.pushInfo(text)
        elif kind == "error":
            self.errors.append(text)
        elif kind == "done":
            self.facts = event
            lines = event.get("summary_parts") or [[line] for line in event.get("summary", [])]
            self.summary = [self.worded(parts) for parts in lines]
