"""Make the private environment: from conda-forge with its own Python and LLVM, or as a venv."""

from __future__ import annotations

import os
import platform
import shutil
import sys
import tempfile
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from . import child, command

CHANNEL_VARIABLE = "GEOIASPA_CHANNEL"
PIP_INSTALL = ("install", "--disable-pip-version-check", "--progress-bar=off")
_RATTLER = "py-rattler>=0.25,<0.29"  # its interface still changes
_PYTHONS = ("python3", "python3.13", "python3.12", "python3.11", "python", "py")
_MAKES_VENVS = "import ensurepip, sqlite3, ssl, sys; print(sys.version_info >= (3, 11))"
_RUNS_RATTLER = "import asyncio, ssl, sys; print(sys.version_info >= (3, 8))"
_HERE = Path(__file__).parent


class Cancelled(Exception):
    pass


class Steps:
    """Runs programs, and shows their lines and the progress."""

    def __init__(self, feedback: QgsProcessingFeedback, proxy: dict[str, str]) -> None:
        self.feedback, self.proxy = feedback, proxy

    def run(
        self,
        title: str,
        arguments: list[str],
        until_percent: float,
        inherit: bool = False,
        usual_lines: int = 5,
    ) -> None:
        """With ``inherit``, under QGIS's own variables, which its own Python needs."""
        feedback, start, lines = self.feedback, self.feedback.progress(), 0

        def show(line: str) -> None:
            nonlocal lines
            lines += 1
            feedback.pushConsoleInfo(line)
            feedback.setProgress(start + (until_percent - start) * min(lines / usual_lines, 0.9))

        feedback.setProgressText(title)
        variables = {**self.proxy, **command.isolation(arguments[0])}
        try:
            code = child.run(arguments, show, show, feedback.isCanceled, variables, inherit)
        except OSError as error:
            raise QgsProcessingException(f"{title} failed: {error}.") from None
        if code is None:
            raise Cancelled
        if code != 0:
            raise QgsProcessingException(f"{title} failed. The lines above say why.")
        feedback.setProgress(until_percent)


def subdir() -> str:
    """conda's name for this machine. An Intel QGIS on Apple silicon tells only in its kernel's."""
    is_arm = platform.machine().lower() in ("arm64", "aarch64")
    if platform.system() == "Darwin":
        return "osx-arm64" if is_arm or "ARM64" in platform.version() else "osx-64"
    if platform.system() == "Windows":
        return "win-arm64" if is_arm else "win-64"
    return "linux-aarch64" if is_arm else "linux-64"


def is_conda(prefix: Path) -> bool:
    return (prefix / "conda-meta").is_dir()


def python_in(prefix: Path) -> Path:
    is_in_root = os.name == "nt" and is_conda(prefix)
    return prefix / "python.exe" if is_in_root else command.program_in(prefix, "python")


def make_conda(prefix: Path, steps: Steps) -> None:
    python = _first_python([*_qgis_pythons(), *_PYTHONS], _RUNS_RATTLER, inherit=True)
    if python is None:
        raise QgsProcessingException("QGIS's own Python, 3.8 or newer, could not be started.")
    has_pip = command.answer_of([python, "-m", "pip", "--version"], inherit=True)
    pip = ["-m", "pip"] if has_pip else [str(_HERE.parent / "pip.zip" / "pip")]
    llvm = "libllvm-c19" if subdir() == "win-64" else "libllvm19"
    channel = os.environ.get(CHANNEL_VARIABLE) or "conda-forge"
    scratch = Path(tempfile.mkdtemp(prefix="geoiaspa-"))
    try:
        fetch = [*PIP_INSTALL, "--only-binary=:all:", f"--target={scratch / 'libraries'}", _RATTLER]
        steps.run("Fetching the installer", [python, *pip, *fetch], 5, inherit=True)
        make = [str(_HERE / "make_conda.py"), str(scratch), str(prefix), channel, subdir()]
        make += ["python=3.12", "pip", llvm]
        steps.run("Installing Python and LLVM", [python, *make], 25, inherit=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def make_venv(prefix: Path, chosen: str, steps: Steps) -> None:
    python = _first_python([chosen] if chosen else [*_PYTHONS, *_qgis_pythons()], _MAKES_VENVS)
    if python is None:
        raise QgsProcessingException(
            "No Python 3.11 or newer that can make an environment was found. Install one (on "
            "Debian and Ubuntu, with python3-venv) and give its path in this dialog."
        )
    clear = ["--clear"] if is_conda(prefix) else []
    steps.run("Making the environment", [python, "-m", "venv", *clear, str(prefix)], 25)


def _qgis_pythons() -> list[str]:
    """On Windows and macOS, sys.executable is QGIS itself."""
    folders = (Path(sys.exec_prefix), Path(sys.executable).parent)
    names = ("python.exe", "bin/python3", "python")
    return [str(folder / name) for folder in folders for name in names]


def _first_python(names: list[str], test: str, inherit: bool = False) -> str | None:
    for path in filter(None, map(shutil.which, names)):
        if command.answer_of([path, "-c", test], inherit) == ["True"]:
            return path
    return None
