"""Made-up lists, logs and zones in the forms of real ones, all in one town in Munich.

The truth is taken from the files with pandas, or is the figure that they were made from.
"""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geoiaspa import InputError, Scenario, Settings
from geoiaspa.inputs.measurements.ids import Directory
from geoiaspa.inputs.measurements.readings import read_measurements
from geoiaspa.inputs.measurements.trend import check_trend
from geoiaspa.inputs.study import load_study

CASES = Path(__file__).parent / "cases"
ALDER, BIRCH = (691134.5, 5335005.5), (691234.5, 5335105.5)
AIMS = [30, 150, 270]


def study(**given):
    files = {name: CASES / given[name] for name in ("existing", "exclude") if name in given}
    settings = Settings(**{"sectors": 3, "cell": 50} | given | files)
    return load_study(CASES / "town.geojson", settings, candidates=False)


def sectors(file, **given):
    found = study(existing=file, **given)
    points = found.existing.geometry[found.existing_sectors["mast"]]
    return found.existing_sectors.assign(x=points.x.to_numpy(), y=points.y.to_numpy())


@pytest.fixture(scope="module")
def listed():
    return study(existing="sectors.csv")


@pytest.fixture
def log(listed):
    return lambda file, **given: read_measurements(
        Settings(measurements=CASES / file, **given), listed.city
    )


def named(readings, table):
    """For each reading, the name of the one sector that its ids find."""
    directory = Directory(table["aliases"], readings.ids)
    found = [table["name"][list(directory.find(ids))].item() for ids in readings.ids]
    return [found[number] for number in readings.table["ids"]]


def by_pci(pcis):
    return list(pd.read_csv(CASES / "sectors.csv", index_col="pci")["name"][pcis])


def test_log_network_mode(log):
    rows, found = pd.read_csv(CASES / "log-network-mode/log.csv"), log("log-network-mode/log.csv")
    assert list(found.table["level_db"]) == list(rows["RSRP"][rows["NetworkMode"] == "LTE"])
    assert (len(found.table), found.dropped) == (96, {"of other technologies": 64})


def test_log_serving_flag(log):
    rows = pd.read_csv(CASES / "log-serving-flag/log.csv", comment="#")
    found = log("log-serving-flag/log.csv").table
    serving = found["level_db"][~found["is_neighbour"]]
    assert (len(found), len(serving)) == (330, 110)
    assert list(serving) == list(rows["rsrp"][rows["servingCell"]])


@pytest.mark.parametrize("name", ["modem", "app", "android"])
def test_log_prefixed_ids(log, listed, name):
    found = log(file := f"log-prefixed-ids/{name}.csv")
    assert named(found, listed.existing_sectors) == by_pci(pd.read_csv(CASES / file).iloc[:, 2])
    assert found.table["frequency_hz"].value_counts().to_dict() == {1815e6: 72, 806e6: 48}


@pytest.mark.parametrize(
    ("file", "matched_by", "left_out", "offset_db"),
    [
        ("log-network-mode/log.csv", "ids", 64, -22.2),
        ("log-serving-flag/log.csv", "best server", 220, -23.1),
        ("log-prefixed-ids/modem.csv", "ids", 48, -22.5),
    ],
)
def test_the_fit_is_that_of_the_right_rows(file, matched_by, left_out, offset_db):
    """The offsets are those of the same logs with the other rows deleted."""
    own = (CASES / file).with_name("sectors.csv")
    options = {"quality": "draft", "sectors": 3, "propagation": "hybrid", "baselines": False}
    existing = own if own.exists() else CASES / "sectors.csv"
    with Scenario(CASES / "town.geojson", existing=existing, **options) as scenario:
        fit = scenario.calibrate(measurements=CASES / file).report.calibration
    assert (fit.matched_by, sum(fit.dropped.values())) == (matched_by, left_out)
    assert fit.offset_db == pytest.approx(offset_db, abs=0.2)


