"""The real ray tracer against physics, through the public API and the written GeoTIFFs."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin

import geoiaspa

WAVELENGTH_M = 299_792_458 / 1.8e9
PLACES = {"north": ("EPSG:32635", 500_000, 6_670_000), "south": ("EPSG:32756", 334_000, 6_250_000)}


def evaluate(folder, place="north", slope=0.0, wall=(40, 30, 70, 60), **options):
    """One site at the origin and one 45 m block. Gives RSS by metres east and north of the site."""
    crs, x, y = PLACES[place]

    def write(name, shape, **columns):
        moved = shapely.transform(shape, lambda xy: xy + np.array([x, y]))
        gpd.GeoDataFrame(columns, geometry=[moved], crs=crs).to_file(folder / name)
        return folder / name

    if slope:
        east, north = np.meshgrid(np.arange(-795, 800, 10), np.arange(795, -800, -10))
        profile = {"width": 160, "height": 160, "count": 1, "dtype": "float32", "crs": crs}
        transform = from_origin(x - 800, y + 800, 10, 10)
        with rasterio.open(folder / "dem.tif", "w", transform=transform, **profile) as dem:
            dem.write(300 + slope * (east + 0.5 * north), 1)
        options["dem"] = folder / "dem.tif"
    result = geoiaspa.evaluate(
        write("city.gpkg", shapely.box(*wall), height=[45.0]),
        existing=write("site.gpkg", shapely.Point(0, 0)),
        area=write("area.gpkg", shapely.box(-200, -200, 200, 200)),
        out=folder / "out",
        **{"propagation": "hybrid"} | options,
    )

    def rss_dbm(east, north, band=0):
        with rasterio.open(folder / "out/rss.tif") as raster:
            places = zip(x + np.ravel(east), y + np.ravel(north), strict=True)
            return np.ma.array(list(raster.sample(places, masked=True)))[:, band].filled(np.nan)

    return result, rss_dbm


def friis_dbm(distance_m):
    return 40 + 20 * np.log10(WAVELENGTH_M / (4 * np.pi * distance_m))


@pytest.mark.parametrize("propagation", ["hybrid", "rays"])
@pytest.mark.parametrize("slope", [0, 0.15])
def test_open_ground_power_follows_friis_at_every_height(tmp_path, slope, propagation):
    options = {"depth": 0, "rx_heights": "1.5,10", "propagation": propagation}
    _, rss_dbm = evaluate(tmp_path, slope=slope, **options)
    east, north = (
        v.ravel() for v in np.meshgrid(np.arange(-187.5, 0, 25), np.arange(-182.5, 190, 25))
    )
    for band, height in enumerate((1.5, 10)):
        rise = slope * (east + 0.5 * north) + height - 20
        error = rss_dbm(east, north, band) - friis_dbm(np.sqrt(east**2 + north**2 + rise**2))
        assert abs(error.mean()) < 0.1
        assert np.abs(error).max() < (1.5 if slope else 0.6)


def test_the_ground_adds_its_fresnel_reflection(tmp_path):
    _, rss_dbm = evaluate(tmp_path, depth=1, frequency="1.8GHz")
    east = np.arange(-192.5, -60, 5)
    flat = np.hypot(east, 2.5)
    direct, bounced = np.hypot(flat, 18.5), np.hypot(flat, 21.5)
    # A 0.1 m slab of ITU concrete, vertical polarisation (ITU-R P.2040).
    eta = 5.24 - 1j * 0.0462 * 1.8**0.7822 / (2 * np.pi * 1.8e9 * 8.854e-12)
    cosine = 21.5 / bounced
    root = np.sqrt(eta - (1 - cosine**2))
    face = (eta * cosine - root) / (eta * cosine + root)
    phase = np.exp(-4j * np.pi * 0.1 * root / WAVELENGTH_M)
    slab = face * (1 - phase) / (1 - face**2 * phase)
    expected = friis_dbm(direct) + 10 * np.log10(1 + abs(slab * direct / bounced) ** 2)
    assert abs((rss_dbm(east, np.full_like(east, 2.5)) - expected).mean()) < 0.1


@pytest.mark.parametrize(("place", "slope"), [("north", 0), ("south", 0), ("south", 0.15)])
def test_the_shadow_falls_behind_the_building_and_nowhere_else(tmp_path, place, slope):
    _, rss_dbm = evaluate(tmp_path, place, slope, depth=1)
    behind, *mirrored = rss_dbm([112, -112, 112, -112], [92, 92, -92, -92])
    assert friis_dbm(146) - 50 < behind < friis_dbm(146) - 30  # over the roof alone
    assert mirrored == pytest.approx([friis_dbm(146)] * 3, abs=2.5)
    assert np.isnan(rss_dbm(55, 45)).all()  # indoors


def test_diffraction_and_scattering_light_the_shadow(tmp_path):
    plain = {"propagation": "rays", "depth": 1}
    assert np.isnan(evaluate(tmp_path, **plain)[1](112, 92)[0])  # two walls need two interactions
    _, rss_dbm = evaluate(tmp_path, diffraction=True, **plain)
    assert friis_dbm(146) - 60 < rss_dbm(112, 92)[0] < friis_dbm(146) - 10
    _, rss_dbm = evaluate(tmp_path, scattering=0.5, **plain)
    assert friis_dbm(146) - 60 < rss_dbm(112, 92)[0] < friis_dbm(146) - 10


@pytest.mark.parametrize(
    ("frequency", "hz"), [("700MHz", 7e8), ("120GHz", 1.2e11), ("105GHz", 1.05e11)]
)
def test_a_frequency_outside_a_materials_range_warns_and_keeps_its_wavelength(
    tmp_path, frequency, hz
):
    result, rss_dbm = evaluate(tmp_path, depth=0, frequency=frequency, quality="draft")
    warned = any("does not define concrete" in text for text in result.report.warnings)
    assert warned == (frequency != "120GHz")
    expected = friis_dbm(np.sqrt(2 * 52.5**2 + 18.5**2)) + 20 * np.log10(1.8e9 / hz)
    assert rss_dbm(-52.5, -52.5)[0] == pytest.approx(expected, abs=0.7)
