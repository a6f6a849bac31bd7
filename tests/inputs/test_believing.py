"""A column is believed only when its values agree, and rows only when they belong.

The files are made up, in the forms of real ones. The truth is taken from them with pandas, or is
the reading of a twin file that leaves nothing in doubt.
"""

from functools import cache
from pathlib import Path
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

from geoiaspa import InputError, Scenario, Settings, inspect
from geoiaspa.inputs.costs import price_masts
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measurements.ids import Directory
from geoiaspa.inputs.measurements.readings import read_measurements
from geoiaspa.inputs.study import load_study
from geoiaspa.inputs.tables.sources import locate
from geoiaspa.inputs.trees import read_sizes

CASES = Path(__file__).parent / "cases"
FILES = ("existing", "candidates", "demand", "trees")
ALDER = ["Alder_1", "Alder_2", "Alder_3"]


@cache
def munich():
    return load_study(CASES / "town.geojson", Settings(cell=50), candidates=False).city


def study(**given):
    files = {name: CASES / given[name] for name in FILES if name in given}
    settings = Settings(**{"cell": 10, "sectors": 3} | given | files)
    with mock.patch("geoiaspa.inputs.study.read_city", return_value=munich()):
        return load_study(CASES / "town.geojson", settings, candidates="candidates" in given)


def sectors(file, **given):
    return study(existing=file, **given).existing_sectors


def poles(file, **given):
    return study(candidates=file, preset="small-cell", sectors=None, **given).candidates


def tops_m(file, **given):
    tops = study(trees=file, **given).canopy.top_z
    return np.where(np.isfinite(tops), tops, 0)


def log(file, **given):
    return read_measurements(Settings(measurements=CASES / file, **given), munich())


def rows_of(file):
    return pd.read_csv(CASES / file)


@pytest.fixture
def said(caplog):
    """The warnings so far that hold all these words."""
    return lambda *words: [
        each.message
        for each in caplog.records
        if each.levelname == "WARNING" and all(word in each.message for word in words)
    ]


@pytest.fixture
def changed(tmp_path):
    """A case's file, after a change to its table."""

    def changed(file, change):
        change(rows_of(file)).to_csv(tmp_path / "changed.csv", index=False)
        return tmp_path / "changed.csv"

    return changed


# Positions


def test_position_of_district():
    file = "position-of-district/poles.csv"
    with pytest.raises(InputError, match=r"positions, which differ.*-columns XCOORD,YCOORD"):
        poles(file)
    assert len(poles(file, position_columns="XCOORD,YCOORD")) == 40


def test_a_districts_position_is_told_by_its_values_alone(changed):
    """Here it has the plainest names, and is in degrees while the poles are on a grid."""
    xy = poles(file := "position-of-district/poles.csv", position_columns="XCOORD,YCOORD")
    xy = xy.get_coordinates()

    def change(rows):
        rows = rows.assign(XCOORD=xy["x"], YCOORD=xy["y"])
        return rows.rename(columns={"centrLat": "lat", "centrLon": "lon"})

    with pytest.raises(InputError, match="-columns XCOORD,YCOORD"):
        poles(changed(file, change))


def test_longlat_header():
    found = inspect(CASES / "longlat-header/towers.csv", read_as="candidates")
    assert (found.account.kept, found.account.dropped) == (12, {})
    assert ["coordinates exchanged" in each for each in found.warnings] == [True]


# Loose matches


def test_lamp_watts(said):
    found = poles("lamp-watts/poles.csv")
    assert set(found["power_dbm"]) == {37}
    assert list(found["height_m"]) == list(rows_of("lamp-watts/poles.csv").iloc[:, 3])
    assert not said()


@pytest.mark.parametrize(
    ("header", "is_read", "is_doubted"),
    [
        ("Potenza sorgente (W)", False, True),
        ("Lichtleistung [W]", False, True),
        ("Power (W)", True, True),
        ("TX power (W)", True, False),
    ],
)
def test_the_watts_of_a_pole_in_other_words(changed, said, header, is_read, is_doubted):
    file = changed("lamp-watts/poles.csv", lambda t: t.rename(columns={t.columns[4]: header}))
    assert poles(file)["power_dbm"].max() == (50 if is_read else 37)
    assert bool(said(header, "lamp", "--site-power-column")) == is_doubted


