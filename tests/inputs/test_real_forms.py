"""Made-up tables in the form of published ones."""

import json

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from tests.inputs.town import Town


@pytest.fixture
def around(tmp_path, town):
    """A town whose point 200, 20 lies at these degrees."""

    def around(crs, lat, lon):
        x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
        return Town(tmp_path, (crs, round(x) - 200, round(y) - 20))

    return around


def existing(town, text, **settings):
    return town.load(town.buildings, existing=town.text("sites.csv", text), **settings).existing


def lat_lon(sites):
    return sites.to_crs(4326).get_coordinates()[["y", "x"]].to_numpy()


def test_opencellid_trimmed(around, caplog):
    sites = existing(
        around("EPSG:32632", 48.14, 11.57),
        ",lon,lat,mcc,range,net,cell,averageSignal\n"
        "0,11.5700,48.1400,262,1000,1,25600256,-80\n"
        "1,11.5707,48.1400,262,1000,1,25600257,-80\n"
        "2,11.5700,48.1409,262,1000,1,25600258,-80\n",
    )
    assert sites["name"].tolist() == ["262-01 LTE 100001"]
    np.testing.assert_allclose(lat_lon(sites), [(48.1403, 11.570233)], atol=1e-6)
    assert "merged 3 cell(s) into 1 mast(s)" in caplog.text
    assert "state no radio type" in caplog.text


def test_client_height_as_site_height(around):
    text = "name,antennaheight,ClientAverageAntennaHeight,lat,lon\nmast A,25,2,38.92,1.44\n"
    assert existing(around("EPSG:32631", 38.92, 1.44), text)["height_m"].tolist() == [25]


def test_uk_sitefinder(around):
    town = around("EPSG:32630", 51.5, -0.1)
    text = (
        "Operator,Opref,Antennaht,Transtype,Powerdbw,Maxpwrdbw,Maxpwrdbm,Sitelat,Sitelng\n"
        "NetA,A1,14,GSM,17,32,62,51.5,-0.1\nNetA,A2,33,UMTS,15,35,65,51.5009,-0.1\n"
    )
    sites = existing(town, text)
    assert sites[["name", "height_m", "power_dbm"]].to_numpy().tolist() == [
        ["A1", 14, 47],
        ["A2", 33, 45],
    ]
    assert existing(town, text, radio="3G")["name"].tolist() == ["A2"]
    assert existing(town, text, sectors=3)["power_dbm"].tolist() == [47, 45]


def test_geojson_in_a_cell(around):
    places = [(48.141152, 11.570048), (48.141147, 11.568645), (48.139805, 11.569285)]
    places += [(48.139769, 11.571254)]
    lines = ["\ufeffIdentifiant;Opérateur;geo_shape;geo_point_2d"]
    for number, (lat, lon) in enumerate(places):
        shape = json.dumps({"coordinates": [lon, lat], "type": "Point"}).replace('"', '""')
        lines.append(f'S{number};RESEAU A;"{shape}";{lat}, {lon}')
    sites = existing(around("EPSG:32632", 48.14, 11.57), "\n".join(lines))
    np.testing.assert_allclose(lat_lon(sites), places, atol=1e-8)


def test_polish_register(around):
    sites = existing(
        around("EPSG:32634", 52.23, 21),
        "Nazwa Operatora;Dł geogr stacji;Szer geogr stacji;IdStacji\n"
        "Alfa;21E00'00\";52N13'48\";1\nAlfa;21E00'03\";52N13'50\";2\nBeta;21E00'05\";52N13'50\";3\n",
        operator="Alfa",
    )
    np.testing.assert_allclose(lat_lon(sites), [(52.23, 21), (52.23056, 21.00083)], atol=5e-6)


@pytest.mark.parametrize("first", [0, 1], ids=["with the squares' codes", "centres alone"])
def test_grid_csv_demand(around, first):
    town = around("EPSG:25833", 52.5205, 13.3955)
    rows = [("GITTER_ID_100m", "x_mp_100m", "y_mp_100m", "Einwohner")]
    people = {}
    for east in range(4_550_900, 4_551_900, 100):
        for north in range(3_272_900, 3_273_900, 100):
            people[east, north] = 80 * 2 ** (east // 100 % 3) * 3 ** (north // 100 % 2)
            code = f"CRS3035RES100mN{north}E{east}"
            rows.append((code, east + 50, north + 50, people[east, north]))
    path = town.text("people.csv", "\n".join(";".join(map(str, row[first:])) for row in rows))
    study = town.load(town.buildings, demand=path, input_crs="EPSG:3035", indoors=True)
    to_census = Transformer.from_crs(town.crs, 3035, always_xy=True).transform
    x, y = to_census(*np.meshgrid(study.grid.x, study.grid.y))
    truth = np.vectorize(lambda *corner: people[corner])(x // 100 * 100, y // 100 * 100)
    inner = shapely.contains_xy(shapely.box(20, 20, 380, 380), *town.centres(study))
    ratio = (study.weights[0] / truth * truth.sum())[inner]
    assert np.mean(np.abs(ratio - 1) < 0.15) > 0.99
