"""CityGML and CityJSON, written here from solids whose measures are known."""

import json
import zipfile

import numpy as np
import pytest
from pyproj import Transformer

from scene_builder import InputError, load_city
from tests.scene_builder.samples import CRS, X, Y, box, table

TM35 = "urn:ogc:def:crs,crs:EPSG::3067,crs:EPSG::3900"


def prism(west, south, east, north, low, high):
    ring = [(west, south), (east, south), (east, north), (west, north)]
    edges = zip(ring, ring[1:] + ring[:1], strict=True)
    walls = [[(*a, low), (*b, low), (*b, high), (*a, high)] for a, b in edges]
    return [[(*p, low) for p in ring[::-1]], [(*p, high) for p in ring], *walls]


def house(west):
    """20 by 10 m, on ground at 40 m, with its eaves at 6 m, its ridge at 10 m and a chimney."""
    floor, _, *walls = prism(west, 0, west + 20, 10, 40, 46)
    ridge = [(west + 20, 5, 50), (west, 5, 50)]
    slopes = [[(west, y, 46), (west + 20, y, 46), *ridge] for y in (0, 10)]
    return [floor, *walls, *slopes, *prism(west + 2, 4, west + 3, 5, 49, 54)]


def placed(face, crs=CRS, *, north_first=False, z_m=1):
    x, y, z = np.transpose(face)
    x, y = Transformer.from_crs(CRS, crs, always_xy=True).transform(X + x, Y + y)
    return np.transpose([y, x, z / z_m] if north_first else [x, y, z / z_m])


def polygon(face, about="", holes=(), **where):
    def ring(side, points):
        text = " ".join(map(str, placed([*points, points[0]], **where).ravel()))
        return f"<g:{side}><g:LinearRing><g:posList>{text}</g:posList></g:LinearRing></g:{side}>"

    inner = "".join(ring("interior", hole) for hole in holes)
    return f"<g:Polygon {about}>{ring('exterior', face)}{inner}</g:Polygon>"


def shell(tag, polygons):
    members = "".join(f"<g:surfaceMember>{each}</g:surfaceMember>" for each in polygons)
    return f"<b:{tag}><g:MultiSurface>{members}</g:MultiSurface></b:{tag}>"


def solid(faces, lod=2, **where):
    return shell(f"lod{lod}Solid", [polygon(face, **where) for face in faces])


def citygml(path, *buildings, srs=TM35, version="2.0", prolog=""):
    members = "".join(
        f'<cityObjectMember><b:Building g:id="b{n}">{each}</b:Building></cityObjectMember>'
        for n, each in enumerate(buildings)
    )
    path.write_text(
        f'{prolog}<CityModel xmlns="http://www.opengis.net/citygml/{version}" '
        f'xmlns:b="http://www.opengis.net/citygml/building/{version}" '
        f'xmlns:g="http://www.opengis.net/gml{"/3.2" * (version == "3.0")}" '
        'xmlns:x="http://www.w3.org/1999/xlink">'
        f'<g:boundedBy><g:Envelope srsName="{srs}"/></g:boundedBy>{members}</CityModel>'
    )
    return path


def measures(path, **options):
    buildings = load_city(path, **options).buildings
    return sorted(zip(buildings["height_m"].round(1), buildings.area.round(-1), strict=True))


@pytest.mark.parametrize(
    ("srs", "where"),
    [
        ("urn:adv:crs:ETRS89_UTM35*DE_DHHN2016_NH", {}),
        ("urn:ogc:def:crs:EPSG::3879", {"crs": 3879, "north_first": True}),
        ("urn:ogc:def:crs:EPSG::3879", {"crs": 3879}),
        ("EPSG:3879", {"crs": 3879, "north_first": True}),
        ("http://www.opengis.net/def/crs/EPSG/0/4979", {"crs": 4326, "north_first": True}),
        ("http://www.opengis.net/gml/srs/epsg.xml#4258", {"crs": 4326}),
        ("+proj=utm +zone=35 +units=ft", {"crs": "+proj=utm +zone=35 +units=ft", "z_m": 0.3048}),
    ],
)
def test_a_model_lands_in_its_place_in_any_crs_and_axis_order(tmp_path, srs, where):
    path = citygml(tmp_path / "a.xml", solid(house(0), **where), srs=srs)
    buildings = load_city(path).buildings.to_crs(CRS)
    assert list(buildings["height_m"]) == pytest.approx([10])
    assert buildings.total_bounds == pytest.approx([X, Y, X + 20, Y + 10], abs=0.02)