def test_a_loose_match_is_said_until_it_is_confirmed(changed, said, caplog):
    header = "height of bracket"
    file = changed("candidates-removed/poles.csv", lambda t: t.rename(columns={"height_m": header}))
    assert set(poles(file)["height_m"]) == {8}
    assert said(header, "It holds 8", "--site-height-column")
    caplog.clear()
    assert set(poles(file, site_height_column=header)["height_m"]) == {8}
    assert not said(header)


def test_two_loose_matches_are_asked_about(changed):
    def change(rows):
        return rows.rename(columns={"height_m": "arm height"}).assign(**{"shaft height": 9})

    with pytest.raises(InputError, match="'arm height', 'shaft height' all fit"):
        poles(changed("candidates-removed/poles.csv", change))


def test_pole_height_unread():
    found = poles("pole-height-unread/poles.csv")
    assert sorted(set(found["height_m"].round(1))) == [4.9, 6.1, 9.1]


# Columns that have a role's own name


def cycled(rows, *values):
    return np.resize(np.array(values, object), len(rows))


@pytest.mark.parametrize(
    ("columns", "heights_m", "warning"),
    [
        (
            {"height": (1, 2, 3), "height_desc": ("4 m", "6 m", "8 m")},
            {4, 6, 8},
            "codes 1 to 3, so",
        ),
        ({"height": (1, 2, 3)}, {1, 2, 3}, "but it holds only the codes 1 to 3"),
        ({"HEIGHT": (0,), "MOUNT_HT": (5, 8)}, {5, 8}, "'HEIGHT' is empty, so 'MOUNT_HT'"),
        ({"HEIGHT": (0,), "hba": (5, 8)}, {6}, "but 'hba' (5 to 8) could hold it"),
        ({"base height": (519.5, 521.2)}, {6}, "too high, so it is not read"),
        ({"Column height (mm)": (5000, 8000)}, {5, 8}, None),
    ],
)
def test_the_heights_of_lamp_posts(changed, said, columns, heights_m, warning):
    def change(rows):
        rows = rows.drop(columns=["height_m", "status"])
        return rows.assign(**{name: cycled(rows, *own) for name, own in columns.items()})

    assert set(poles(changed("candidates-removed/poles.csv", change))["height_m"]) == heights_m
    assert said(warning) if warning else not said()


def test_sector_numbers_under_the_name_of_an_azimuth(changed, said):
    sectors(changed("list-locked-state/status.csv", lambda t: t.assign(azimuth=cycled(t, 1, 2, 3))))
    assert said("holds 1 to 3, as sector numbers", "--site-azimuth-column")


@pytest.mark.parametrize(
    ("columns", "heights_m", "warning"),
    [
        ({"HAUTEUR (m)": (9,) * 29 + (881818,)}, {9, 15}, "or one over 120 m"),
        ({"height_m": ("05 to 10 m", "9 tot 12 m.", ">21 m")}, {10, 12, 21}, None),
        ({"BAUMHOEHE": (1, 2, 3), "BAUMHOEHE_TXT": ("0-5 m", "6-10 m")}, {5, 10}, "codes 1 to 3"),
        ({"altura_cm": (800,), "crown": (4,)}, {8}, None),
    ],
)
def test_the_heights_in_tree_inventories(changed, said, columns, heights_m, warning):
    def change(rows):
        rows = rows.filter(regex="(?i)^(lat|lon)")
        return rows.assign(**{name: cycled(rows, *own) for name, own in columns.items()})

    file = InputFile(locate("trees", changed("tree-feet/low.csv", change)), Settings())
    trees = read_sizes(file, None)
    assert set(trees["height_m"]) == heights_m
    assert list(trees["crown_m"]) == list(trees["height_m"] / 2)
    assert said(warning) if warning else not said()


# Defaults and their alternatives


