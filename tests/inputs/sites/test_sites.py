import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs.study import load_study
from geoiaspa.settings import Settings
from tests.inputs.town import DENVER, HALL, SHARED, Town, needs_shared

OPEN = [(20, 20), (60, 20), (100, 20)]
ON_HALL = [(260, 230), (290, 230), (320, 230)]


def existing(town, places, columns, **settings):
    return town.load(existing=town.write("s.gpkg", places, **columns), **settings).existing


def test_sites_keep_true_positions_and_take_defaults(town):
    sites = existing(town, [(33.3, 71.7)], {}, tx_height=17, power=43)
    np.testing.assert_allclose(town.xy(sites), [(33.3, 71.7)])
    assert sites.iloc[0][["height_m", "z_m", "power_dbm", "on_roof"]].tolist() == [17, 17, 43, 0]


def test_a_site_in_a_building_moves_to_its_roof(town, caplog):
    sites = existing(town, [(110, 110), (140, 140), (290, 230)], {"name": ["in", "yard", "over"]})
    assert sites["height_m"].tolist() == pytest.approx([33, 20, 20])
    assert sites["on_roof"].tolist() == [True, False, True]
    assert "above its roof: 'in'" in caplog.text


def test_only_sites_within_the_margin_are_kept(town):
    area = town.write("part.gpkg", [shapely.box(0, 0, 200, 400)])
    places = [(100, 20), (240, 20), (260, 20), (90_000, 20)]
    sites = existing(town, places, {}, area=area, site_margin=50)
    assert town.xy(sites).tolist() == [[100, 20], [240, 20]]


def test_rows_at_one_position_merge(town, caplog):
    places, columns = [(20, 20), (20.2, 20), (60, 20)], {"height": [10, 15, 12]}
    assert existing(town, places, columns)["height_m"].tolist() == [15, 12]
    assert "merged 1 row" in caplog.text
    assert len(existing(town, places, columns, merge_sites=False)) == 3


@pytest.mark.parametrize(
    ("columns", "settings", "heights_m"),
    [
        ({"height": ["100 ft", "12,5 m", "40' 6\""]}, {}, [30.48, 12.5, 12.3444]),
        ({"Height (ft)": [100, 50, 10]}, {}, [30.48, 15.24, 3.048]),
        ({"height": [100, 50, 10]}, {"site_height_unit": "ft"}, [30.48, 15.24, 3.048]),
        ({"height_m": [100, 50, 10]}, {"site_height_unit": "ft"}, [100, 50, 10]),
        ({"height": ["ERROR: #N/A", "DAS", "-1"]}, {}, [20, 20, 20]),
        ({"Tower height": [50] * 3, "Antenna height": [9] * 3}, {}, [9] * 3),
        ({"Height above sea level": [99] * 3}, {}, [20] * 3),
        ({"prix HT": [99] * 3}, {}, [20] * 3),
        ({"h": [9] * 3}, {"site_height_column": "H"}, [9] * 3),
        ({"height": [9] * 3}, {"site_height_column": "none"}, [20] * 3),
    ],
)
def test_heights(town, columns, settings, heights_m):
    assert existing(town, OPEN, columns, **settings)["height_m"].tolist() == pytest.approx(
        heights_m
    )


@pytest.mark.parametrize(
    ("columns", "settings", "powers_dbm"),
    [
        ({"Power (W)": [10, 100, None]}, {}, [40, 50, 40]),
        ({"power": ["1 kW", "13 dBW", "100mW"]}, {}, [60, 43, 20]),
        ({"EIRP_dBm": [46, 30, 43]}, {}, [46, 30, 43]),
        ({"Leistung": [1, 10, 100]}, {"site_power_unit": "W"}, [30, 40, 50]),
        ({"power": [1, 10, 100]}, {"uniform_sites": True}, [40, 40, 40]),
    ],
)
def test_powers(town, columns, settings, powers_dbm):
    sites = existing(town, OPEN, columns, **settings)
    assert sites["power_dbm"].tolist() == pytest.approx(powers_dbm)


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"power": [20, 40, 40]}, "--site-power-unit"),
        ({"power_dbm": [20, 40, 4000]}, "row 3.*--site-power-column"),
        ({"height": [20, 40, 4000]}, "row 3.*--unit height="),
        ({"min height": [10] * 3, "max height": [20] * 3}, "--site-height-column"),
    ],
)
def test_doubtful_columns_name_their_flag(town, columns, flag):
    with pytest.raises(InputError, match=flag):
        existing(town, OPEN, columns)