@pytest.mark.parametrize("version", ["1.0", "2.0", "3.0"])
def test_linked_surfaces_the_best_lod_and_parts(tmp_path, version):
    faces = [polygon(face, f'g:id="p{n}"') for n, face in enumerate(house(0))]
    links = "".join(f'<g:surfaceMember x:href="#p{n}"/>' for n in range(len(faces)))
    linked = (
        f"<b:lod2Solid><g:Solid>{links}</g:Solid></b:lod2Solid>"
        f"<b:boundedBy><b:WallSurface>{shell('lod2MultiSurface', faces)}</b:WallSurface>"
        "</b:boundedBy>"
        f"<b:BuildingInstallation>{solid(prism(0, 0, 9, 9, 50, 90))}</b:BuildingInstallation>"
    )
    parts = "".join(
        f"<b:consistsOfBuildingPart><b:BuildingPart>{solid(each)}</b:BuildingPart>"
        "</b:consistsOfBuildingPart>"
        for each in (prism(30, 0, 70, 20, 41, 49), prism(30, 0, 40, 10, 49, 101))
    )
    path = citygml(
        tmp_path / "a.gml",
        solid(prism(0, 0, 20, 10, 40, 48), lod=1) + linked,
        solid(prism(30, 0, 70, 20, 41, 70), lod=1) + parts,
        version=version,
    )
    assert measures(path) == [(8, 800), (10, 200), (60, 100)]


def test_roof_levels_courtyards_cellars_and_buildings_without_a_solid(tmp_path, log):
    tower = prism(0, 0, 30, 20, 40, 48) + prism(30, 0, 40, 20, 40, 90)
    outer, inner = prism(50, 0, 80, 30, 40, 55), prism(60, 10, 70, 20, 40, 55)
    ring = [polygon(outer[n], holes=[inner[n]]) for n in (0, 1)] + [*map(polygon, outer[2:])]
    line = " ".join(map(str, placed([(90, 0, 40), (99, 0, 40)]).ravel()))
    terrain = f"<g:LineString><g:posList>{line}</g:posList></g:LineString>"
    path = citygml(
        tmp_path / "a.gml",
        solid(tower),
        shell("lod1Solid", ring),
        solid(prism(90, 0, 100, 10, 36, 52))
        + f"<b:lod2TerrainIntersection>{terrain}</b:lod2TerrainIntersection>",
        '<b:measuredHeight uom="m">21</b:measuredHeight>'
        + shell("lod0RoofEdge", [polygon(prism(110, 0, 120, 10, 0, 0)[0])]),
        solid(house(130)).replace("40.0", "4O.0", 1),
    )
    assert measures(path) == [(8, 600), (12, 100), (15, 800), (21, 100), (50, 200)]
    assert "building 'b4' has corrupt coordinates" in log.text
    assert "1 damaged" in log.text


def test_tiles_are_joined_and_clipped(tmp_path):
    with zipfile.ZipFile(tmp_path / "city.zip", "w") as archive:
        for west in (0, 30, 900):
            archive.write(citygml(tmp_path / "a.gml", solid(house(west))), f"bldg/{west}.gml")
        archive.writestr("index.geojson", table([box(0, 0, 999, 99)]).to_json())
    assert measures(tmp_path / "city.zip") == [(10, 200)] * 3
    assert len(measures(tmp_path / "city.zip", area=table([box(0, 0, 50, 9)]))) == 2


def test_unusable_citygml_is_named(tmp_path):
    path, body = tmp_path / "a.gml", solid(house(0))
    with pytest.raises(InputError, match=r"unknown CRS 'local'.*--crs"):
        load_city(citygml(path, body, srs="local"))
    assert measures(path, crs=CRS) == [(10, 200)]
    path.write_text(path.read_text()[:-30])
    with pytest.raises(InputError, match="cannot be read as CityGML"):
        load_city(path, crs=CRS)
    prolog = '<!DOCTYPE CityModel [<!ENTITY hall "Town hall">]>'
    with pytest.raises(InputError, match="entities are not expanded"):
        load_city(citygml(path, f"<g:name>&hall;</g:name>{body}", prolog=prolog))