def test_list_height_unread(said):
    file = "list-height-unread/cells.csv"
    assert set(sectors(file)["height_m"]) == {20}
    assert said("20 m up, but 'do_cao_anten' (42) could", "--site-height-column")
    assert set(sectors(file, site_height_column="do_cao_anten")["height_m"]) == {42}


def test_list_widths_and_power_unread(said, caplog):
    sectors(file := "list-height-unread/widths.csv")
    assert said("no power", "but 'PMAX' (49) could", "no beamwidth", "'HBWD' (33)", "'VBWD' (7)")
    caplog.clear()
    given = {"power": "PMAX", "beamwidth": "HBWD", "vertical_beamwidth": "VBWD"}
    found = sectors(file, column=given).iloc[0]
    assert (found["power_dbm"], *found["pattern"].widths_deg) == pytest.approx((49, 33, 7), abs=0.1)
    assert not said()


# Rows that do not belong


def test_list_band_names_technology(said):
    carriers = "lte:1800MHz:20MHz,lte:2100MHz:10MHz"
    for name in ("cells", "with_technology"):
        found = sectors(f"list-band-names-technology/{name}.csv", carriers=carriers)
        assert list(found["name"]) == [f"Alder_LTE1800_{n}" for n in "123"]
    assert not said("one network")


@pytest.mark.parametrize(
    "passed",
    [
        "2021-06-30",
        "30.06.2021",
        "06/30/2021 00:00",
        "20210630",
        "30-JUN-21",
        "1625011200000",
        "44377",
    ],
)
def test_list_end_date(changed, passed):
    ends = ["", "9999-12-31", "1900-01-01", *[passed] * 3]
    for file in (own := "list-end-date/cells.csv", changed(own, lambda t: t.assign(date_end=ends))):
        assert list(sectors(file)["mast"]) == [0, 0, 0]
        assert inspect(CASES / file).account.dropped == {"past their end date": 3}


@pytest.mark.parametrize("header", ["band", "frequency"])
def test_a_technology_as_the_letter_of_a_band(changed, header):
    def change(rows):
        bands = rows.pop("band").replace({"LTE": "L", "GSM": "G", "UMTS": "U"}, regex=True)
        return rows.assign(**{header: bands})

    file = changed("list-band-names-technology/cells.csv", change)
    found = sectors(file, carriers="lte:1800MHz:20MHz,lte:2100MHz:10MHz")
    assert list(found["name"]) == [f"Alder_LTE1800_{n}" for n in "123"]


def test_every_status_counts(changed):
    def change(rows):
        return rows.assign(operationalState=["DISABLED", *["ENABLED"] * 5])

    assert list(sectors(changed("list-locked-state/words.csv", change))["name"]) == ALDER[1:]


@pytest.mark.parametrize(("header", "cells"), [("Removed", "NY"), ("Expiry", ["", "2019-03-31"])])
def test_an_end_under_another_name_is_doubted(changed, said, header, cells):
    def change(rows):
        return rows.drop(columns="status").assign(**{header: cycled(rows, *cells)})

    assert len(poles(file := changed("candidates-removed/poles.csv", change))) == 40
    assert said(f"--column end_date={header}")
    assert len(poles(file, column={"end_date": header})) == 20


def test_candidates_removed(changed):
    rows = rows_of(file := "candidates-removed/poles.csv")
    active = list(rows["name"][rows["status"] == "Active"])
    assert (list(poles(file)["name"]), len(active)) == (active, 10)
    assert len(poles(changed(file, lambda t: t.replace("Removed", "Proposed")))) == 40


@pytest.mark.parametrize(
    ("header", "words"), [("remark", {}), ("status", {"Active": "ok", "Removed": "pois"})]
)
def test_rows_that_may_not_belong_are_doubted(changed, said, header, words):
    def change(rows):
        return rows.replace(words).rename(columns={"status": header})

    file = changed("candidates-removed/poles.csv", change)
    mend = f"{header}={words.get('Removed', 'Removed')}"
    assert len(poles(file)) == 40
    assert said(f"--drop-rows {mend}")
    assert len(poles(file, drop_rows=mend)) == 10


