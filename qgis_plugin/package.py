"""What the plugin carries: geoiaspa's wheel, and pip.

The wheel is written here and not by hatchling, so that a bare Python builds the plugin offline.
"""

import base64
import hashlib
import io
import sysconfig
import zipfile
from pathlib import Path
from typing import Any


def zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, contents in files.items():
            entry = zipfile.ZipInfo(name)  # undated, so builds are identical
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def wheel(root: Path, pyproject: dict[str, Any]) -> tuple[str, bytes]:
    """Its file name and contents."""
    project = pyproject["project"]
    release = f"{project['name']}-{project['version']}"
    files = {
        path.relative_to(root).as_posix(): path.read_bytes()
        for package in pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
        for path in sorted((root / package).rglob("*"))
        if path.is_file() and not any(map(_is_litter, path.relative_to(root).parts))
    }
    scripts = [f"{name} = {function}" for name, function in project["scripts"].items()]
    for name, lines in {
        "METADATA": _metadata(project),
        "WHEEL": ["Wheel-Version: 1.0", "Root-Is-Purelib: true", "Tag: py3-none-any"],
        "entry_points.txt": ["[console_scripts]", *scripts],
    }.items():
        files[f"{release}.dist-info/{name}"] = _text(lines)
    files[f"{release}.dist-info/LICENSE"] = (root / "LICENSE").read_bytes()
    record = f"{release}.dist-info/RECORD"
    rows = [f"{name},sha256={_digest(data)},{len(data)}" for name, data in files.items()]
    files[record] = _text([*rows, f"{record},,"])
    return f"{release}-py3-none-any.whl", zipped(files)


def pip_zip() -> bytes | None:
    """This Python's own copy of pip, less its programs. Debian's QGIS comes without one."""
    bundled = Path(sysconfig.get_path("stdlib"), "ensurepip", "_bundled")
    for folder in (sysconfig.get_config_var("WHEEL_PKG_DIR") or bundled, bundled):
        for path in Path(folder).glob("pip-*.whl"):
            with zipfile.ZipFile(path) as archive:
                names = (name for name in archive.namelist() if not name.endswith(".exe"))
                return zipped({name: archive.read(name) for name in names})
    return None


def _is_litter(name: str) -> bool:
    return name == "__pycache__" or name.startswith(".")


def _metadata(project: dict[str, Any]) -> list[str]:
    return [
        "Metadata-Version: 2.1",
        f"Name: {project['name']}",
        f"Version: {project['version']}",
        f"Summary: {project['description']}",
        f"License: {project['license']}",
        f"Requires-Python: {project['requires-python']}",
        *(f"Requires-Dist: {requirement}" for requirement in project["dependencies"]),
    ]


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()
