"""From no command to one that can trace, with one click."""

import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.qgis.channel import tiny_wheel


@pytest.fixture(scope="module")
def facts(desktop, town):
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    packages = desktop.profile / "geoiaspa-environment" / "lib" / python / "site-packages"
    packages.mkdir(parents=True)
    ours = [path for path in sys.path if Path(path).name == "site-packages"]
    (packages / "libraries.pth").write_text("\n".join(ours))
    values = {"town": town, "python": sys.executable, "wheel": tiny_wheel(desktop.folder)}
    return desktop.play("setting_up.first_use", command=None, **values)


def test_missing_command_is_explained(facts):
    assert "command was not found" in facts["error"] and "Set Up" in facts["error"]
    assert "needs the geoiaspa command" in facts["offer"]


def test_one_click_installs_the_carried_package_and_goes_on_to_the_plan(facts, desktop):
    assert f"Installed geoiaspa {version('geoiaspa')}" in facts["install"]["log"]
    assert "Ready: tracing runs on" in facts["install"]["log"]
    assert facts["install"]["results"]["COMMAND"].startswith(str(desktop.profile))
    assert facts["then"] == ["geoiaspa:plan"]


def test_where_conda_forge_is_out_of_reach_it_says_so_and_makes_a_venv(facts, desktop):
    assert "Trying a Python of this machine instead" in facts["install"]["log"]
    assert (desktop.profile / "geoiaspa-environment/pyvenv.cfg").exists()


def test_an_upgraded_plugin_says_that_the_command_is_not_its_own(facts):
    before, (after,) = facts["warnings"]
    assert before == [] and "another version of the plugin" in after


def test_source_installs_another_version_but_never_a_bare_name(facts):
    assert "Installed geoiaspa 9.9" in facts["other"]["log"]
    assert "not a wheel" in facts["bare_name"]