@pytest.mark.parametrize("count", [None, 3])
def test_list_indoor_cells(count):
    found, right = (
        study(existing=f"list-indoor-cells/{name}.csv", sectors=count).existing
        for name in ("cells", "outdoor")
    )
    pd.testing.assert_frame_equal(found, right)
    assert inspect(CASES / "list-indoor-cells/cells.csv").account.dropped == {"of indoor cells": 1}


def test_list_locked_state(said):
    for name in ("words", "status"):
        assert list(sectors(f"list-locked-state/{name}.csv")["name"]) == ALDER
    assert len(sectors("list-locked-state/codes.csv")) == 6
    assert said("--drop-rows administrativeState=3")
    found = sectors("list-locked-state/codes.csv", drop_rows="administrativeState=3")
    assert list(found["name"]) == ALDER


def test_rows_are_dropped_from_any_table_and_counted():
    file, given = CASES / "list-locked-state/codes.csv", ["SITE=birch", "azimuth=150"]
    dropped = {"whose site is birch": 3, "whose azimuth is 150": 1}
    assert inspect(file, drop_rows=given).account.dropped == dropped
    assert log("log-text-cell-id/log.csv", drop_rows={"cell_id": "alder_30"}).table.shape[0] == 280
    rows = rows_of(file := "demand-editor-column/joined.csv")
    people = study(demand=file, drop_rows="Join_Count=0").people
    assert people == rows["households"][rows["Join_Count"] == 1].sum()
    assert (
        len(sectors("list-end-date/cells.csv", drop_rows="date_end=", column="end_date=none")) == 3
    )


def test_rows_are_dropped_from_the_buildings_too(tmp_path, said):
    town = gpd.read_file(CASES / "town.geojson").assign(building="yes", operator=None)
    town.loc[:2, "building"] = "greenhouse"
    town.to_file(path := tmp_path / "town.gpkg")
    account = inspect(path, drop_rows=["Building=Greenhouse", "operator="]).account
    assert (account.kept, account.dropped) == (len(town) - 3, {"by their building": 3})
    # The list lacks the column, which is no fault, since the buildings have it.
    given = Settings(cell=50, existing=CASES / "sectors.csv", drop_rows="building=greenhouse")
    found = load_study(path, given, candidates=False)
    assert (len(found.city.buildings), len(found.existing)) == (len(town) - 3, 2)


def proposal_costs(folder, header, cells, **given):
    rows_of("sectors.csv").assign(**{header: cells}).to_csv(folder / "new.csv", index=False)
    given["planned"] = folder / "new.csv"
    return price_masts(study(**given).planned, Settings(**given))


def test_a_proposals_costs_are_read_as_a_candidates_are(tmp_path, said):
    assert proposal_costs(tmp_path, "cost", ["", 70, "", 90, 80, 90]) == [70, 90]
    assert said("The sectors of 1 mast(s) differ in cost")
    each = [70] * 3 + [90] * 3
    assert proposal_costs(tmp_path, "Budget", each, column="cost=Budget") == [70, 90]
    assert proposal_costs(tmp_path, "cost", each, column="cost=none") == [1, 1]
    assert proposal_costs(tmp_path, "price index", each) == [1, 1]
    assert said("'price index' is something else")


def test_a_need_or_a_reference_power_that_is_lost_is_said(tmp_path, said):
    zone = '"POLYGON ((11.569 48.139, 11.57 48.139, 11.57 48.14, 11.569 48.139))"'
    path = tmp_path / "zones.csv"
    path.write_text(f"wkt,name,min_rsrp,throughput\n{zone},A,#DIV/0!,20\n{zone},,-95,50\n")
    assert list(study(needs=path).needs["name"]) == ["A", "Zone 2"]
    assert said("1 zone(s) have no number in 'min_rsrp' (row 2: '#DIV/0!')")
    assert said("'throughput' (20 to 50) could hold it")
    assert list(study(districts=path).districts) == ["name", "min_rsrp", "throughput", "geometry"]

    rows = rows_of("sectors.csv").drop(columns="power_dbm")
    rows.assign(rs_power=["#N/A", *[15.2] * 5]).to_csv(tmp_path / "cells.csv", index=False)
    sectors(tmp_path / "cells.csv")
    assert said("1 site(s) have no usable 'rs_power'")


