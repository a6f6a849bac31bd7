import csv

import geopandas as gpd
import pyogrio
import pytest
import shapely

from geoiaspa.outputs.contents import result_files, write_scene_layers
from tests.outputs.handmade import CREDIT, make_result

LAYERS = dict.fromkeys(["sites", "existing", "candidates", "alternatives"], "Point")
LAYERS |= dict.fromkeys(
    ["exclusions", "buildings", "area", "sectors", "search_areas", "coverage_areas"], "MultiPolygon"
)


def degrees(table):
    return shapely.get_coordinates(table.to_crs(4326).geometry)


def test_geopackage_holds_every_layer_in_place(plan):
    result, folder = plan
    study, path = result.study, folder / "plan.gpkg"
    assert dict(pyogrio.list_layers(path)) == LAYERS | {"layer_styles": None}
    for name, table in {
        "sites": result.sites,
        "existing": result.existing,
        "candidates": study.candidates,
        "exclusions": study.exclusions,
        "buildings": study.city.buildings,
        "search_areas": result.search_areas,
    }.items():
        back = gpd.read_file(path, layer=name)
        assert back.crs.equals(table.crs)
        assert degrees(back) == pytest.approx(degrees(table), abs=1e-9)
        assert set(table.columns) - {"FID"} <= set(back.columns)
    assert CREDIT in pyogrio.read_info(path, layer="sites")["dataset_metadata"]["COPYRIGHT"]


def test_empty_layers_have_the_types_of_full_ones(plan, evaluation):
    assert dict(pyogrio.list_layers(evaluation[1] / "plan.gpkg")).items() >= LAYERS.items()
    layers = ("sites", "candidates", "search_areas", "alternatives")
    for file, layer in [*(("plan.gpkg", layer) for layer in layers), ("sites.shp", None)]:
        full, empty = (pyogrio.read_info(run[1] / file, layer=layer) for run in (plan, evaluation))
        assert empty["features"] == 0 and empty["crs"] == "EPSG:3067"
        assert list(empty["fields"]) == list(full["fields"])
        assert list(empty["dtypes"]) == list(full["dtypes"])


@pytest.mark.parametrize("suffix", ["shp", "geojson", "kml", "csv"])
def test_site_file_reopens_in_place(plan, suffix):
    result, folder = plan
    back = gpd.read_file(folder / f"sites.{suffix}")
    assert degrees(back) == pytest.approx(degrees(result.sites), abs=1e-9)
    assert back["rank"].tolist() == [1, 2, 3]
    assert back["height_m"].tolist() == [20] * 3
    assert back["mean_mbps" if suffix == "shp" else "mean_rate_mbps"].tolist() == [31.5] * 3
    assert back.crs.is_geographic == (suffix in ("geojson", "kml"))


@pytest.mark.parametrize("suffix", ["shp", "geojson", "kml", "csv"])
def test_site_file_of_an_evaluation_is_empty_but_opens(evaluation, suffix):
    assert gpd.read_file(evaluation[1] / f"sites.{suffix}").empty


def test_csv_gives_latitude_and_longitude(plan):
    result, folder = plan
    with (folder / "sites.csv").open(newline="") as file:
        first = next(csv.DictReader(file))
    assert first["rank"] == "1"
    position = [float(first["longitude"]), float(first["latitude"])]
    assert position == pytest.approx(degrees(result.sites)[0], abs=1e-8)


def test_alternatives_are_points_labelled_by_their_mast(plan):
    result, folder = plan
    places = gpd.read_file(folder / "plan.gpkg", layer="alternatives").set_index("label")
    assert list(places.index[2:5]) == ["1c", "2a", "2b"]
    assert places.geometry["2b"].distance(result.sites.geometry[1]) == pytest.approx(20)
    assert places["loss"]["2b"] == 0.014
    assert degrees(places) == pytest.approx(places[["longitude", "latitude"]].to_numpy())


def test_changes_are_listed_from_and_to(tuning):
    with (tuning[1] / "changes.csv").open(newline="") as file:
        first, second = csv.DictReader(file)
    assert [first[name] for name in ("rank", "sector_id", "gain")] == ["1", "3", "0.2"]
    assert (first["azimuth_from_deg"], first["azimuth_to_deg"]) == ("290", "250")
    assert (second["tilt_from_deg"], second["tilt_to_deg"]) == ("2", "6")


def test_the_list_of_names_is_what_is_written(tuning, plan):
    for result, folder in (tuning, plan):
        listed = {name for name in result_files(result.report.command) if "/" not in name}
        unused = ("uplink", "utilisation", "outages", "neighbours", "districts")
        unused += ("materials",) * result.sites.empty
        listed = {name for name in listed if not name.startswith(unused)}
        # Reading a GeoPackage can leave a file beside it.
        assert {path.name for path in folder.iterdir()} - {"plan.gpkg.aux.xml"} == listed


def test_scene_has_buildings_and_area_only(tmp_path):
    study = make_result().study
    write_scene_layers(study, tmp_path)
    path = tmp_path / "plan.gpkg"
    assert list(tmp_path.iterdir()) == [path]
    assert set(pyogrio.list_layers(path)[:, 0]) == {"buildings", "area", "layer_styles"}
    assert gpd.read_file(path, layer="area").area.sum() == 300 * 200
    assert set(gpd.read_file(path, layer="buildings")["height_source"]) == {"column"}


def test_no_file_names_its_folder(plan):
    _, folder = plan
    assert not [path for path in folder.iterdir() if folder.name.encode() in path.read_bytes()]