def test_log_loss_as_level(log, tmp_path):
    with pytest.raises(InputError, match="'PLmeas' is a loss"):
        log("log-loss-as-level/log.csv", level_column="PLmeas")
    # Under a header that tells nothing, the values do.
    text = (CASES / "log-loss-as-level/log.csv").read_text()
    (path := tmp_path / "log.csv").write_text(text.replace("PLmeas", "value"))
    found = log(path, column="level=value")
    masts = [np.array([ALDER if ids.name.startswith("Alder") else BIRCH]) for ids in found.ids]
    with pytest.raises(InputError, match=r"'value' is a loss.* rise by \d+ dB"):
        check_trend(found, masts, found.table["ids"])


@pytest.mark.parametrize("rises", [False, True])
def test_levels_that_rise_with_distance_get_a_warning(log, tmp_path, caplog, rises):
    rows = pd.read_csv(CASES / "log-loss-as-level/log.csv")
    loss_db = rows.pop("PLmeas")
    rows.assign(rsrp=loss_db - 200 if rises else 20 - loss_db).to_csv(tmp_path / "log.csv")
    found = log(tmp_path / "log.csv")
    check_trend(found, [np.array([ALDER, BIRCH])], found.table["ids"] * 0)
    assert ("where they should fall" in caplog.text) == rises


def test_log_ue_latitude(log):
    rows, found = pd.read_csv(CASES / "log-ue-latitude/log.csv"), log("log-ue-latitude/log.csv")
    ue = gpd.GeoSeries.from_xy(rows["UELongitude"], rows["UELatitude"], crs=4326).to_crs(32632)
    assert (len(found.table), found.kind) == (120, "rsrp")
    assert list(found.table["level_db"]) == list(rows["NRSRP"])
    np.testing.assert_allclose(found.table[["x", "y"]], ue.get_coordinates(), atol=0.01)


def test_log_without_header(log, listed):
    found = log(file := "log-without-header/log.csv")
    levels = found.table["level_db"]
    assert (len(levels), levels.min(), levels.max(), found.kind) == (160, -103, -68, "rsrp")
    assert all(ids.cell for ids in found.ids)
    assert named(found, listed.existing_sectors) == by_pci(
        pd.read_csv(CASES / file, header=None)[11]
    )


def test_log_asu(log):
    rows, found = pd.read_csv(CASES / "log-asu/log.csv"), log("log-asu/log.csv")
    assert (found.rows, found.dropped) == (96, {"with a fix worse than 50 m": 12})
    assert list(found.table["level_db"]) == list(rows["signal"][rows["rating"] < 900] - 140)
    assert found.kind == "rsrp"
    assert found.table["level_db"].between(-103, -68).all()


def test_cellfile_node_ids(log):
    table, found = sectors("cellfile-node-ids/cellfile.txt"), log("cellfile-node-ids/log.txt")
    pcis = pd.read_csv(CASES / "cellfile-node-ids/log.txt", sep="\t")["PSC"]
    assert named(found, table) == by_pci(pcis)
    assert (len(pcis), pcis.nunique()) == (160, 6)


def test_list_earfcn(caplog):
    layers = sectors("list-earfcn/layers.csv", frequency="800MHz")
    assert "mixes bands: 806 MHz (3 rows), 2140 MHz (3 rows)" in caplog.text
    assert sorted(layers["frequency_hz"]) == [806e6] * 3 + [2140e6] * 3
    tilts = sectors("list-earfcn/tilts.csv", frequency="2.1GHz")
    assert list(tilts["name"]) == ["Alder-L211", "Alder-L212", "Alder-L213"]
    assert set(tilts["tilt_deg"]) == {2}


def test_list_omni_flag():
    table = sectors("list-omni-flag/register.csv", site_power_unit="dBm")
    omni, *others = table["pattern"]
    assert (omni.is_directional, omni.gain_dbi) == (False, pytest.approx(5))
    assert [each.is_directional for each in others] == [True] * 3
    assert list(table["name"]) == ["row 2", "row 3", "row 4", "row 5"]