def test_rows_to_drop_that_do_not_exist(said):
    file = "list-locked-state/codes.csv"
    assert len(sectors(file, drop_rows="site=Cedar")) == 6
    assert said("leaves out no row", "'Alder', 'Birch'")
    load_study(CASES / "town.geojson", Settings(cell=50, drop_rows="status=gone"), candidates=False)
    assert said("--drop-rows status=gone leaves out no building")
    for given, message in {
        "stie=Birch": "no column 'stie'.*It has 'site'",
        "height_m=30": "leaves no row",
        "site": "COLUMN=VALUE",
    }.items():
        with pytest.raises(InputError, match=message):
            sectors(file, drop_rows=given)


# Logs


def test_log_nr_beside_anchor(said):
    rows = rows_of(file := "log-nr-beside-anchor/log.csv")
    assert list(log(file, technology="NR").table["level_db"]) == list(rows["nr_rsrp(dBm)"])
    assert list(log(file, technology="LTE").table["level_db"]) == list(rows["rsrp(dBm)"])
    assert not said()
    assert log(file).column == "rsrp(dBm)"
    assert said("not 'nr_rsrp(dBm)'", "--technology NR")


def test_log_text_cell_id():
    table, found = sectors("log-text-cell-id/sectors.csv"), log("log-text-cell-id/log.csv")
    directory = Directory(table["aliases"], found.ids)
    aims = [table["azimuth_deg"][list(directory.find(ids))].item() for ids in found.ids]
    named = [f"alder_{aims[number]:.0f}" for number in found.table["ids"]]
    assert (named, len(named)) == (list(rows_of("log-text-cell-id/log.csv")["cell_id"]), 420)


@pytest.mark.parametrize("given", [{}, {"level_column": "abstractSignalStr"}])
def test_log_bars(given):
    with pytest.raises(InputError, match="holds 1 to 4, as a phone's bars do"):
        log("log-bars/log.csv", **given)


def test_azimuth_backwards(said):
    folder = CASES / "azimuth-backwards"
    options = {"quality": "draft", "sectors": 3, "cell": 10, "area": folder / "area.geojson"}
    options |= {"existing": folder / "no_azimuths.csv", "baselines": False}
    with Scenario(CASES / "town.geojson", **options) as scenario:
        found = scenario.calibrate(measurements=folder / "log.csv")
    aims = found.sectors.set_index("name")["azimuth_deg"]
    assert list(aims[ALDER]) == pytest.approx([30, 150, 270], abs=15)
    assert not said("Measure on more sides")


# Demand


def test_demand_editor_column(changed):
    rows = rows_of(file := "demand-editor-column/joined.csv")
    unnamed = changed(file, lambda t: t.rename(columns={"households": "kotitaloudet"}))
    assert study(demand=file).people == study(demand=unnamed).people == rows["households"].sum()
    assert study(demand="demand-editor-column/addresses.csv").people == 40


def test_demand_house_number():
    assert study(demand="demand-house-number/addresses.csv").people == 40


# Trees


@pytest.mark.parametrize(
    "file",
    [
        "tree-height-not-a-height/trunks.csv",
        "tree-height-not-a-height/classes.csv",
        "tree-columns/trunk.csv",
    ],
)
def test_tree_height_not_a_height(said, file):
    assert tops_m(file).max() == 15
    assert said("no tree height is read", "15 m")


def test_classes_of_height_are_told_by_their_values_alone(changed, said):
    def change(rows):
        return rows.rename(columns={"height_range_id": "height group"})

    assert tops_m(changed("tree-height-not-a-height/classes.csv", change)).max() == 15
    assert said("'height group' holds only the codes 1 to 8")


