"""One vocabulary for lists and logs, the user's corrections, and the doubts that values raise."""

import re
from pathlib import Path

import pytest

from geoiaspa import InputError, Settings
from geoiaspa.inputs.channels import band_hz, channel_hz, technologies
from geoiaspa.inputs.inspection import inspect
from geoiaspa.inputs.measurements.readings import read_measurements
from geoiaspa.inputs.roles import ROLES
from geoiaspa.inputs.study import load_study
from scene_builder.notes import listening
from tests.inputs.town import SHARED, needs_shared

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def table(town):
    """Rows that all stand at one place."""

    def table(header, *lines, name="table.csv"):
        lon, lat = town.lon_lat(60, 230)
        body = [f"{lat:.7f},{lon:.7f},{line}" for line in lines]
        return town.text(name, "\n".join([f"lat,lon,{header}", *body]))

    return table


@pytest.mark.parametrize(
    ("role", "value", "headers"),
    [
        ("pci", 7, "PCI,mPci,lte_primary_pci,LTE KPI PCell Serving PCI,PhysCellId,servingpci,PSC"),
        ("channel", 1300, "EARFCN,earfcndl,EARFCN(DL),mEarfcn,DL_EARFCN,NRARFCN,CH,频点"),
        ("cell_id", 25601, "ECI,mCi,Serving Cell Identity,lte_cell_id,CellID,ECellID"),
        ("node", 100, "NODE,eNB,eNodeB ID,lte_enb_id,gNB_ID"),
        ("technology", "4G", "TECH,NetworkMode,Network Type,SYSTEM,RAT,Tecnologia,net_type"),
        ("band", "B3", "Band,LTE_Band"),
        (None, 7, "N1 PCI,Neighbor PCI,PCI mod 3,UL EARFCN,Channel bandwidth,SCell PCI,Mode"),
    ],
)
def test_a_header_means_the_same_in_a_list_and_in_a_log(table, role, value, headers):
    for header in headers.split(","):
        for kind, other in (("existing", "azimuth"), ("measurements", "rsrp")):
            found = inspect(table(f"{header},{other}", f"{value},-90"), read_as=kind)
            assert str(role) in str(found.roles[header]).split(", "), (header, kind)
            assert found.refusal is None


@pytest.mark.parametrize(
    ("channel", "technology", "mhz"),
    [
        (1300, None, 1815), (6300, "LTE", 806), (632628, None, 3489.42), (10712, "UMTS", 2142.4),
        (3011, "UMTS", 942.2), (62, "GSM", 947.4), (975, "GSM", 925.2), (700, "GSM", 1842.8),
    ],
)  # fmt: skip
def test_channel_numbers(channel, technology, mhz):
    assert channel_hz(channel, technology) == pytest.approx(mhz * 1e6)


def test_band_numbers_and_technologies():
    assert [band_hz(each) / 1e6 for each in (3, "B20", "Band 7", "n78")] == [
        1842.5,
        806,
        2655,
        3550,
    ]
    named = ("HSPA+", "LTE-A", "5G NSA", "UMTS, LTE", "WCDMA", "3.5GHz", "Altena", "E-UTRAN")
    assert [" ".join(technologies(each)) for each in named] == [
        *("UMTS", "LTE", "NR", "LTE UMTS", "UMTS", "", "", "LTE")
    ]


def test_a_log_of_two_technologies_in_one_row(table):
    path = table("nr_pci,lte_pci,nr_rsrp,lte_rsrp", "500,64,-70,-90")
    roles = inspect(path, technology="LTE").roles
    assert [each for each in roles if roles[each]] == ["lat", "lon", "lte_pci", "lte_rsrp"]
    assert inspect(path, column="level=nr_rsrp").roles["nr_pci"] == "pci"


def test_any_role_can_be_given_in_any_language(town):
    lon, lat = town.lon_lat(60, 230)
    rows = [f"{lat},{lon},{aim},{on},31,9" for aim, on in ((40, "yes"), (200, "yes"), (300, "no"))]
    path = town.text("list.csv", "\n".join(["vĩ độ,kinh độ,hướng,phát sóng,độ cao,azimuth", *rows]))
    given = {"lat": "vĩ độ", "longitude": "Kinh độ", "azimuth": "hướng", "active": "phát sóng"}
    study = town.load(existing=path, sectors=3, column=given | {"height": "độ cao"})
    assert study.existing_sectors[["azimuth_deg", "height_m"]].values.tolist() == [
        [40, 31],
        [200, 31],
    ]
    assert town.xy(study.existing).round(2).tolist() == [[60, 230]]