def test_list_inactive_rows():
    table = sectors("list-inactive-rows/transmitters.txt")
    assert table[["name", "x", "y"]].values.tolist() == [
        ["Alder-1", 691140.5, 5335014.5],
        ["Alder-2", 691140.5, 5334996.5],
        ["Alder-3", 691126.5, 5335005.5],
    ]


@pytest.mark.parametrize("size", ["small", "large"])
def test_list_sector_wedges(size):
    table = sectors(f"list-sector-wedges/{size}.geojson")
    assert (set(table["mast"]), list(table["azimuth_deg"])) == ({0}, AIMS)
    np.testing.assert_allclose(table[["x", "y"]], [ALDER] * 3, rtol=0, atol=0.05)


def test_list_azimuth_header():
    assert list(sectors("list-azimuth-header/dutch.csv")["azimuth_deg"]) == AIMS
    table = sectors("list-azimuth-header/chinese.csv")
    assert table[["azimuth_deg", "height_m", "tilt_deg", "power_dbm"]].round(1).values.tolist() == [
        [aim, 34, 4, 43.0] for aim in AIMS
    ]


@pytest.mark.parametrize("count", [None, 3])
def test_list_name_column(count):
    found = study(existing="list-name-column/supports.csv", sectors=count)
    assert list(found.existing["name"]) == ["4101", "4102"]


def test_cell_file_endings():
    cel, nbf = (sectors(f"cell-file-endings/cells.{ending}") for ending in ("cel", "nbf"))
    assert list(cel["azimuth_deg"]) == list(nbf["azimuth_deg"]) == AIMS
    assert list(cel["name"]) == list(nbf["name"]) == ["Alder-1", "Alder-2", "Alder-3"]
    assert (set(cel["height_m"]), set(cel["tilt_deg"])) == ({34}, {4})


def test_zones_network_link(tmp_path):
    with pytest.raises(InputError, match=r"network link to 'school\.kml'"):
        study(exclude="zones-network-link/zones.kml")
    school = study(exclude="zones-network-link/school.kml").exclusions
    assert school.contains(gpd.points_from_xy([691200], [5335000])[0]).all()
    # In one archive, the linked file is read as any other in it.
    both = shutil.make_archive(tmp_path / "both", "zip", CASES / "zones-network-link")
    assert study(exclude=both).exclusions.geom_equals(school).all()


def test_zones_nested_zip(caplog):
    zones = study(exclude="zones-nested-zip/reserves.zip").exclusions
    assert list(zones.area) == pytest.approx([2000] * 3, rel=0.001)
    assert "Not read: 'reserves_shp-points'" in caplog.text


def test_moved_mast(caplog):
    table = sectors("moved-mast/sectors.csv")
    np.testing.assert_allclose(
        table[["x", "y"]], [(ALDER[0] + 60, ALDER[1])] * 3 + [BIRCH] * 3, rtol=0, atol=0.05
    )
    assert list(table["azimuth_deg"]) == [*AIMS, 60, 180, 300]
    assert "3 row(s) have an edited x and y" in caplog.text


@pytest.mark.parametrize("file", ["moved-mast/sectors.csv", "log-asu/log.csv"])
def test_a_known_form_with_its_headers_retyped(log, tmp_path, file):
    header, _, body = (CASES / file).read_text().partition("\n")
    (path := tmp_path / "a.csv").write_text(f"{header.replace('_', ' ').upper()}\n{body}")
    read = sectors if "sectors" in file else lambda file: log(file).table
    pd.testing.assert_frame_equal(read(path), read(file))


def test_a_damaged_first_row_without_a_header_is_counted(log, tmp_path):
    text = (CASES / "log-without-header/log.csv").read_text()
    (path := tmp_path / "a.csv").write_text(text.replace("LTE", "?", 1))
    assert log(path).rows == 160
