import ast
import configparser
import io
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import PathDistribution, version
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]


def metadata_of(path):
    metadata = configparser.ConfigParser()
    metadata.read_string(zipfile.Path(path, "geoiaspa_qgis/metadata.txt").read_text("utf-8"))
    return metadata["general"]


def test_zip_has_one_folder_and_the_projects_version(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {"geoiaspa_qgis"}
    assert metadata_of(plugin_zip)["version"] == version("geoiaspa")
    assert plugin_zip.name == f"geoiaspa-qgis-{version('geoiaspa')}.zip"


def test_code_is_python_3_7_and_imports_only_qgis_and_the_standard_library(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    imported = set()
    for source in sources:
        for node in ast.walk(ast.parse(source, feature_version=(3, 7))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "rattler"}  # in a child process


def test_bandit_finds_nothing_as_the_plugin_repository_demands(plugin_zip, tmp_path):
    shutil.unpack_archive(plugin_zip, tmp_path)
    command = [sys.executable, "-m", "bandit", "--recursive", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "No issues identified" in done.stdout, done.stdout


def test_carried_pip_runs_on_a_python_with_none(plugin_zip, tmp_path):
    shutil.unpack_archive(plugin_zip, tmp_path)
    command = [sys.executable, "-S", tmp_path / "geoiaspa_qgis/pip.zip/pip", "--version"]
    assert "pip.zip" in subprocess.run(command, capture_output=True, text=True).stdout


def test_carried_wheel_has_what_hatchling_would_pack(plugin_zip, tmp_path):
    (theirs,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(plugin_zip) as archive:
        ours = io.BytesIO(archive.read(f"geoiaspa_qgis/{Path(theirs).name}"))

    def contents(wheel):
        with zipfile.ZipFile(wheel) as archive:
            names = [name for name in archive.namelist() if "dist-info" not in name]
            info = f"geoiaspa-{version('geoiaspa')}.dist-info/"
            release = PathDistribution(zipfile.Path(archive, info))
            return (
                {name: archive.read(name) for name in names},
                {Requirement(line) for line in release.requires if "extra ==" not in line},
                [(script.name, script.value) for script in release.entry_points],
                release.metadata["Requires-Python"],
            )

    assert contents(ours) == contents(theirs)


def make_plugin(folder, *variables):
    """In a copy, so that dist/ stays as it is."""
    for name in ("Makefile", "pyproject.toml", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    shutil.copytree(ROOT / "qgis_plugin", folder / "qgis_plugin")
    command = ["make", "plugin", f"PYTHON={sys.executable}", *variables]
    environment = os.environ | {"EMAIL": "private@example.org"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_contacts_come_from_the_publisher(tmp_path):
    contacts = {"email": "o'x@example.org", "tracker": "https://example.org/?a=%20&b"}
    contacts["homepage"] = "https://example.org/"
    done = make_plugin(tmp_path, *(f"{key.upper()}={value}" for key, value in contacts.items()))
    metadata = metadata_of(next(tmp_path.glob("dist/*.zip")))
    assert {key: metadata[key] for key in contacts} == contacts
    assert "names no repository." in done.stderr


def test_missing_contacts_are_named_and_not_made_up(tmp_path):
    assert "names no email, homepage, tracker, repository." in make_plugin(tmp_path).stderr
    metadata = metadata_of(next(tmp_path.glob("dist/*.zip")))
    assert not {"email", "homepage", "tracker", "repository"} & set(metadata)


def test_a_contact_of_the_wrong_form_builds_nothing(tmp_path):
    done = make_plugin(tmp_path, "TRACKER=example.org")
    assert done.returncode and "not a web address" in done.stderr
    assert not (tmp_path / "dist").exists()
