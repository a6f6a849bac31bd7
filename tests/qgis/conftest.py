import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

from tests.qgis import network
from tests.qgis.desktop import QGIS, QGIS_PROCESS, XVFB, Desktop

BUILD = Path(__file__).parents[2] / "qgis_plugin" / "build.py"


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-S", "-B", BUILD, folder], check=True)  # -S: no packages
    return next(folder.glob("geoiaspa-qgis-*.zip"))


@pytest.fixture(scope="session")
def new_desktop(tmp_path_factory):
    if not (QGIS and QGIS_PROCESS and XVFB):
        pytest.skip("QGIS or Xvfb is not installed (apt install qgis python3-qgis xvfb)")
    options = ["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1280x800x24"]
    with subprocess.Popen([XVFB, *options], stdout=subprocess.PIPE, text=True) as screen:
        desktops = []

        def new():
            desktops.append(Desktop(tmp_path_factory.mktemp("qgis") / "Töölön kartta é", display))
            return desktops[-1]

        try:
            display = f":{int(screen.stdout.readline())}"
            yield new
        finally:
            for each in desktops:
                each.close()
            screen.terminate()


@pytest.fixture(scope="session")
def desktop(new_desktop, plugin_zip):
    """A fresh profile in which QGIS's own installer has installed the zip."""
    desktop = new_desktop()
    algorithms = desktop.play("setting_up.install_zip", path=plugin_zip)
    assert " ".join(algorithms) == (
        "calibrate compare evaluate explain install layout link plan prune tune upgrade view3d"
    )
    return desktop


@pytest.fixture(scope="module")
def new_window(desktop):
    """For tests that use the mouse. Panels that other tests left open would move the map."""
    desktop.close()


@pytest.fixture(scope="session")
def quick(desktop):
    """For CONFIG."""
    path = desktop.folder / "quick.toml"
    path.write_text("baselines = false\nevaluation_rays = 10000\nmargin = 60\n")
    return path


@pytest.fixture(scope="session")
def town(desktop):
    """Twelve blocks, in degrees. "talo_m" is their height; "height" is a decoy."""
    corners = [(385_000 + 50 * i, 6_672_000 + 45 * j) for i in range(4) for j in range(3)]
    blocks = gpd.GeoDataFrame(
        {"number": range(12), "talo_m": 12.0, "height": 31.0},
        geometry=[shapely.box(x, y, x + 30, y + 25) for x, y in corners],
        crs=3067,
    )
    path = desktop.folder / "pâté de maisons.gpkg"
    blocks.to_crs(4326).to_file(path, dataset_options={"VERSION": "1.2"})
    return path


@pytest.fixture(scope="session")
def start(city, tmp_path_factory):
    """A finished evaluation. Tests must not change its folder."""
    return network.evaluated(city, tmp_path_factory.mktemp("é;") / "start")
