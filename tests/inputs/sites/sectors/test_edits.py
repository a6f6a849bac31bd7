"""A result's own sectors, after someone has moved a mast in one of the places that hold it."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geoiaspa import InputError

MASTS = {1: (40, 60), 2: (300, 330)}
AIMS = [25, 135, 250, 70]
SITE_IDS = [1, 1, 1, 2]


def wedge(x, y, azimuth_deg, opening_deg=30, points=13):
    bearings = np.radians(azimuth_deg + np.linspace(-0.5, 0.5, points) * opening_deg)
    return shapely.Polygon(
        [(x, y), *zip(x + 40 * np.sin(bearings), y + 40 * np.cos(bearings), strict=True)]
    )


@pytest.fixture
def layers(town):
    points = town.layer([MASTS[site] for site in SITE_IDS]).geometry
    sectors = town.layer(
        [wedge(*MASTS[site], aim) for site, aim in zip(SITE_IDS, AIMS, strict=True)],
        **{"sector_id": [1, 2, 3, 4], "site_id": SITE_IDS, "name": list("abcd")},
        **{
            "latitude": points.to_crs(4326).y.round(10),
            "longitude": points.to_crs(4326).x.round(10),
        },
        **{"x": points.x, "y": points.y, "height_m": 20.0, "azimuth_deg": AIMS, "tilt_deg": 4},
        **{"electrical_tilt_deg": 0, "antenna": "sector", "power_dbm": 46.0},
    )
    masts = town.layer(list(MASTS.values()), site_id=list(MASTS), height_m=20.0, power_dbm=46.0)
    return {"sectors": sectors, "existing": masts[:1].copy(), "sites": masts[1:].copy()}


@pytest.fixture
def read(town, layers):
    def read(name):
        for layer, table in layers.items():
            table.to_file(town.folder / "plan.gpkg", layer=layer)
        layers["sectors"].drop(columns="geometry").to_csv(town.folder / "sectors.csv", index=False)
        study = town.load(existing=town.folder / name, sectors=3, cell=100, spacing=200)
        return town.xy(study.existing).round(1).tolist(), study.existing_sectors

    return read


def drag(table, east, north, rows=slice(0, 2)):
    table.loc[rows, "geometry"] = table.geometry.loc[rows].translate(east, north)


@pytest.mark.parametrize("file", ["plan.gpkg", "sectors.csv"])
@pytest.mark.parametrize("column", ["x", "y", "latitude", "longitude"])
def test_the_edited_column_wins(town, layers, read, file, column):
    table = layers["sectors"]
    table.loc[:2, column] += 60 if len(column) == 1 else 0.0005
    axes, crs = (["x", "y"], town.crs) if len(column) == 1 else (["longitude", "latitude"], 4326)
    wanted = town.xy(gpd.GeoSeries.from_xy(*table[axes].values[:1].T, crs=crs).to_crs(town.crs))
    places, sectors = read(file)
    np.testing.assert_allclose(places, [wanted[0], MASTS[2]], atol=0.06)
    assert list(sectors["azimuth_deg"]) == AIMS


@pytest.mark.parametrize("layer", ["sectors", "existing"])
def test_a_dragged_mast_keeps_its_aims(layers, read, layer):
    drag(layers[layer], 35, -20)
    places, sectors = read("plan.gpkg")
    assert (places, list(sectors["azimuth_deg"])) == ([[75, 40], [300, 330]], AIMS)


def test_the_layer_of_masts_has_its_aims_too(layers, read):
    drag(layers["existing"], 35, -20)
    layers["existing"]["height_m"] = 26.0
    places, sectors = read("plan.gpkg:existing")
    assert (places, list(sectors["azimuth_deg"])) == ([[75, 40]], AIMS[:3])
    assert set(sectors["height_m"]) == {26}


def test_a_mast_dragged_together_with_its_wedges(layers, read):
    drag(layers["existing"], 35, -20)
    drag(layers["sectors"], 35, -20)
    assert read("plan.gpkg")[0] == [[75, 40], [300, 330]]


def test_what_cannot_be_told_is_refused(layers, read):
    drag(layers["existing"], 35, -20)
    drag(layers["sectors"], 0, 50)
    with pytest.raises(InputError, match="site 1 and its sectors were both moved"):
        read("plan.gpkg")
    layers["sectors"].loc[:2, ["x", "y"]] += [30, 40]
    for file in ("sectors.csv", "plan.gpkg"):
        with pytest.raises(InputError, match="x and y lie 50 m from its latitude and longitude"):
            read(file)


def test_empty_x_and_y_leave_the_degrees(layers, read):
    layers["sectors"].loc[:2, ["x", "y"]] = np.nan
    assert read("sectors.csv")[0] == read("plan.gpkg")[0] == [[40, 60], [300, 330]]


@pytest.mark.parametrize(
    ("opening_deg", "points"), [(30, 2), (60, 2), (65, 3), (120, 9), (200, 30)]
)
def test_other_tools_wedges_stand_at_their_apex(town, opening_deg, points):
    shapes = [wedge(200, 60, aim, opening_deg, points) for aim in AIMS[:3]]
    # Whichever corner a ring starts at, and with an omni's disc among them.
    shapes = [shapely.Polygon(np.roll(each.exterior.coords[:-1], 1, axis=0)) for each in shapes]
    shapes.append(shapely.Point(40, 200).buffer(50))
    path = town.write("w.geojson", shapes, crs=4326, azimuth=[*AIMS[:3], None])
    study = town.load(existing=path, sectors=3, cell=100, spacing=200)
    assert town.xy(study.existing).round(1).tolist() == [[200, 60], [40, 200]]