def test_one_role_may_have_a_header_in_each_file(town, table, caplog):
    files = {"existing": table("a", 64, name="a.csv"), "measurements": table("b,rsrp", "64,-90")}
    study = town.load(column=["pci=a", "pci=b"], **files)
    readings = read_measurements(Settings(column=["pci=a", "pci=b"], **files), study.city)
    assert "pci:64" in study.existing_sectors["aliases"][0]
    assert readings.ids[0].pci == "64"
    assert "has no column" not in caplog.text
    town.load(column="pci=c", **files)
    assert "has no column 'c' for --column pci=c" in caplog.text


def test_trees_take_roles_too(town):
    path = town.write("trees.gpkg", [(60, 230)], h=[21], crown_m=[8], species=["oak"])
    found = inspect(path, read_as="trees", column="tree_height=h")
    assert found.roles == {"h": "tree_height", "crown_m": "crown", "species": None}
    assert town.load(trees=path, column="tree_height=h").canopy.top_z.max() == 21


def test_buildings_take_a_role_too(town):
    buildings = town.buildings.rename(columns={"height": "q"})
    study = town.load(city=buildings, column="building_height=q")
    assert study.city.buildings["height_m"].max() == 30


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("azimuth", "give ROLE=HEADER"),
        ("hieght=a", "no role 'hieght'. Did you mean height"),
        ("azimuth=b", "has no column 'b'. Give --column azimuth=HEADER one of 'lat', 'lon', 'a'"),
    ],
)
def test_a_correction_that_fits_nothing_is_refused(town, table, given, message):
    with pytest.raises(InputError, match=message):
        town.load(existing=table("a", 1), sectors=3, column=given)


@pytest.mark.parametrize(
    ("other", "values", "role"),
    [
        ("height", ["LTE", "GSM", "LTE", "UMTS"], "technology"),
        ("height", [1300, 6300, 1300, 6300], "channel"),
        ("height", [35, 155, 275, 35], "azimuth"),
        ("height", ["ja", "nein", "ja", "ja"], "active"),
        ("height", ["Activated", "Deactivated"] * 2, "active"),
        ("height", ["Macro", "Omni"] * 2, "omni"),
        ("rsrp", ["Serving", "Listed", "Detected", "SCell 1"], "serving"),
        ("rsrp", ["4G", "3G", "4G", "4G"], "technology"),
        ("rsrp", [632628] * 4, "channel"),
        ("rsrp", [1, 0, 0, 1], "serving"),
        *(("height", each, None) for each in ([1, 2, 3, 4], ["a"] * 4, [2019, 2021] * 2, [0] * 4)),
    ],
)
def test_values_raise_a_doubt_that_the_named_flag_settles(table, other, values, role):
    path = table(f"{other},foo", *(f"{30 if other == 'height' else -90},{v}" for v in values))

    def doubts(**given):
        return [each for each in inspect(path, **given).warnings if "'foo' is not read" in each]

    assert [f"--column {role}=foo" in each for each in doubts()] == [True] * bool(role)
    assert doubts(column="ignore=foo") == doubts(column=f"{role or 'name'}=foo") == []


@pytest.mark.parametrize(("value", "is_doubted"), [(1300, True), (6300, True), (1800, False)])
def test_a_frequency_may_be_a_channel_number(table, value, is_doubted):
    warnings = inspect(table("rsrp,Freq", f"-90,{value}")).warnings
    assert ["--column channel=Freq" in each for each in warnings] == [True] * is_doubted


def test_of_several_cell_ids_the_whole_number_counts(table):
    roles = inspect(table("CGI,Cell ID,Cell Identity,rsrp", "244-5-7-100,1,25601,-90")).roles
    assert [header for header in roles if roles[header] == "cell_id"] == ["Cell Identity"]


def test_rows_with_one_position_and_aim_raise_a_doubt(table):
    rows = ["30,a", "30,b", "150,a"]
    (doubt,) = inspect(table("azimuth,layer", *rows)).warnings
    assert re.search("1 row.* position and aim .*row 3.* differ in 'layer'", doubt)
    told_apart = inspect(table("azimuth,frequency", "30,1815", "30,1845"))
    assert (told_apart.warnings, told_apart.account.kept) == ((), 1)