def test_tree_feet(said, caplog):
    right = tops_m("tree-height-not-a-height/metres.csv")
    found = tops_m("tree-feet/low.csv", unit="tree_height=ft")
    assert not said()
    assert found.max() == pytest.approx(right.max(), abs=0.1)
    assert found.sum() == pytest.approx(right.sum(), rel=0.03)
    tops_m("tree-feet/low.csv")
    assert said("feet", "--unit tree_height=ft")
    with pytest.raises(InputError, match="feet, give --unit tree_height=ft") as refused:
        tops_m("tree-feet/tall.csv")
    assert str(inspect(CASES / "tree-feet/tall.csv", read_as="trees").refusal) == str(refused.value)


def test_a_canopy_in_feet(tmp_path):
    """Its values are whole feet."""
    right = tops_m("tree-feet/canopy_m.tif")
    np.testing.assert_allclose(tops_m("tree-feet/canopy_ft.tif"), right, atol=0.16)
    with rasterio.open(CASES / "tree-feet/canopy_ft.tif") as tagged:
        values, profile = tagged.read(), tagged.profile
    with rasterio.open(tmp_path / "bare.tif", "w", **profile) as bare:
        bare.write(values)
    np.testing.assert_allclose(tops_m(bare.name, unit="tree_height=ft"), right, atol=0.16)


def test_canopy_is_surface(said):
    file = "canopy-is-surface/canopy.tif"
    for read in (tops_m, lambda file: inspect(CASES / file, read_as="trees")):
        with pytest.raises(InputError, match="57 m high everywhere, as a surface model is"):
            read(file)
    assert 2 < tops_m("canopy-is-surface/heights.tif").max() < 40
    assert not said()


def test_tree_columns():
    right = tops_m("tree-columns/right.csv")
    assert tops_m("tree-columns/area.csv").sum() == pytest.approx(right.sum(), rel=0.05)
    with pytest.raises(InputError, match=r"67 times as wide.*--unit crown=cm"):
        tops_m("tree-columns/centimetres.csv")
    np.testing.assert_array_equal(tops_m("tree-columns/centimetres.csv", unit="crown=cm"), right)


# Units


def test_a_unit_can_be_stated_for_any_quantity(changed):
    def change(rows):
        bare = {"height": 100, "power": 20, "gain": 15, "frequency": 1_800_000, "dx": 10}
        return rows.drop(columns="height_m").assign(azimuth=np.radians(rows["azimuth"]), **bare)

    units = {"height": "ft", "power": "W", "gain": "dBd", "azimuth": "rad", "offset_x": "ft"}
    file = "list-locked-state/status.csv"
    found = study(existing=changed(file, change), unit=units | {"frequency": "kHz"})
    first = found.existing_sectors.iloc[0]
    assert [*first[["height_m", "power_dbm", "azimuth_deg", "frequency_hz"]]] == pytest.approx(
        [30.48, 43.01, 30, 1.8e9], abs=0.01
    )
    assert first["pattern"].gain_dbi == pytest.approx(17.15)
    moved_m = found.existing.geometry.x - study(existing=file).existing.geometry.x
    assert moved_m.item() == pytest.approx(3.048)


def test_the_units_of_levels_and_of_buildings(changed):
    def change(rows):
        return rows.assign(avg_rsrp=rows["avg_rsrp"] + 140)

    file, given = "log-text-cell-id/log.csv", {"unit": "level=ASU", "technology": "LTE"}
    assert list(log(changed(file, change), **given).table["level_db"]) == list(
        rows_of(file)["avg_rsrp"]
    )
    settings = Settings(unit="building_height=ft", cell=50)
    heights_m = load_study(CASES / "town.geojson", settings, candidates=False).city.buildings[
        "height_m"
    ]
    assert list(heights_m) == pytest.approx(list(munich().buildings["height_m"] * 0.3048))


@pytest.mark.parametrize("given", ["height=dBm", "pci=m", "building_height=km"])
def test_a_unit_that_is_not_the_roles(given):
    with pytest.raises(InputError, match="that is no unit of"):
        sectors("list-locked-state/status.csv", unit=given)
