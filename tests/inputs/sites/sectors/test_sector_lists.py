import csv
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from geoiaspa import InputError, Settings
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.sectors.layout import find_layout
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.network.pattern import DEPRESSIONS_DEG, ISOTROPIC, OMNI, SECTOR
from tests.inputs.sites.vendor import msi, pafx
from tests.inputs.town import SHARED, Town, needs_shared


def table(study, *columns):
    sectors = study.existing_sectors
    sectors = sectors.assign(
        antenna=[pattern.name for pattern in sectors["pattern"]],
        electrical=[pattern.tilt_deg for pattern in sectors["pattern"]],
    )
    return [tuple(row) if len(row) > 1 else row[0] for row in sectors[list(columns)].to_numpy()]


def test_without_sectors_a_mast_is_one_isotropic_sector(load, caplog):
    rows = "20,A1,0,10,7,256.0", "20,A2,120,15,8,257", "60,B,0,12,,"
    study = load("name,azimuth,height,PCI,Cell ID", *rows, sectors=None)
    assert table(study, "mast", "name", "azimuth_deg", "tilt_deg", "height_m", "pattern") == [
        (0, "A1", 0, 0, 15, ISOTROPIC),
        (1, "B", 0, 0, 12, ISOTROPIC),
    ]
    assert table(study, "aliases") == [
        ("name:A1", "pci:7", "cell:256", "name:A2", "pci:8", "cell:257"),
        ("name:B",),
    ]
    assert "'azimuth' go unused. To use them, give --sectors 3" in caplog.text
    assert study.reference_sectors.empty
    assert study.reference_sectors.dtypes.equals(study.existing_sectors.dtypes)


def test_each_sector_has_its_own_values_and_its_mast_the_greatest(load, caplog):
    study = load(
        "Site,Transmitter,Azimuth (°),Height (m),Max Power (dBm),Locked",
        *("290,Hall,H2,-60,5,43,yes", "290,Hall,H1,360,20,46,", "20,Mast,1,90°,,,no"),
    )
    assert table(study, "mast", "name", "azimuth_deg", "z_m", "power_dbm", "locked") == [
        (0, "H1", 0, 20, 46, False),
        (0, "H2", 300, pytest.approx(11), 43, True),  # 3 m over the roof
        (1, "Mast 1", 90, 20, 40, False),
    ]
    masts = study.existing.drop(columns="geometry").to_numpy().tolist()
    assert masts == [["Hall", 20, 20, 46, True], ["Mast", 20, 20, 40, False]]
    assert all(pattern is SECTOR for pattern in study.existing_sectors["pattern"])
    assert set(table(study, "azimuth_known", "tilt_deg")) == {(True, 6)}
    assert study.existing_sectors.index.equals(pd.RangeIndex(3))


def test_repeated_rows_are_one_sector_in_the_nearest_band(load, caplog):
    header = "cell name,azimuth,frequency,power_dbm,tilt,locked"
    rows = "20,L8,0,806,49,9,1", "20,L18,0,1845,46,4,0", "20,G18,360,1805,40,2,0"
    study = load(header, *rows)
    assert table(study, "name", "frequency_hz", "power_dbm", "tilt_deg", "locked", "aliases") == [
        ("L18", 1845e6, 46, 4, True, ("name:L8", "name:L18", "name:G18"))
    ]
    assert "mixes bands: 806 MHz (1 rows), 1805 to 1845 MHz (2 rows)" in caplog.text
    assert table(load(header, *rows, frequency="800MHz"), "name") == ["L8"]
    assert table(load(header, *rows, merge_sites=False), "mast") == [0, 1, 2]


def test_a_site_id_splits_a_position_only_if_it_groups_rows(load):
    rows = "20,a,0", "20,a,180", "20,b,0"
    assert table(load("site_id,azimuth", *rows), "mast") == [0, 0, 1]
    assert table(load("site_id,azimuth", "20,a1,0", "20,a2,180"), "mast") == [0, 0]