@pytest.mark.parametrize(
    ("column", "sectors", "radiated_dbm"), [("EIRP", None, 60), ("EIRP", 3, 60), ("ERP", 3, 62.15)]
)
def test_a_radiated_power_holds_the_gain_once(town, column, sectors, radiated_dbm):
    sites = town.layer(OPEN[:1], **{column: ["1 kW"]})
    study = town.load(existing=sites, candidates=sites, sectors=sectors)
    for table in (study.existing, study.candidates):
        assert table["power_dbm"][0] + study.antenna.gain_dbi == pytest.approx(radiated_dbm)


def test_every_mast_over_a_building_is_on_its_roof(town):
    candidates = town.load(mandatory=town.layer([(251, 211), (31, 31)])).candidates
    over_hall = shapely.contains_xy(HALL, town.xy(candidates))
    assert over_hall.sum() == 4 * 2 + 1
    assert candidates["on_roof"].tolist() == over_hall.tolist()


def test_in_the_usa_roofs_tell_feet_from_metres(tmp_path, caplog):
    denver = Town(tmp_path, DENVER)
    feet = existing(denver, ON_HALL, {"height": [30, 35, 40]})
    assert feet["height_m"].tolist() == pytest.approx([9.144, 10.668, 12.192])
    assert "FEET" in caplog.text
    assert existing(denver, ON_HALL, {"height": [9, 11, 12]})["height_m"].tolist() == [9, 11, 12]
    with pytest.raises(InputError, match="--site-height-unit"):
        existing(denver, OPEN, {"height": [30, 35, 40]})


@pytest.mark.parametrize(
    ("operator", "names"),
    [("at&t", ["a"]), ("T-Mobile", ["b"]), ("ATT, tmobile", ["a", "b"]), ("310-4", ["c"])],
)
def test_operators(town, operator, names):
    columns = {"name": list("abc"), "Carrier": ["AT&T", "Tmobile US", "O'Neil"]}
    columns |= {"MCC": [310] * 3, "MNC": ["410", "260", "004"]}
    assert existing(town, OPEN, columns, operator=operator)["name"].tolist() == names


def test_mixed_and_unknown_operators(town, caplog):
    columns = {"operator": ["Elisa", "DNA", "DNA"]}
    existing(town, OPEN, columns)
    assert "mixes operators: DNA (2 rows), Elisa (1 rows)" in caplog.text
    with pytest.raises(InputError, match=r"'Telia'.*DNA"):
        existing(town, OPEN, columns, operator="Telia")


def test_radio_lists(town):
    columns = {"name": list("abc"), "Technology": ["UMTS, LTE", "2G", "4G/5G"]}
    assert existing(town, OPEN, columns, radio="lte")["name"].tolist() == ["a", "c"]


def test_multipoints_and_outlines(town):
    shapes = [shapely.MultiPoint(OPEN[:2]), shapely.box(98, 18, 102, 22)]
    np.testing.assert_allclose(town.xy(existing(town, shapes, {})), OPEN)
    with pytest.raises(InputError, match="not a site"):
        existing(town, [HALL], {})


def test_a_file_with_several_layers(town):
    path = town.write("plan.gpkg", OPEN[:1], layer="old")
    town.write("plan.gpkg", OPEN[:2], layer="older")
    with pytest.raises(InputError, match=r"plan\.gpkg:old"):
        town.load(reference=path)
    assert len(town.load(reference=f"{path}:older").reference) == 2
    town.write("plan.gpkg", OPEN, layer="sites")
    assert len(town.load(reference=path).reference) == 3


@needs_shared
def test_san_francisco_csv_unedited(caplog):
    path = SHARED / "sites" / "san_francisco.csv"
    settings = Settings(existing=path, operator="AT&T,T-Mobile", merge_sites=False, cell=50)
    on_scene = load_study("sionna:san_francisco", settings, candidates=False).existing
    assert on_scene["name"].str[:2].value_counts().to_dict() == {"CC": 10, "SF": 7}
    study = load_study("sionna:san_francisco", settings.replace(site_margin=250), candidates=False)
    sites, rows = study.existing, pd.read_csv(path, encoding_errors="replace")
    lon, lat = (pd.to_numeric(rows[axis], errors="coerce") for axis in ("Longitude", "Latitude"))
    is_near = (
        gpd.GeoSeries.from_xy(lon, lat, crs=4326).to_crs(sites.crs).distance(study.area) <= 250
    )
    assert sorted(sites["name"]) == sorted(rows["ID "][is_near].str.strip())
    assert sites.set_index("name")["height_m"]["CCL05265"] == pytest.approx(78 * 0.3048)
    assert "FEET" in caplog.text
