"""Where a sector points over open ground, against geodesics and the pattern's formula."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer

import geoiaspa
from tests.inputs.sites import vendor

WAVELENGTH_M = 299_792_458 / 1.8e9
# Each lies near the edge of its UTM zone, where the grid's north is 2 to 3 degrees from true.
PLACES = {"Tromsø": (32633, 17.9, 69.6), "Dunedin": (32759, 173.9, -45.9)}


def open_ground(folder, place="Tromsø", aim=None, **options):
    """A 30 m mast. Gives its gain in dBi at each cell, and the true bearing and depression."""
    crs, lon, lat = PLACES[place]
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    hut = gpd.GeoDataFrame(
        {"height": [2.5]}, geometry=[shapely.box(x + 420, y, x + 425, y + 5)], crs=crs
    )
    sites = gpd.GeoDataFrame({"height_m": [30], **aim}, geometry=[shapely.Point(x, y)], crs=crs)
    area = gpd.GeoDataFrame(geometry=[shapely.Point(x, y).buffer(400)], crs=crs)
    options |= {"propagation": "hybrid"}
    result = geoiaspa.evaluate(
        hut, existing=sites, area=area, out=folder, depth=0, evaluation_rays=4000, **options
    )
    rss = result.rasters["rss"][0]
    to_degrees = Transformer.from_crs(rss.rio.crs, 4326, always_xy=True)
    shown = np.isfinite(rss.values)
    lons, lats = (each[shown] for each in to_degrees.transform(*np.meshgrid(rss.x, rss.y)))
    bearing, _, flat = Geod(ellps="WGS84").inv(
        np.full_like(lons, lon), np.full_like(lons, lat), lons, lats
    )
    friis = 40 + 20 * np.log10(WAVELENGTH_M / (4 * np.pi * np.hypot(flat, 28.5)))
    return rss.values[shown] - friis, bearing, np.degrees(np.arctan2(28.5, flat)), result


def cut(angle, width, cap):
    return -np.minimum(12 * (((angle + 180) % 360 - 180) / width) ** 2, cap)


@pytest.mark.parametrize(("place", "azimuth"), [("Tromsø", 75), ("Dunedin", 250)])
def test_azimuths_are_from_true_north_and_tilt_is_down(tmp_path, place, azimuth):
    aim = {"azimuth": [azimuth], "tilt": [8]}
    gain, bearing, depression, _ = open_ground(tmp_path, place, aim, antenna="sector")
    aside = (bearing - azimuth + 180) % 360 - 180
    beam = gain > 11
    assert np.average(aside[beam], weights=gain[beam]) == pytest.approx(0, abs=0.3)
    ahead = (np.abs(aside) < 3) & (depression < 20)
    assert gain[ahead] == pytest.approx(17 + cut(depression[ahead] - 8, 10, 20), abs=0.2)
    assert gain[(np.abs(aside) > 150) & (depression < 60)] == pytest.approx(17 - 25, abs=0.05)
    # Turned about its axis, the beam stays at the horizon towards its sides.
    side = (np.abs(np.abs(aside) - 60) < 1) & (depression < 4.6)
    assert gain[side] == pytest.approx(17 + cut(aside[side], 65, 25), abs=0.4)


def test_electrical_tilt_holds_all_the_way_round(tmp_path):
    aim = {"azimuth": [0], "electrical tilt": [8], "mechanical tilt": [0]}
    gain, bearing, depression, _ = open_ground(tmp_path, aim=aim, antenna="sector")
    expected = 17 + np.maximum(cut(bearing, 65, 25) + cut(depression - 8, 10, 20), -25)
    assert np.abs(gain - expected).max() < 0.4


def test_rsrp_noise_and_rate_follow_3gpp(tmp_path):
    aim = {"azimuth": [0], "tilt": [6], "power_dbm": [0]}
    options = {"antenna": "sector", "link": "3gpp", "noise_figure": 9, "bandwidth": "20MHz"}
    rasters = open_ground(tmp_path, aim=aim, **options)[3].rasters
    shown = np.isfinite(rasters["rss"].values)
    rss, rsrp, sinr, rate = (
        rasters[name].values[shown] for name in ("rss", "rsrp", "sinr", "rate")
    )
    assert rss - rsrp == pytest.approx(30.79, abs=0.01)
    assert rss - sinr == pytest.approx(-92.0, abs=0.1)
    expected = 20 * np.minimum(0.6 * np.log2(1 + 10 ** (sinr / 10)), 4.4) * (sinr >= -10)
    assert rate == pytest.approx(expected, abs=0.01)
    assert rate.max() == pytest.approx(88)


def test_the_rear_half_of_a_files_vertical_cut_is_used(tmp_path):
    def down_db(angle):  # with a back lobe 20° under the rear horizon
        return max(vendor.down_db(angle), -12 - 12 * ((angle - 160) / 15) ** 2)

    lines = vendor.msi().split("VERTICAL")[0].splitlines()
    lines += ["VERTICAL 360", *(f"{angle} {-down_db(angle):.3f}" for angle in range(360))]
    (tmp_path / "lobed.msi").write_text("\n".join(lines))
    aim = {"azimuth": [0], "tilt": [4]}
    gain, bearing, down, _ = open_ground(tmp_path / "out", aim=aim, antenna=tmp_path / "lobed.msi")
    behind = (np.abs(bearing) > 179) & (down < 40)
    expected = [18 + down_db(180 - each) for each in down[behind]]
    assert max(expected) > 5 and gain[behind] == pytest.approx(expected, abs=0.7)