@pytest.mark.parametrize(
    ("header", "cells", "whole_and_electrical"),
    [
        ("tilt", ["7", "4", ""], [(7, 4), (4, 4), (4, 4)]),
        ("E-Tilt,M-Tilt", ["6,2", "8,-2", ",3", "2,"], [(8, 6), (6, 8), (7, 4), (2, 2)]),
        ("Mechanical Downtilt (°)", ["0", "2"], [(4, 4), (6, 4)]),
        ("Mechanical Downtilt,Additional Electrical Downtilt", ["1,2", "0,0"], [(7, 6), (4, 4)]),
        ("tilt,electrical tilt", ["7,2"], [(7, 2)]),
        ("total tilt,mechanical tilt", ["7,2"], [(7, 5)]),
        ("tilt", ["-6", "-2", "-3", "0"], [(6, 4), (2, 4), (3, 4), (0, 4)]),
        ("tilt", ["-2", "5"], [(-2, 4), (5, 4)]),
        ("edt,mdt", ["8,-1", "8,-2", "6,-1"], [(7, 8), (6, 8), (5, 6)]),
        ("edt,mdt", ["-8,-1", "-8,-2", "-6,-1"], [(9, 8), (10, 8), (7, 6)]),
        ("edt,mdt", ["-8,-1", "-8,0", "-6,0"], [(9, 8), (8, 8), (6, 6)]),
        ("edt,mdt", ["-8,1", "-8,2", "-6,1"], [(9, 8), (10, 8), (7, 6)]),
    ],
)
def test_tilts_with_an_antenna_of_four_degrees(town, load, header, cells, whole_and_electrical):
    rows = [f"20,{10 * number},{each}" for number, each in enumerate(cells)]
    study = load(f"azimuth,{header}", *rows, antenna=town.text("a.msi", msi()))
    assert table(study, "tilt_deg", "electrical") == whole_and_electrical
    for pattern in study.existing_sectors["pattern"]:
        assert DEPRESSIONS_DEG[np.argmax(pattern.vertical_db)] == pattern.tilt_deg


def test_doubtful_tilts_are_told(load, caplog):
    load("azimuth,tilt", "20,0,-6", "20,90,-4", "20,180,-40", "20,270,-16")
    assert "negative is read as down" in caplog.text
    assert "1 row(s) have an implausible downtilt" in caplog.text
    load("azimuth,tilt", "20,0,-3")
    assert "give --site-tilt-positive up" in caplog.text
    assert table(load("azimuth,tilt", "20,0,-3", site_tilt_positive="up"), "tilt_deg") == [3]


def test_a_pafx_gives_its_nearest_pattern_before_it_is_moved(town, load):
    pafx(town.folder / "many.pafx", [(1800, 0, 18), (1800, 8, 17)])
    study = load("azimuth,antenna,etilt,mtilt", "20,0,many,1,6", "20,90,many,7,0", "60,0,many,7,1")
    low, high, same = study.existing_sectors["pattern"]
    assert [(each.gain_dbi, each.tilt_deg) for each in (low, high)] == [(18, 1), (17, 7)]
    assert same is high


def test_an_antenna_comes_from_its_name_then_its_figures_then_the_flag(town, load, caplog):
    town.text("known.msi", msi())
    study = load(
        "azimuth,antenna,Gain (dBd),HBW,VBW",
        *("20,10,known,12,90,", "20,20,K742,15.85,65,7", "20,30,K742,,,", "20,40,Sector,20 dBi,,"),
        *("60,,,,,", "80,omni,,5.85,,", "100,45,,2.85,360,"),
    )
    assert table(study, "antenna", "azimuth_deg") == [
        *(("known.msi", 10), ("sector 18dBi 65x7", 20), ("sector", 30), ("sector 20dBi 65x5", 40)),
        *(("omni", 0), ("omni 8dBi 360x18", 0), ("omni", 0)),
    ]
    assert "2 row(s) name an antenna that has no pattern file ('K742')" in caplog.text
    assert "1 row(s) state a gain unlike that of their pattern ('known')" in caplog.text


def test_a_blank_azimuth_is_an_omni_whose_tilt_is_electrical(load, caplog):
    study = load("azimuth,tilt,beamwidth", "20,0,2,", "20,,3,", "60,,,65")
    assert table(study, "antenna", "tilt_deg", "electrical", "azimuth_known") == [
        *(("sector", 2, 0, True), ("omni", 3, 3, True), ("omni", 0, 0, True))
    ]
    assert study.existing_sectors["pattern"][2] is OMNI
    assert "directional antenna but no azimuth (first: row 4)" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells", "settings", "power_dbm"),
    [
        ("EIRP (dBm)", "63", {}, 46),
        ("ERP (W),gain", "1000,15", {}, 47.15),
        ("EIRP (dBm),Power (dBm)", "63,43", {}, 43),
        ("TRANSMITTER_POWER,TRANSMITTER_POWER_UNIT,EIRP,EIRP_UNIT", ",,33,dBW", {}, 46),
        ("Power (W)", "1000", {"site_power_kind": "eirp"}, 43),
        ("EIRP (dBm)", "", {"power": 44}, 44),
        ("EIRP (dBm)", "63", {"uniform_sites": True}, 40),
        ("RS Power (dBm)", "15.2", {}, 42.98151),  # on each of 600 subcarriers
    ],
)
def test_power_is_the_transmitters(load, caplog, header, cells, settings, power_dbm):
    study = load(f"azimuth,{header}", f"20,0,{cells}", **settings)
    assert table(study, "power_dbm") == [pytest.approx(power_dbm)]
    assert study.existing["power_dbm"].tolist() == [pytest.approx(power_dbm)]
    assert "far above" not in caplog.text


