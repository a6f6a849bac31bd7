"""geoiaspa:install, which puts the command in an environment of the plugin's own."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from ..program import command, environment
from ..program.environment import PIP_INSTALL, Cancelled, Steps
from .base import Algorithm
from .parameters import ANY_FILE

_WITHOUT_WHEELS = ("osx-64", "win-arm64")
_READY = "passed-doctor.txt"
_STAMP = "installed-by-plugin.txt"


class Install(Algorithm):
    NAME = "install"
    TITLE = "Install the geoiaspa command"
    HELP = (
        "Installs geoiaspa in a private environment in your QGIS profile, with its own Python "
        "and LLVM from conda-forge. It needs no admin rights, and QGIS is not changed.\n"
        "The plugin carries geoiaspa itself. The rest is downloaded, which takes a few "
        "minutes. You can cancel, and run it again.\n"
        "Give a Python to use that, with the system's LLVM, and not conda-forge.\n"
        "For another version, give its wheel (.whl), its source folder or its git URL.\n"
        "Run this again to upgrade."
    )

    def initAlgorithm(self, config: object = None) -> None:
        for name, label in (
            ("SOURCE", "Wheel, source folder or git URL (the plugin's own if empty)"),
            ("PYTHON", "Python 3.11 or newer (a private one if empty)"),
        ):
            self.addParameter(
                QgsProcessingParameterFile(name, label, optional=True, fileFilter=ANY_FILE)
            )
        self.addOutput(QgsProcessingOutputString("COMMAND", "The installed command"))
        self.addOutput(QgsProcessingOutputBoolean("READY", "Whether it can trace"))

    def processAlgorithm(
        self, values: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        given = self.parameterAsString(values, "SOURCE", context).strip()
        source = requirement(given) if given else str(_carried_wheel())
        python = self.parameterAsString(values, "PYTHON", context)
        if not python and environment.subdir() in _WITHOUT_WHEELS:
            raise QgsProcessingException(
                "Mitsuba, the ray tracer, has no wheels for Intel Macs or Windows on ARM, so "
                "geoiaspa cannot be installed here. Load Results can show a plan made elsewhere."
            )
        try:
            return _install(source, python, Steps(feedback, self.proxy))
        except Cancelled:
            return {}


def _install(source: str, python: str, steps: Steps) -> dict[str, Any]:
    prefix = command.private_environment()
    program = command.program_in(prefix, "geoiaspa")
    if python:
        environment.make_venv(prefix, python, steps)
    elif not (environment.is_conda(prefix) and (prefix / _READY).exists()):
        _make_either(prefix, steps)
    with suppress(FileNotFoundError):  # whatever stops from here on, the next try starts afresh
        (prefix / _READY).unlink()
    is_upgrade = program.exists()
    pip = [str(environment.python_in(prefix)), "-m", "pip", *PIP_INSTALL]
    pip.append("--no-warn-script-location")
    steps.run("Installing geoiaspa and its libraries", [*pip, source], 80, usual_lines=400)
    if is_upgrade:  # pip would pass over a new wheel that has the old version
        steps.run("Replacing geoiaspa", [*pip, "--force-reinstall", "--no-deps", source], 85)
    steps.feedback.pushInfo(f"Installed {command.remember(str(program))}.")
    (prefix / _STAMP).write_text(_plugin_build())
    try:
        steps.run("Trying a tiny plan", [str(program), "doctor"], 100, usual_lines=20)
    except QgsProcessingException:
        steps.feedback.pushWarning(
            "geoiaspa cannot plan yet. The lines above say how to mend that."
        )
    else:
        (prefix / _READY).touch()
    return {"COMMAND": str(program), "READY": (prefix / _READY).exists()}


def _make_either(prefix: Path, steps: Steps) -> None:
    try:
        environment.make_conda(prefix, steps)
    except QgsProcessingException as error:
        if environment.is_conda(prefix) and command.program_in(prefix, "geoiaspa").exists():
            raise  # a venv would take the place of an environment that may still work
        steps.feedback.pushWarning(
            f"{error} Trying a Python of this machine instead, which needs the system's LLVM."
        )
        environment.make_venv(prefix, "", steps)


def is_outdated() -> bool:
    """Whether the command in use was installed by a plugin that carried another geoiaspa."""
    prefix, found = command.private_environment(), command.find()
    if found is None or Path(found) != command.program_in(prefix, "geoiaspa"):
        return False
    stamp = prefix / _STAMP
    return not stamp.exists() or stamp.read_text() != _plugin_build()


def _wheels() -> list[Path]:
    return sorted(Path(__file__).parents[1].glob("geoiaspa-*.whl"))


def _plugin_build() -> str:
    """A hash of the carried wheel, since two builds may have the same version."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in _wheels())).hexdigest()


def _carried_wheel() -> Path:
    wheels = _wheels()
    if not wheels:
        raise QgsProcessingException(
            "This copy of the plugin carries no geoiaspa. Install the zip that `make plugin` "
            "builds, or give a wheel, a source folder or a git URL."
        )
    return wheels[-1]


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
