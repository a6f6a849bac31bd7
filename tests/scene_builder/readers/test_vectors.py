import gzip
import json
import struct
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely

from scene_builder import InputError, limits, load_city
from scene_builder.readers.vectors import list_layers, read_vector
from tests.scene_builder.samples import CRS, X, Y, box, street, table

NAMES = ["Pääposti", 'Café <&> "x"', "Töölö"]
HEIGHTS = [12.0, 7.5, 30.0]


def save(folder, name, buildings=None):
    buildings = street(name=NAMES, height=HEIGHTS) if buildings is None else buildings
    path = folder / name
    if name.endswith(".parquet"):
        buildings.to_parquet(path)
    elif name.endswith(".gz"):
        path.write_bytes(gzip.compress(save(folder, path.stem, buildings).read_bytes()))
    elif name.endswith((".zip", ".kmz")):
        inner = save(folder, "doc.kml" if name.endswith(".kmz") else "doc.shp", buildings)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in folder.glob("doc.*"):
                archive.write(file, f"export/{file.name}")
            archive.writestr(f"__MACOSX/export/._{inner.name}", "junk")
    else:
        buildings.to_file(path, driver="LIBKML" if name.endswith(".kml") else None)
    return path


FORMS = ["gpkg", "shp", "zip", "geojson", "geojson.gz", "fgb", "kml", "kmz", "parquet", "gdb"]


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_buildings(tmp_path, form):
    found = load_city(save(tmp_path, f"city.{form}")).buildings.sort_values("height_m")
    assert list(found["height_m"]) == [7.5, 12, 30]
    assert list(found["name"]) == [NAMES[1], NAMES[0], NAMES[2]]
    assert found.to_crs(CRS).total_bounds == pytest.approx([X, Y, X + 80, Y + 10], abs=0.02)


@pytest.mark.parametrize("form", ["gpkg", "zip", "geojson", "parquet"])
def test_area_clips_while_reading_and_keeps_a_margin(tmp_path, form, monkeypatch):
    path = save(tmp_path, f"city.{form}", street(height=[5.0 + i for i in range(10)]))
    monkeypatch.setattr(limits, "MAX_BUILDINGS", 5)
    with pytest.raises(InputError, match=r"limit of 5.*--area"):
        load_city(path)
    city = load_city(path, area=table([box(120, 0, 140, 10)]).to_crs(4326), margin_m=25)
    assert sorted(city.buildings["height_m"]) == [8, 9, 10]
    assert shapely.box(*city.bounds).contains(box(96, -24, 164, 34))
    with pytest.raises(InputError, match="no buildings in or near --area"):
        load_city(path, area=table([box(5000, 0, 5100, 10)]))


@pytest.mark.parametrize(
    ("encoding", "text", "stated"),
    [
        ("CP1252", "Pääposti \u2013 Töölö", None),
        ("CP1252", "Pääposti Töölö", "UTF-8"),
        ("UTF-8", "Náměstí Míru", None),
        ("UTF-8", "Ü", "UTF-8"),
        ("UTF-8", "東京", "65001"),
        ("CP1250", "Náměstí Míru", "1250"),
        ("CP1251", "Большой театр и Московский государственный университет", None),
    ],
)
def test_shapefile_code_pages(tmp_path, encoding, text, stated):
    street(name=[text]).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink(missing_ok=True)
    if stated:
        (tmp_path / "a.cpg").write_text(stated)
    assert read_vector(tmp_path / "a.shp")["name"][0] == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ascii_bytes", [0, 5_000_000])
def test_geojson_as_windows_saves_it(tmp_path, encoding, ascii_bytes):
    path = save(tmp_path, "a.geojson")
    path.write_text(path.read_text("utf-8").replace("[", "[" + " " * ascii_bytes, 1), encoding)
    assert list(read_vector(path)["name"]) == NAMES


def test_layers_are_chosen_by_name_or_asked_for(tmp_path):
    path = tmp_path / "a.gpkg"
    street(2).to_file(path, layer="houses")
    street(1).to_file(path, layer="exclusions")
    table([shapely.Point(X, Y)]).to_file(path, layer="trees")
    assert sorted(list_layers(path)) == ["exclusions", "houses", "trees"]
    assert len(load_city(path).buildings) == 2
    street(3).to_file(path, layer="plots")
    with pytest.raises(InputError, match=r"'plots'.*--layer"):
        load_city(path)
    assert len(load_city(path, layer="PLOTS").buildings) == 3
    with pytest.raises(InputError, match=r"no layer 'roads'.*'houses'"):
        load_city(path, layer="roads")
    street(4).to_file(path, layer="Buildings")
    assert len(load_city(path).buildings) == 4


def test_kml_folders_count_as_one_layer(tmp_path):
    point = "<Placemark><Point><coordinates>24.9,60.1</coordinates></Point></Placemark>"
    folders = "".join(f"<Folder><name>{name}</name>{point}</Folder>" for name in "ab")
    path = tmp_path / "a.kml"
    path.write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    )
    assert len(read_vector(path)) == 2


