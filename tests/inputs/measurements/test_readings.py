import gzip

import numpy as np
import pytest

from geoiaspa import InputError, Settings
from geoiaspa.inputs import features
from geoiaspa.inputs.measurements.ids import Directory, Ids
from geoiaspa.inputs.measurements.readings import read_measurements
from geoiaspa.inputs.tables import rows
from tests.inputs.town import SHARED, needs_shared

# The first columns of Tower Collector's CSV export, and those that hold levels.
TOWER_COLLECTOR = (
    "mcc,mnc,lac,cell_id,psc,asu,dbm,ta,lat,lon,accuracy,net_type,neighboring,rsrp,rsrq,rssi,"
    "csi_rsrp,ss_rsrp,cdma_dbm"
)


@pytest.fixture
def read(town):
    city = town.load().city

    def read(path, **settings):
        return read_measurements(Settings(measurements=path, **settings), city)

    return read


def table(town, header, *lines):
    """Rows 10 m apart, with their position first."""
    places = (town.lon_lat(10 * number, 20) for number in range(len(lines)))
    body = (f"{lat:.8f},{lon:.8f},{line}" for (lon, lat), line in zip(places, lines, strict=True))
    return town.text("drive.csv", "\n".join([f"latitude,longitude,{header}", *body]))


def ids_of(readings):
    return [readings.ids[number] for number in readings.table["ids"]]


@needs_shared
def test_a_real_gnettrack_log(read):
    found = read(SHARED / "logs/gnettrack_dakar.txt")
    levels = found.table["level_db"]
    assert (found.rows, len(levels), levels.min(), levels.max()) == (600, 149, -117, -55)
    assert found.dropped == {"of other technologies": 409, "with an impossible level": 42}
    assert found.kind == "rsrp"
    # Node 145, cell 2, on EARFCN 1464 of band 3.
    assert ids_of(found)[0] == Ids("", "", str(145 * 256 + 2), "145", "2", "118")
    assert found.table["frequency_hz"].iloc[0] == pytest.approx(1831.4e6)


@needs_shared
def test_a_real_opencellid_log(read):
    found = read(SHARED / "logs/opencellid_measurements_ambato.csv")
    levels = found.table["level_db"]
    assert (len(levels), levels.min(), levels.max(), found.kind) == (473, -121, -70, "rsrp")
    assert found.dropped == {"of other technologies": 3}
    assert ids_of(found)[0] == Ids("", "", "11379203", "", "", "32")
    assert "OpenCelliD" in found.credits[0]


def test_tower_collector_has_a_column_for_each_technology(town, read):
    lon, lat = town.lon_lat(50, 50)
    lines = [
        f"244,91,7,25601,64,50,-90,,{lat},{lon},4,LTE,false,-90,-9,-61,,,",
        f",2147483647,2147483647,2147483647,65,40,-100,,{lat},{lon},4,LTE,true,-100,-12,,,,",
        f"244,91,7,25601,64,50,-91,,{lat},{lon},800,LTE,false,-91,-9,-61,,,",
        f"244,91,7,90001,500,60,-80,,{lat},{lon},4,NR,false,,,,-70,-80,",
        f"244,91,7,12,,9,-95,,{lat},{lon},4,GSM,false,,,-95,,,",
    ]
    path = town.text("export.csv", "\r\n".join([TOWER_COLLECTOR, *lines]))
    lte = read(path)
    assert lte.table[["level_db", "is_neighbour"]].values.tolist() == [[-90, False], [-100, True]]
    assert [(each.cell, each.pci) for each in ids_of(lte)] == [("25601", "64"), ("", "65")]
    assert lte.dropped == {"of other technologies": 2, "with a fix worse than 50 m": 1}
    for settings in ({"technology": "NR"}, {"preset": "nr-macro"}, {"radio": "5G"}):
        assert read(path, **settings).table["level_db"].tolist() == [-80]
    gsm = read(path, technology="GSM")
    assert (gsm.kind, gsm.table["level_db"].tolist()) == ("power", [-95])


def test_markers_and_impossible_levels_are_counted(town, read):
    cells = ["-", "", "-1", "2147483647", "2147483647.0", "-24", "-164", '"-90,5"', "\u221280 dBm"]
    found = read(table(town, "RSRP", *cells))
    assert found.table["level_db"].tolist() == [-90.5, -80]
    assert found.dropped == {"without a value": 5, "with an impossible level": 2}
    assert found.table[["x", "y"]].values - (town.west, town.south) == pytest.approx(
        np.array([[70, 20], [80, 20]]), abs=0.01
    )


def test_minus_one_is_a_level_only_among_levels(town, read):
    assert len(read(table(town, "rss_db", 4, -1, -7)).table) == 3
    assert read(table(town, "rss_db", -64, -1, -77)).dropped == {"without a value": 1}


