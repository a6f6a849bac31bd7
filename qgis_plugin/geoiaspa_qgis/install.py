"""geoiaspa:install, which puts the command in an environment of the plugin's own."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from . import child, command

_PYTHONS = ("python3", "python3.13", "python3.12", "python3.11", "python", "py")
_IS_USABLE = "import ensurepip, sys; print(sys.version_info >= (3, 11))"


class Install(QgsProcessingAlgorithm):
    def createInstance(self) -> Install:
        return Install()

    def name(self) -> str:
        return "install"

    def displayName(self) -> str:
        return "Install the geoiaspa command"

    def shortHelpString(self) -> str:
        return (
            "Installs geoiaspa in a private Python environment in your QGIS profile. "
            "QGIS's own Python is not changed.\n"
            "Give geoiaspa's wheel (.whl), its source folder or its git URL. The libraries that "
            "it needs are downloaded by pip, which takes a few minutes.\n"
            "Run this again to upgrade."
        )

    def initAlgorithm(self, config: object = None) -> None:
        for name, label, optional in (
            ("SOURCE", "Wheel, source folder or git URL", False),
            ("PYTHON", "Python 3.11 or newer (found if empty)", True),
        ):
            # The default filter, *.*, refuses a folder, a URL and a program without a suffix.
            self.addParameter(
                QgsProcessingParameterFile(name, label, optional=optional, fileFilter="Any (*)")
            )
        self.addOutput(QgsProcessingOutputString("COMMAND", "The installed command"))

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        source = requirement(self.parameterAsString(values, "SOURCE", context))
        python = _python(self.parameterAsString(values, "PYTHON", context))
        environment = command.private_environment()
        pip = [str(command.program_in(environment, "python")), "-m", "pip", "install"]
        pip += ["--disable-pip-version-check", "--progress-bar=off"]
        program = str(command.program_in(environment, "geoiaspa"))
        steps = [
            ("Making the environment", [python, "-m", "venv", str(environment)]),
            ("Installing geoiaspa and its libraries", [*pip, source]),
        ]
        if Path(program).exists():  # pip would pass over a new wheel that has the old version
            steps.append(("Replacing geoiaspa", [*pip, "--force-reinstall", "--no-deps", source]))
        for done, (title, arguments) in enumerate(steps):
            feedback.setProgress(100 * (done + 0.2) / len(steps))
            code = _show(title, arguments, feedback)
            if code is None:
                return {}
            if code != 0:
                raise QgsProcessingException(f"{title} failed. The lines above say why.")
        feedback.pushInfo(f"Installed {command.remember(program)}.")
        if _show("Checking the ray tracer", [program, "doctor"], feedback):
            feedback.pushWarning("geoiaspa cannot trace yet. The lines above say how to mend that.")
        return {"COMMAND": program}


def requirement(source: str) -> str:
    """What to ask pip for. Never a bare name, which could fetch a stranger's package."""
    source = source.strip().strip('"')
    if source.startswith("git+"):
        return source
    if source.startswith("git@"):
        return "git+ssh://" + source.replace(":", "/", 1)
    if source.startswith(("https://", "ssh://", "file://")):
        return source if source.endswith((".whl", ".tar.gz", ".zip")) else "git+" + source
    path = Path(source).expanduser().resolve()
    if path.name == "pyproject.toml":  # the file chooser cannot pick a folder
        path = path.parent
    is_archive = path.is_file() and path.name.endswith((".whl", ".tar.gz"))
    if not source or not (is_archive or (path / "pyproject.toml").is_file()):
        raise QgsProcessingException(
            f'"{source}" is not a wheel, a folder with a pyproject.toml or a git URL.'
        )
    return str(path)


def _python(chosen: str) -> str:
    # Inside QGIS, sys.executable may be QGIS itself.
    bundled = [Path(sys.exec_prefix) / name for name in ("python.exe", "bin/python3")]
    for name in [chosen] if chosen else [*_PYTHONS, *map(str, bundled)]:
        path = shutil.which(name)
        if path and command.answer_of([path, "-c", _IS_USABLE]) == ["True"]:
            return path
    raise QgsProcessingException(
        "No Python 3.11 or newer that can make an environment was found. Install one (on Debian "
        "and Ubuntu, with python3-venv) and give its path in this dialog."
    )


def _show(title: str, arguments: list[str], feedback: QgsProcessingFeedback) -> int | None:
    feedback.setProgressText(title)
    log = feedback.pushConsoleInfo
    return child.run(arguments, log, log, feedback.isCanceled)
