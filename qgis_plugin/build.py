"""Build the zip that QGIS installs: python qgis_plugin/build.py [FOLDER]."""

import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Not "geoiaspa": a plugin's folder would shadow the library of that name inside QGIS.
PACKAGE = ROOT / "qgis_plugin" / "geoiaspa_qgis"


def build(folder: Path) -> Path:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    sources = [*PACKAGE.glob("*.py"), PACKAGE / "icon.svg", PACKAGE / "metadata.txt"]
    files = {path.name: path.read_bytes() for path in [*sources, ROOT / "LICENSE"]}
    files["metadata.txt"] += f"version={project['version']}\n".encode()
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"geoiaspa-qgis-{project['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for name, contents in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{PACKAGE.name}/{name}")  # undated, so builds are identical
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