@pytest.mark.parametrize(
    ("header", "kind", "is_doubted"),
    [
        ("rsrp_dbm", "rsrp", False),
        ("SS-RSRP", "rsrp", False),
        ("rss_dbm", "power", False),
        ("Received power (dBm)", "power", False),
        ("rss_db", "uncalibrated", False),
        ("level", "uncalibrated", True),
        ("signal_dbm", "uncalibrated", True),
        ("RSSI (dBm)", "uncalibrated", True),
    ],
)
def test_the_kind_of_level_goes_by_the_header(town, read, caplog, header, kind, is_doubted):
    path = table(town, header, -80)
    assert read(path).kind == kind
    assert ("does not say what kind" in caplog.text) == is_doubted
    assert read(path, level_kind="power").kind == "power"


@pytest.mark.parametrize(
    ("header", "line", "settings", "message"),
    [
        ("speed", "3", {}, "no column of levels.*--level-column"),
        ("rsrp_a,rsrp_b", "-80,-90", {}, "'rsrp_a', 'rsrp_b' all fit"),
        ("rsrp", "-80", {"level_column": "lvl"}, "no column 'lvl'"),
        ("rsrp", "-80", {"measured_site_column": "tx"}, "no column 'tx'"),
        ("rsrp", "(80)", {}, r"holds text, such as '\(80\)'"),
        ("rsrp", "45", {}, "no usable row: 1 with an impossible level"),
        ("path_loss", "120", {"level_column": "path_loss"}, "is a loss"),
        ("rsrp,technology", "-80,3G", {}, r"only UMTS \(1 rows\).*--technology"),
    ],
)
def test_what_cannot_be_told_is_refused(town, read, header, line, settings, message):
    with pytest.raises(InputError, match=message):
        read(table(town, header, line), **settings)


def test_one_of_several_operators_is_kept(town, read, caplog):
    path = table(town, "mcc,mnc,rsrp", "244,91,-80", "244,5,-90")
    assert len(read(path).table) == 2
    assert "mixes operators" in caplog.text
    found = read(path, operator="244-05")
    assert (found.table["level_db"].tolist(), found.dropped) == ([-90], {"of other operators": 1})


def test_an_operator_goes_by_its_name_or_its_code(town, read):
    path = table(town, "Operatorname,Operator,provider,rsrp", "A,24491,gps,-80", "B,24405,gps,-90")
    for operator in ("B", "244-05"):
        assert read(path, operator=operator).table["level_db"].tolist() == [-90]


def test_a_point_layer(town, read):
    found = read(town.write("drive.gpkg", [(30, 40)], crs=4326, rsrp=[-77.0], pci=[64.0]))
    assert found.table[["x", "y", "level_db"]].values[0] == pytest.approx(
        [town.west + 30, town.south + 40, -77]
    )
    assert ids_of(found)[0].pci == "64"


def test_rows_without_a_fix_are_counted(town, read):
    log = table(town, "rsrp", -70, -71, -72, -73, -74, -75)
    log.write_text(log.read_text() + "\n,,-80\n0,0,-81")
    layer = town.write("drive.gpkg", [(30, 40), (50, 40), None], rsrp=[-77, -78, -79])
    assert [(found.rows, found.dropped) for found in map(read, (log, layer))] == [
        (8, {"without a position": 2}),
        (3, {"without a position": 1}),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_streamed_log_reads_as_a_short_one(town, read, monkeypatch, encoding):
    lines = [f"Mäki {n % 3},{'-' if n % 9 == 0 else -70.5 - n % 40},4G,x," for n in range(400)]
    text = table(town, "site,Level,NetworkTech,note", *lines).read_text()
    text = "A title\n" + text.replace(",", ";").replace(".", ",") + "\n\n;;Mäki 1;-70;4G"
    path = town.folder / "long.csv.gz"
    path.write_bytes(gzip.compress(text.encode(encoding)))
    short = read(path)
    monkeypatch.setattr(features, "PEEK_ROWS", 50)
    monkeypatch.setattr(rows, "PEEK_ROWS", 50)
    monkeypatch.setattr(rows, "_ROWS_AT_ONCE", 150)
    long = read(path)
    assert long.ids == short.ids
    assert long.dropped == short.dropped == {"without a position": 1, "without a value": 45}
    assert long.table.astype(float).values == pytest.approx(
        short.table.astype(float).values, nan_ok=True, abs=1e-6
    )


def test_ids_find_their_rows():
    def find(*logged):
        logged = [Ids(**dict.fromkeys(Ids._fields, "") | each) for each in logged]
        return [Directory(aliases, logged).find(each) for each in logged]

    aliases = [
        ("name:Hill 1", "name:Hill", "name:100", "pci:64", "cell:25601"),
        ("name:Hill 2", "name:Hill", "name:100", "pci:65", "cell:25602"),
        ("name:Port", "pci:64"),
    ]
    names = [{"name": each} for each in ("hill 2", "Hill", "65", "25,601", "Vale")]
    assert find(*names) == [{1}, {0, 1}, {1}, {0}, set()]
    assert find({"pci": "64"}, {"pci": "64", "node": "100"}) == [{0, 2}, {0}]
    # A PCI counts unless the cell id shows that the mast is another.
    stranger = {"cell": "777", "pci": "65"}
    assert find(stranger) == [{1}]
    assert find(stranger, {"cell": "25601"}) == [set(), {0}]