@pytest.mark.parametrize(
    ("header", "cells", "kept"),
    [
        ("Status", ["On Air", "Dismantled", "", "Planned"], 2),
        ("in_service", ["Y", "N", "Y", "Y"], 3),
        ("Status", ["Planned"] * 4, 4),
        ("State", ["TX", "NY", "OR", "IN"], 4),
    ],
)
def test_rows_that_are_off_the_air(table, header, cells, kept):
    path = table(f"azimuth,{header}", *(f"{90 * n},{cell}" for n, cell in enumerate(cells)))
    assert inspect(path).account.kept == kept


@pytest.mark.parametrize(
    ("header", "cells"), [("omni", "YN"), ("omni", "10"), ("omni", "OD"), ("directional", "NY")]
)
def test_the_ways_to_mark_an_omni(town, table, header, cells):
    path = table(f"azimuth,{header}", f"0,{cells[0]}", f"90,{cells[1]}")
    patterns = town.load(existing=path, sectors=3).existing_sectors["pattern"]
    assert [each.is_directional for each in patterns] == [False, True]


@pytest.mark.parametrize(
    ("header", "line", "dbm"), [("asu,tech", "50,LTE", -90), ("signal,tech", "16,GSM", -81)]
)
def test_asu(town, table, header, line, dbm):
    settings = Settings(measurements=table(header, line), technology=line[3:])
    assert list(read_measurements(settings, town.load().city).table["level_db"]) == [dbm]


def test_inspect_shows_roles_values_and_rows():
    found = inspect(CASES / "list-inactive-rows/transmitters.txt")
    assert list(found.roles.values()) == [
        *("site", "sector", "active", "x", "y", "offset_x", "offset_y", "height", "azimuth"),
        *("mechanical_tilt", "power"),
    ]
    assert found.account.columns[1].values == ("Alder-1", "Alder-2", "Alder-3")
    assert (found.read_as, found.account.kept, found.account.dropped) == (
        "existing",
        3,
        {"inactive": 3},
    )


def test_inspect_shows_the_columns_of_a_file_that_is_refused(table):
    found = inspect(table("azimuth,power,owner", "30,20,me"))
    assert "--site-power-unit" in str(found.refusal)
    assert (found.roles["azimuth"], found.account.unread, found.account.kept) == (
        "azimuth",
        ["owner"],
        0,
    )


@pytest.mark.parametrize(
    ("file", "kind"),
    [
        ("town.geojson", "buildings"),
        ("log-without-header/log.csv", "measurements"),
        ("log-asu/log.csv", "measurements"),
        ("list-sector-wedges/large.geojson", "existing"),
        ("list-omni-flag/register.csv", "existing"),
        ("zones-nested-zip/reserves.zip", "exclude"),
    ],
)
def test_inspect_tells_the_kind_of_file(file, kind):
    assert inspect(CASES / file).read_as == kind


@pytest.mark.parametrize("file", ["list-earfcn/tilts.csv", "list-sector-wedges/small.geojson"])
def test_inspect_gives_the_account_of_a_run(file):
    heard = []
    with listening(heard.append):
        settings = Settings(existing=CASES / file, sectors=3, cell=50)
        load_study(CASES / "town.geojson", settings, candidates=False)
    accounts = [note.account for note in heard if note.account]
    assert accounts == [inspect(CASES / each).account for each in ("town.geojson", file)]


@needs_shared
@pytest.mark.parametrize(
    ("file", "kind", "kept"),
    [
        ("logs/gnettrack_dakar.txt", "measurements", 149),
        ("logs/opencellid_measurements_ambato.csv", "measurements", 473),
        ("drive_tests/dtu/sites.csv", "existing", 3),
    ],
)
def test_inspect_real_files(file, kind, kept):
    found = inspect(SHARED / file)
    assert (found.read_as, found.account.kept) == (kind, kept)


def test_a_feature_that_gdal_skips_is_counted(tmp_path):
    text = (CASES / "list-sector-wedges/small.geojson").read_text()
    (path := tmp_path / "a.geojson").write_text(text.replace('"Feature"', '"Feture"', 1))
    account = inspect(path).account
    assert (account.kept, account.dropped) == (2, {"damaged": 1})


def test_an_exclusion_file_without_a_zone_is_refused(town):
    empty = town.text("zones.geojson", '{"type": "FeatureCollection", "features": []}')
    with pytest.raises(InputError, match="holds no zone"):
        town.load(exclude=empty)


def test_the_docs_list_every_role():
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text()
    cells = (line.split("|")[1] for line in page.splitlines() if line.startswith("| `"))
    assert set(ROLES) <= {name for cell in cells for name in re.findall(r"`(\w+)`", cell)}