def test_links_and_underground_antennas_are_left_out(load, caplog):
    header = "name,azimuth,height,frequency,gain,beamwidth,technology"
    rows = ["20,cell,0,20,1845,17,65,LTE", "20,metro,10,-12,1845,,,LTE", "20,far,20,20,26000,,,"]
    rows += ["20,dish,30,20,,38,,", "20,pencil,40,20,,,2,", "20,named,50,20,,,,FH"]
    assert table(load(header, *rows), "name") == ["cell"]
    assert (
        "1 row(s) of underground antennas (first: row 3) and 4 row(s) of microwave" in caplog.text
    )
    assert table(load(header, rows[2], frequency="28GHz"), "name") == ["far"]
    with pytest.raises(InputError, match="has only 1 row"):
        load(header, rows[1])


def test_masts_without_azimuths(load, caplog):
    header = "name,frequency_mhz,operator"
    rows = ["20,A,811,", "20,B,2630,", "20,A,811,", "60,C,,", "100,D,,Elisa", "100,E,,DNA"]
    study = load(header, *rows, sectors=4)
    assert table(study, "name", "azimuth_deg") == [
        *(("A", 0), ("B", 180)),
        *((name, azimuth) for name in "CD" for azimuth in (0, 90, 180, 270)),
    ]
    assert table(study, "frequency_hz")[:2] == [811e6, 2630e6]
    assert not any(table(study, "azimuth_known"))
    assert "no azimuths for 3 mast(s)" in caplog.text
    assert table(load(header, *rows, sectors=None, antenna="sector"), "name") == list("ABCDE")
    assert table(load(header, *rows, sectors=1, antenna="omni"), "name") == list("BCD")


def test_opencellid_masts_keep_their_cells_ids(town):
    rows = [town.cell_row(20, 20, cell=2561).replace(",2561,0,", ",2561,77,")]
    rows += [town.cell_row(90, 20, cell=256), town.cell_row(30, 20, cell=2562)]
    path = town.text("cells.csv", "".join(rows))
    one = ("name:244-91 LTE 1", "cell:256")
    ten = ("name:244-91 LTE 10", "pci:77", "cell:2561", "cell:2562")
    assert table(town.load(existing=path), "aliases") == [one, ten]
    assert table(town.load(existing=path, sectors=2), "aliases", "azimuth_deg") == [
        *((one, 0), (one, 180), (ten, 0), (ten, 180))
    ]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("azimuth", "0/120/240", "row 2: 'azimuth' is '0/120/240'.* a row for each antenna"),
        ("azimuth", "999", "--site-azimuth-column"),
        ("azimuth", "1.2 km", "--site-azimuth-column"),
        ("azimuth,azimut", "1,2", "Name one with --site-azimuth-column"),
        ("azimuth,tilt", "0,120", "--site-tilt-column"),
        ("azimuth,etilt,mtilt", "0,60,60", "add up to 120°"),
        ("azimuth,gain", "0,high", "--site-gain-column"),
        ("azimuth,locked", "0,maybe", "Write yes or no"),
    ],
)
def test_bad_cells_are_refused(load, header, cells, message):
    with pytest.raises(InputError, match=message):
        load(header, f"20,{cells}")


def test_flags_name_columns(load, caplog):
    flags = {"site_azimuth_column": "aim", "site_mechanical_tilt_column": "tilt"}
    flags |= {"site_gain_column": "none", "site_antenna_column": "model"}
    study = load("aim,tilt,etilt,gain", "20,30,2,5,9", **flags)
    assert table(study, "azimuth_deg", "tilt_deg", "antenna") == [(30, 7, "sector")]
    assert "no column 'model' for --site-antenna-column" in caplog.text