def city_json_feature(name, west):
    """As the Dutch 3DBAG has it: an outline, and a part in several levels of detail."""
    vertices = []

    def indexed(faces):
        start = len(vertices)
        vertices.extend([round(1000 * each) for each in point] for face in faces for point in face)
        numbers = iter(range(start, len(vertices)))
        return [[[next(numbers) for _ in face]] for face in faces]

    block = prism(west, 0, west + 20, 10, 40, 48)
    outline = [{"type": "MultiSurface", "lod": "0", "boundaries": indexed(block[:1])}]
    solids = [
        {"type": "Solid", "lod": lod, "boundaries": [indexed(faces)]}
        for lod, faces in (("2.2", house(west)), ("1.2", block))
    ]
    attributes = {"name": name, "b3_h_dak_max": 54, "b3_h_dak_min": 46, "b3_h_maaiveld": 40}
    objects = {
        f"{name}-0": {"type": "BuildingPart", "parents": [name], "geometry": solids},
        name: {"type": "Building", "children": [f"{name}-0"], "geometry": outline},
        f"{name}-road": {"type": "Road", "geometry": outline},
    }
    objects[name]["attributes"] = attributes
    return {"type": "CityJSONFeature", "id": name, "CityObjects": objects, "vertices": vertices}


HEADER = {
    "type": "CityJSON",
    "version": "2.0",
    "transform": {"scale": [0.001] * 3, "translate": [X, Y, 0]},
    "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/3067"},
    "CityObjects": {},
    "vertices": [],
}


def test_a_cityjson_building_that_lost_its_part_is_not_built_from_its_outline(tmp_path, log):
    lost = city_json_feature("b", 30)
    del lost["CityObjects"]["b-0"]
    path = tmp_path / "a.jsonl"
    path.write_text("\n".join(map(json.dumps, [HEADER, city_json_feature("a", 0), lost])))
    assert measures(path) == [(10, 200)]
    assert "building 'b' has a part 'b-0' that is not in the file" in log.text


def test_cityjson_whole_and_as_a_sequence(tmp_path):
    features = [city_json_feature("Töölö", 0), city_json_feature("Kamppi", 30)]
    path = tmp_path / "a.json"
    path.write_text(json.dumps(HEADER | features[0] | {"type": "CityJSON"}, indent=1))
    (building,) = load_city(path).buildings.itertuples()
    assert (building.name, building.height_m, building.height_source) == ("Töölö", 10, "z")
    assert building.geometry.equals(box(0, 0, 20, 10))
    assert measures(path, roof_column="b3_h_dak_min", ground_column="b3_h_maaiveld") == [(6, 200)]
    lines = [json.dumps(each) for each in (HEADER, *features)]
    path.write_text("\n".join(lines))
    assert measures(path) == [(10, 200)] * 2
    for text, message in [
        ("\n".join(lines[1:]), "lacks the first line"),
        ("\n".join(lines)[:-9], "cannot be read as CityJSON.*line 3"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            load_city(path)


@pytest.mark.parametrize("north_first", [False, True])
@pytest.mark.parametrize("srs", ["urn:ogc:def:crs:EPSG::4326", "EPSG:4326"])
def test_the_winding_settles_axes_that_land_either_way(tmp_path, srs, north_first):
    """Helsinki's mirror image is in Pakistan. One building of five is inside out."""
    shells = [prism(30 * n, 0, 30 * n + 20, 10, 0, 9) for n in range(5)]
    shells[0] = [face[::-1] for face in shells[0]]
    solids = [solid(each, crs=4326, north_first=north_first) for each in shells]
    buildings = load_city(citygml(tmp_path / "a.gml", *solids, srs=srs)).buildings.to_crs(CRS)
    assert buildings.total_bounds == pytest.approx([X, Y, X + 140, Y + 10], abs=0.02)
