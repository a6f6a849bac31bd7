"""Files that would exhaust a parser, and files that point elsewhere."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from geoiaspa import Settings
from scene_builder import InputError, limits, load_city
from scene_builder.readers import guards
from scene_builder.readers.vectors import read_vector
from tests.scene_builder.samples import slope, street, write_raster

HOUSES = street(height=[9, 12])
DEEP = "[" * 2000 + "]" * 2000
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
POINT = "<Placemark>{}<Point><coordinates>24.9,60.2</coordinates></Point></Placemark>"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.geojson", f'{{"type":"FeatureCollection","features":{DEEP}}}'),
        ("a.json", f'{{"type":"CityJSON","CityObjects":{DEEP}}}'),
        ("a.json", f'{{"elements":[{{"type":"way","tags":{DEEP}}}]}}'),
        ("a.gml", f"<CityModel>{'<a>' * 2000}{'</a>' * 2000}</CityModel>"),
    ],
    ids=["GeoJSON", "CityJSON", "Overpass", "CityGML"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_deep_nesting_is_refused(tmp_path, name, text, encoding):
    (tmp_path / name).write_text(text, encoding)
    with pytest.raises(InputError, match="deeper than the limit of 100 levels"):
        load_city(tmp_path / name)


@pytest.mark.parametrize("text", [f"sites = {DEEP}", "a." * 5000 + "a = 1"], ids=["lists", "keys"])
def test_deep_toml_is_refused(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match="deeper than the limit of 100 levels"):
        Settings.from_toml(tmp_path / "a.toml")


def test_brackets_in_text_are_no_nesting(tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "_BLOCK_BYTES", 7)
    names = ['\\"' + "[" * 200, "{" * 200 + "\\"]
    HOUSES.assign(name=names).to_file(tmp_path / "a.geojson")
    assert list(read_vector(tmp_path / "a.geojson")["name"]) == names
    (tmp_path / "a.toml").write_text(f'operator = "{"[" * 200}" # {"[" * 200}')
    assert Settings.from_toml(tmp_path / "a.toml").operator == "[" * 200


@pytest.mark.parametrize("form", [KML, "<CityModel>{}</CityModel>", "<osm>{}</osm>"])
def test_a_huge_text_in_xml_is_refused(tmp_path, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_XML_TEXT_BYTES", 200_000)
    monkeypatch.setattr(guards, "_BLOCK_BYTES", 50_000)
    (tmp_path / "a.xml").write_text(form.format(f"<name>{'1 ' * 200_000}</name>"))
    with pytest.raises(InputError, match=r"single text above the limit of 0\.2 MB"):
        load_city(tmp_path / "a.xml")


@pytest.fixture
def address(monkeypatch):
    """That of a server of our own, which must not be asked."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/data"
        server.shutdown()
    assert not asked


def test_a_kml_names_its_link_and_follows_nothing(tmp_path, address, caplog):
    link = f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink>"
    styled = f'<styleUrl>{address}#a</styleUrl><ExtendedData><SchemaData schemaUrl="{address}#b"/>'
    (path := tmp_path / "a.kml").write_text(
        KML.format(link + POINT.format(styled + "</ExtendedData>"))
    )
    assert len(read_vector(path)) == 1
    assert f"network link to '{address}'" in caplog.text
    with pytest.raises(InputError, match="network link"):
        read_vector(path, strict=True)


def test_a_linked_crs_is_named(tmp_path, address):
    crs = {"type": "link", "properties": {"href": address, "type": "proj4"}}
    (path := tmp_path / "a.geojson").write_text(
        json.dumps(json.loads(HOUSES.to_json()) | {"crs": crs})
    )
    with pytest.raises(InputError, match=f"points to '{address}'"):
        load_city(path)


def test_a_virtual_file_may_be_made_of_local_files_only(tmp_path, address):
    def raster(name, source):
        (tmp_path / name).write_text(
            '<VRTDataset rasterXSize="220" rasterYSize="220"><SRS>EPSG:3067</SRS><GeoTransform>'
            '384600,5,0,6672500,0,-4.0909</GeoTransform><VRTRasterBand dataType="Float32" band="1">'
            f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename>'
            "</SimpleSource></VRTRasterBand></VRTDataset>"
        )
        return tmp_path / name

    write_raster(tmp_path / "dem.tif", slope)
    city = load_city(HOUSES, dem=raster("local.vrt", "dem.tif"))
    assert city.ground_z(385_000, 6_672_000) == pytest.approx(50, abs=0.1)
    for dem in (raster("remote.vrt", f"/vsicurl/{address}"), raster("outer.vrt", "remote.vrt")):
        with pytest.raises(InputError, match=f"points to '/vsicurl/{address}'"):
            load_city(HOUSES, dem=dem)
    (layer := tmp_path / "layer.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{address}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(InputError, match=f"points to '{address}'"):
        read_vector(layer)
