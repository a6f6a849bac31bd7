"""Build the zip that QGIS installs."""

import argparse
import re
import sys
import tomllib
from pathlib import Path

from package import pip_zip, wheel, zipped

ROOT = Path(__file__).resolve().parents[1]
# Not "geoiaspa": a plugin's folder would shadow the library of that name inside QGIS.
PLUGIN = ROOT / "qgis_plugin" / "geoiaspa_qgis"
_URL = (r"https?://\S+", "a web address that starts with https://")
# What QGIS's plugin repository asks for, and only the publisher knows.
_CONTACTS = {
    "email": (r"[^@\s]+@[^@\s]+", "an email address"),
    **dict.fromkeys(("homepage", "tracker", "repository"), _URL),
}


def build(folder: Path, contacts: dict[str, str]) -> Path:
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    version = pyproject["project"]["version"]
    sources = [*PLUGIN.rglob("*.py"), *PLUGIN.rglob("*.svg"), PLUGIN / "metadata.txt"]
    files = {path.relative_to(PLUGIN).as_posix(): path.read_bytes() for path in sources}
    files["LICENSE"] = (ROOT / "LICENSE").read_bytes()
    for key, value in {"version": version, **contacts}.items():
        # QGIS reads this with configparser, where a lone % is an error.
        files["metadata.txt"] += f"{key}={value.replace('%', '%%')}\n".encode()
    files.update([wheel(ROOT, pyproject)])
    if pip := pip_zip():
        files["pip.zip"] = pip
    else:
        print("This Python has no ensurepip, so the zip needs a QGIS with pip.", file=sys.stderr)
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"geoiaspa-qgis-{version}.zip"
    target.write_bytes(zipped({f"{PLUGIN.name}/{name}": files[name] for name in sorted(files)}))
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    for key, (_, form) in _CONTACTS.items():
        parser.add_argument(f"--{key}", default="", help=form)
    given = vars(parser.parse_args())
    contacts = {key: given[key] for key in _CONTACTS if given[key]}
    for key, value in contacts.items():
        pattern, form = _CONTACTS[key]
        if not re.fullmatch(pattern, value):
            sys.exit(f"The {key} {value!r} is not {form}. Mend it or leave it out.")
    print(build(given["folder"], contacts))
    if missing := [key for key in _CONTACTS if key not in contacts]:
        variables = " ".join(f"{key.upper()}=..." for key in missing)
        print(
            f"The zip names no {', '.join(missing)}. It installs, but QGIS's plugin repository "
            f"needs each. Give `make plugin` {variables}",
            file=sys.stderr,
        )


if __name__ == "__main__":
    main()