def test_a_tower_extruded_in_kml(tmp_path):
    corners = [(24.9, 60.1), (24.901, 60.1), (24.901, 60.101), (24.9, 60.1)]
    (tmp_path / "a.kml").write_text(
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><Polygon>'
        "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode><outerBoundaryIs>"
        f"<LinearRing><coordinates>{' '.join(f'{x},{y},120' for x, y in corners)}</coordinates>"
        "</LinearRing></outerBoundaryIs></Polygon></Placemark></Document></kml>"
    )
    assert list(load_city(tmp_path / "a.kml").buildings["height_m"]) == [120]


def test_overture_rows(tmp_path):
    shapes = street(5).to_crs(4326).geometry.to_numpy()
    corners = ("xmin", "ymin", "xmax", "ymax")
    rows = {
        "geometry": shapely.to_wkb(shapes),
        "bbox": [dict(zip(corners, shape.bounds, strict=True)) for shape in shapes],
        "version": [0] * 5,
        "sources": [[{"dataset": "OpenStreetMap"}]] * 5,
        "names": [{"primary": "Town hall"}, None, None, None, None],
        "has_parts": [False] * 5,
        "height": [11.0, None, 5.0, 8.0, 6.0],
        "num_floors": [None, 4, None, None, None],
        "is_underground": [False, None, True, False, False],
        "facade_material": ["brick", None, None, None, None],
    }
    geo = '{"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}'
    pq.write_table(pa.table(rows, metadata={"geo": geo}), tmp_path / "a.parquet")
    city = load_city(tmp_path / "a.parquet", area=table([box(0, 0, 95, 10)]), margin_m=10)
    assert list(city.buildings["height_m"]) == [11, 12, 8]
    assert city.buildings.loc[0, ["name", "wall_material"]].tolist() == ["Town hall", "brick"]
    assert any("Overture" in credit for credit in city.credits)


def test_multipatch_shapefile_gives_footprint_and_height(tmp_path):
    roof = [[(0, 0, 20), (10, 0, 20), (10, 10, 20)], [(0, 0, 20), (10, 10, 20), (0, 10, 20)]]
    wall = [[(0, 0, 5), (10, 0, 5), (10, 0, 20)]]
    wkb = struct.pack("<BII", 1, 1016, 3)
    for triangle in roof + wall:
        wkb += struct.pack("<BIII", 1, 1017, 1, 4)
        wkb += b"".join(struct.pack("<3d", X + x, Y + y, z) for x, y, z in [*triangle, triangle[0]])
    path = tmp_path / "a.shp"
    geometry = pa.array([wkb]).to_numpy(zero_copy_only=False)
    pyogrio.raw.write(path, geometry, [], [], geometry_type="Unknown", crs=CRS, SHPT="MULTIPATCH")
    (building,) = load_city(path).buildings.itertuples()
    assert (building.height_m, building.height_source) == (15, "z")
    assert building.geometry.equals(box(0, 0, 10, 10))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.gpkg", None, "does not exist"),
        ("a.gpkg", b"", "is empty"),
        ("a.gpkg", b"<html>Not found</html>", "cannot be read"),
        ("a.parquet", b"PAR1 cut off", "cannot be read"),
        ("a.geojson", b'{"type": "FeatureCollection",\n"features": [', "line 2"),
        ("a.geojson", b'{"type": "FeatureCollection", "features": []}', "no buildings"),
        ("a.zip", b"PK cut off", "cannot be unpacked"),
        ("a.geojson.gz", b"\x1f\x8b cut off", "cannot be unpacked"),
        ("a.shp", b"alone", r"a\.shx is missing"),
        ("a.csv", b"a,b\n1,2\n", "no layer with geometry"),
        ("a.osm.pbf", b"junk", "cannot be read"),
    ],
)
def test_unreadable_files_are_named(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_city(tmp_path / name)


@pytest.mark.parametrize("form", ["zip", "geojson.gz"])
def test_unzipped_size_is_limited(tmp_path, form, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNZIPPED_BYTES", 500)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_vector(save(tmp_path, f"a.{form}"))


@pytest.mark.parametrize("crs", ["OGC:CRS84", "EPSG:3067", "srid:3067"])
def test_parquets_own_geometry_type(tmp_path, crs):
    """Arrow writes its GeoArrow type as that, and leaves out a CRS that is the default."""

    class Wkb(pa.ExtensionType):
        def __init__(self):
            super().__init__(pa.binary(), "geoarrow.wkb")

        def __arrow_ext_serialize__(self):
            return json.dumps({"crs": crs}).encode()

        @classmethod
        def __arrow_ext_deserialize__(cls, *_):
            return cls()

    houses = street(height=[9, 12])
    stored = houses.to_crs(crs.replace("srid", "EPSG")).geometry.to_wkb()
    table = pa.table(
        {"geom": pa.ExtensionArray.from_storage(Wkb(), pa.array(stored)), "height": [9, 12]}
    )
    pq.write_table(table, tmp_path / "a.parquet", store_schema=False)
    found = load_city(tmp_path / "a.parquet").buildings.to_crs(houses.crs)
    assert found.total_bounds == pytest.approx(houses.total_bounds, abs=0.01)
