"""The ids and columns of the user's lists last through every command."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geoiaspa
from geoiaspa.network.ids import MOST_ID
from scene_builder import load_city
from scene_builder.building_ids import building_labels
from tests import towns
from tests.outputs.page import Page

CASES = Path(__file__).with_name("cases")
TOWN = CASES / "prune-range/town.geojson"  # which these cases share
OPTIONS = towns.MACRO | {"cell": 10, "evaluation_rays": 5000}
PLACES = [(20, 20), (200, 200), (80, 260), (260, 80), (140, 140), (20, 140)]


def as_text(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")


def write_list(path, site_ids, **columns):
    """Two sectors on each mast. Its headers rival ours for the position, the height and the aim."""
    x, y = np.repeat(PLACES[: len(site_ids)], 2, axis=0).T
    points = towns.layer(shapely.points(x, y)).to_crs(4326).geometry
    table = pd.DataFrame({"Site ID": np.repeat(site_ids, 2), "lat": points.y, "lon": points.x})
    table = table.assign(height="36.0", Azimuth=["0", "20"] * len(site_ids), **columns)
    table.to_csv(path, index=False)
    return path


def test_a_removal_has_the_id_of_the_users_list(tmp_path):
    listed = CASES / "site-ids-renumbered/sectors.csv"
    geoiaspa.prune(TOWN, out=tmp_path, existing=listed, remove=1, **OPTIONS)
    names = dict(pd.read_csv(listed)[["site_id", "name"]].values)
    for file, rows in (("removals.csv", 1), ("sectors.csv", 6)):
        table = pd.read_csv(tmp_path / file)
        assert list(table["site_id"].map(names)) == list(table["name"]) and len(table) == rows


def test_a_large_id_reaches_the_raster_and_a_larger_one_is_refused(tmp_path):
    listed, place = CASES / "large-site-id/sectors.csv", {"x": 691060.0, "y": 5335180.0}
    with geoiaspa.Scenario(TOWN, existing=listed, **OPTIONS) as scenario:
        network = scenario.existing.add(20_000_001, **place)
        scenario.evaluate(network).write(tmp_path)
    with rasterio.open(tmp_path / "best_server.tif") as file:
        assert set(np.unique(file.read())) - {-1, 0} == {1, 2, 3, 20_000_001}
    with pytest.raises(geoiaspa.InputError, match="from 1 to 2,147,483,647"):
        network.add(MOST_ID + 1, **place)
    assert network.add(MOST_ID, **place).add(**place).masts[-1].site_id == 4


def test_odd_ids_and_own_columns_last_through_tuning_its_list_and_its_folder(city, tmp_path):
    site_ids = ["HEL-1", "007", "12345678901234567890", "30", "30", ""]
    own = {"PCI": [f"{n:03}" for n in range(12)], "Name": "=Oak", "Sector ID": range(112, 100, -1)}
    own |= {"Owner": np.repeat(list("ABCDEF"), 2), "Balance": "-3"}
    listed = write_list(tmp_path / "list.csv", site_ids, **own)
    out = tmp_path / "out"
    tuned = geoiaspa.tune(city, out=out, existing=listed, max_changes=3, **OPTIONS)
    assert list(tuned.network.sites["site_id"]) == [31, 7, 32, 30, 33, 34]

    taken = {name: f"source_{name}" for name in ("Name", "PCI")}
    theirs = as_text(listed).rename(columns=taken).set_index("Sector ID", drop=False)
    ours = as_text(out / "sectors.csv").set_index("sector_id").loc[theirs.index]
    assert ours[theirs.columns].replace("'=Oak", "=Oak").values.tolist() == theirs.values.tolist()
    assert list(ours["source_site_id"]) == list(theirs["Site ID"])
    assert list(ours["pci"]) == [str(number) for number in range(12)]
    changes = as_text(out / "changes.csv").set_index("sector_id")
    columns = ["Site ID", "source_PCI", "Owner"]
    assert changes[columns].values.tolist() == theirs.loc[changes.index, columns].values.tolist()
    masts = gpd.read_file(out / "plan.gpkg", layer="existing")
    assert list(masts["Owner"]) == list("ABCDEF") and not {"source_PCI", "height", "lat"} & set(
        masts
    )
    assert len(changes) and "HEL-1 (no. 31)" in Page(out / "report.html").text

    # The list's old azimuths are still in the file, and must not undo the tuning.
    names = [*tuned.network.sectors.columns]
    for again in (
        geoiaspa.Scenario(city, existing=out / "sectors.csv", **OPTIONS),
        geoiaspa.Scenario(city, existing=out / "plan.gpkg", **OPTIONS),
        geoiaspa.Scenario.open(out),
    ):
        tables = (each.sectors.sort_values("sector_id") for each in (again.existing, tuned.network))
        found, wanted = (each.reset_index(drop=True) for each in tables)
        assert set(found.columns) == set(names)
        pd.testing.assert_frame_equal(found[names], wanted, check_dtype=False)


@pytest.mark.parametrize(("site_ids", "new"), [([2, 900], [901, 902]), ([40, 30], [1, 2])])
def test_new_masts_take_no_id_of_the_list(city, tmp_path, site_ids, new):
    poles = towns.layer(shapely.points(PLACES[2:]), id=list("WXYZ"), owner=list("wxyz"), height=36)
    listed = write_list(tmp_path / "list.csv", site_ids)
    with geoiaspa.Scenario(city, existing=listed, candidates=poles, **OPTIONS) as scenario:
        result = scenario.plan(sites=2, refine=False, baselines=False)
    assert list(result.existing["site_id"]) == site_ids
    assert list(result.sites["site_id"]) == new == list(result.search_areas["site_id"])
    assert list(result.sites["rank"]) == [1, 2]
    chosen = poles.sjoin_nearest(result.sites, how="right")
    assert list(chosen["id_left"]) == list(chosen["source_site_id"])
    assert list(chosen["owner_left"]) == list(chosen["owner_right"])


def test_buildings_keep_their_ids_and_descriptions(tmp_path):
    blocks = towns.blocks(2).assign(building_id=[40, 30, 20, 10], street=list("abcd"), kind="x")
    buildings = load_city(blocks).buildings
    assert buildings[["building_id", "street", "source_kind"]].values.tolist() == [
        [number, street, "x"] for number, street in zip([40, 30, 20, 10], "abcd", strict=True)
    ]
    again = load_city(towns.save(buildings, tmp_path / "again.gpkg")).buildings
    pd.testing.assert_frame_equal(again, buildings, check_dtype=False)

    coded = load_city(blocks.assign(building_id=["007", "B", "B", "9"])).buildings
    assert list(coded["source_building_id"]) == ["007", "B", "B", "9"]
    assert list(building_labels(coded))[:2] == ["building 1 (id 007)", "building 2 (id B)"]
