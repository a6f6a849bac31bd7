"""The built package, from a wheel and from git, away from the checkout."""

import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests import towns

ROOT = Path(__file__).parent.parent


def pip(*arguments):
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", "-q", *map(str, arguments), *offline], check=True)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job(tmp_path, route):
    if route == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, ROOT)
        (source,) = tmp_path.glob("geoiaspa-*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    venv.create(tmp_path / "env")
    # Lend it our dependencies. A path added this way runs no .pth file, so not the checkout's.
    (packages,) = tmp_path.glob("env/lib/python*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    pip("--python", tmp_path / "env/bin/python", "install", "--ignore-installed", source)

    towns.save(towns.blocks(across=2), tmp_path / "town.gpkg")
    command = [tmp_path / "env/bin/geoiaspa", "plan", "town.gpkg", "--no-baselines"]
    subprocess.run([*command, *towns.QUICK_FLAGS], cwd=tmp_path, check=True)
    assert (tmp_path / "town_plan/report.html").is_file()
    assert list(packages.glob("geoiaspa/**/__pycache__/*.nbi"))  # this copy's kernels ran