HEADERS = {
    "Anatel": (
        "NumEstacao,FreqTxMHz=frequency,FreqRxMHz,Azimute=azimuth,CodTipoAntena,GanhoAntena=gain,"
        "FrenteCostaAntena,AnguloMeiaPotenciaAntena=beamwidth,AnguloElevacao=tilt,"
        "AlturaAntena=height,PotenciaTransmissorWatts=power"
    ),
    "ANFR": (
        "STA_NM_ANFR,AER_ID,AER_NB_DIMENSION,AER_NB_AZIMUT=azimuth,AER_NB_ALT_BAS=height,"
        "BAN_NB_F_DEB=frequency,BAN_NB_F_FIN"
    ),
    "ISED": (
        "structure_height,rx_frequency,tx_frequency=frequency,bandwidth,tx_power=power,"
        "tx_ant_model_no=antenna,rx_ant_model_no,tx_ant_height=height,rx_ant_height,"
        "tx_ant_horiz_beamwidth=beamwidth,rx_ant_horiz_beamwidth,rx_ant_vert_beamwidth,"
        "tx_ant_vert_beamwidth=vertical_beamwidth,tx_ant_azimuth=azimuth,rx_ant_azimuth,"
        "tx_ant_elevation_angle=tilt,rx_ant_elevation_angle,tx_ant_gain=gain,rx_ant_gain"
    ),
    "ACMA": (
        "FREQUENCY=frequency,BANDWIDTH,CARRIER_FREQ,TRANSMITTER_POWER=power,TRANSMITTER_POWER_UNIT,"
        "ANTENNA_ID,AZIMUTH=azimuth,HEIGHT=height,TILT=tilt,EIRP,EIRP_UNIT,POWER_IND,ELEVATION"
    ),
    "Atoll": (
        "Site,Transmitter,Frequency Band=frequency,Antenna=antenna,Height (m)=height,"
        "Azimuth (°)=azimuth,Mechanical Downtilt (°)=mechanical_tilt,"
        "Additional Electrical Downtilt (°)=added_tilt,Receiver Antenna Diversity Gain (dB)"
    ),
    "a plan's sites": "rank,name,height_m=height,power_dbm=power,gain,load",
}


@pytest.mark.parametrize("tool", HEADERS)
def test_exports_headers(tool, caplog):
    meant = dict(each.partition("=")[::2] for each in HEADERS[tool].split(","))
    rows, file = (
        pd.DataFrame([dict.fromkeys(meant, "10")]),
        InputFile(Source("existing", Path(tool)), Settings()),
    )
    layout = find_layout(rows, file)
    layout["frequency"] = file.find("frequency", rows) or file.find("band", rows)
    found = {column: name for name, column in layout.items() if column}
    assert found == {column: name for column, name in meant.items() if name}
    assert "WARNING" not in caplog.text


@needs_shared
def test_anatels_list_unedited(tmp_path, caplog):
    path = SHARED / "sites" / "anatel_lavras_2021.csv"
    lavras = Town(tmp_path, ("EPSG:32723", 484_000, 7_643_000))
    corners = [shapely.box(x, y, x + 9, y + 9) for x, y in ((0, 0), (23_000, 12_000))]
    study = lavras.load(
        lavras.layer(corners, height=[5, 5]),
        area=lavras.write("all.gpkg", [shapely.box(0, 0, 23_000, 12_000)]),
        **{"existing": path, "sectors": 3, "site_power_unit": "W", "cell": 2000, "spacing": 5000},
    )
    stated = defaultdict(set)
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            dbm = round(30 + 10 * math.log10(float(row["potencia_transmissao"])), 6)
            values = (*(float(row[name]) for name in ("altura", "ganho_antena", "elevacao")), dbm)
            stated[row["num_estacao"], float(row["azimute"]) % 360].add(values)
    assert (len(study.existing), len(study.existing_sectors)) == (39, 148)
    for each in study.existing_sectors.itertuples():
        values = each.height_m, each.pattern.gain_dbi, each.tilt_deg, round(each.power_dbm, 6)
        assert values in stated.pop((study.existing["name"][each.mast], each.azimuth_deg))
    operators = "BRASIL S.A. (316 rows), TIM S/A (279 rows), OI MÓVEL S.A. (209 rows), CLARO"
    for said in (operators, "mixes bands", "implausible downtilt"):
        assert said in caplog.text
