"""map.html in Chromium, at a phone's width and with no network."""

import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from pyproj import CRS, Transformer

import geoiaspa
from geoiaspa.outputs import legends, web_map
from geoiaspa.results.service import Answers, ServiceMap
from geoiaspa.space.grid import Grid
from tests import towns
from tests.outputs import browser
from tests.outputs.conftest import MARKUP, STANDING

STREETS = [(47.5, 167.5), (167.5, 227.5), (227.5, 47.5)]  # clear of the masts and the walls


@pytest.fixture(scope="module")
def phone(tmp_path_factory):
    with browser.phone(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def page(phone, handed):
    phone.open(handed.folder / "map.html")
    yield phone
    assert not phone.errors


def on_screen(page, latitude, longitude):
    """Where Leaflet itself has that place, once it has been brought into view."""
    page.run(f"void map.setView([{latitude}, {longitude}], 18, {{animate: false}})")
    page.until("[...document.querySelectorAll('.leaflet-tile')].every(t => t.style.opacity == 1)")
    return page.run(f"""(() => {{
        const box = map.getContainer().getBoundingClientRect();
        const at = map.latLngToContainerPoint([{latitude}, {longitude}]);
        return [Math.round(box.x + at.x), Math.round(box.y + at.y)];
    }})()""")


def degrees(x, y):
    return Transformer.from_crs(towns.CRS, 4326).transform(towns.X + x, towns.Y + y)


def choose(page, title):
    page.run(f"""choice.value = [...choice.options].find(o => o.text.startsWith({title!r})).value;
        choice.dispatchEvent(new Event("change"))""")


def figures(page):
    text = page.text("#answer")
    forms = (r"(\S+) Mbit/s", r"RSRP (\S+)", r"SINR (\S+)", r"up to (\S+) V/m")
    return [float(re.search(form, text)[1]) for form in forms]


def assert_answers(page, found):
    rate, rsrp, sinr, field = figures(page)
    assert [rate, field] == pytest.approx([found.user_rate_mbps, found.exposure_v_m], rel=0.05)
    assert [rsrp, sinr] == pytest.approx([found.rsrp_dbm, found.sinr_db], abs=0.55)
    assert re.split("[:.]|, most of all", found.cause)[0] in page.text("#answer")


def test_it_fits_a_phone_and_pans_and_zooms_without_any_server(page):
    assert page.run("document.documentElement.scrollWidth") == browser.WIDTH
    assert page.run("map.getSize().y") > browser.HEIGHT / 2
    zoom, longitude = page.run("[map.getZoom(), map.getCenter().lng]")
    page.press(".leaflet-control-zoom-in")
    page.until(f"map.getZoom() == {zoom + 1} && !map._animatingZoom")  # It pans only after that.
    page.touch(*((x, 350) for x in range(250, 100, -30)))
    page.until(f"map.getCenter().lng > {longitude} + 1e-4")
    assert not page.requests


def test_each_map_has_the_colours_of_its_raster(page, handed):
    shown = legends.legends_for(handed) | {"exposure": legends.exposure_legend()}
    rasters = handed.rasters.isel(height=0).assign(exposure=handed.exposure)
    titles = {"throughput": "What a user", "rsrp": "Signal str", "sinr": "Signal qual"}
    titles |= {"best_server": "Serving", "exposure": "Radio field"}
    for (name, title), (x, y) in zip(titles.items(), STREETS * 2, strict=False):
        choose(page, title)
        at = on_screen(page, *degrees(x, y))
        value = rasters[name].sel(x=towns.X + x, y=towns.Y + y)
        colour = next(each.colour for each in shown[name].swatches if value <= each.upper)
        assert to_hex(np.array(page.screenshot().getpixel(tuple(at))) / 255) == colour


def test_a_tap_gives_the_answer_of_explain_before_and_after(page, handed):
    with geoiaspa.Scenario.open(handed.folder) as scenario:
        new = handed.sites.iloc[0]
        place = degrees(*(np.array(new.geometry.coords[0]) - (towns.X, towns.Y)) // 5 * 5 + 2.5)
        after = scenario.explain(*place)
        before = scenario.explain(*place, scenario.existing.remove(new.site_id))
    assert after.sinr_db != pytest.approx(before.sinr_db, abs=1.5)
    page.tap(*on_screen(page, *place))
    for found, button in ((after, "#when label"), (before, "#when label + label"), (after, "h1")):
        assert_answers(page, found)
        assert re.search(rf"Served by\s+mast {found.site_id}\b", page.text("#answer"))
        page.press(button)
    page.tap(*on_screen(page, *degrees(-900, 0)))
    assert "outside the area" in page.text("#answer")


def test_an_address_is_found_and_names_stay_text(page, handed):
    page.press("#search")
    page.send("Input.insertText", text="MYLLYTIE, 1")
    assert page.text("#matches").splitlines()[:2] == ["Myllytie 1", "Myllytie 10"]
    page.run("search.select()")
    page.send("Input.insertText", text="aanekosken")
    page.press("#matches button")
    assert page.text("#answer h2") == f"Äänekosken {MARKUP} 3"
    address = handed.addresses.to_crs(4326).iloc[2]
    assert figures(page)[:2] == pytest.approx([address.user_rate_mbps, address.rsrp_dbm], rel=0.05)
    centre = page.run("map.getCenter()")
    assert (centre["lng"], centre["lat"]) == pytest.approx(address.geometry.coords[0], abs=2e-5)
    page.press("#when label")
    assert MARKUP in page.text("#answer dl") and page.text("h1") == MARKUP
    assert page.run("[window.hit, document.images.length]") == [None, 0]
    assert "555-0100" not in (handed.folder / "map.html").read_text("utf-8")


def test_the_street_map_is_fetched_only_once_it_is_switched_on(phone, handed, tmp_path):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        html = (handed.folder / "map.html").read_text("utf-8")
        html = html.replace(web_map.BASE_MAP, f"http://127.0.0.1:{server.server_port}")
        (tmp_path / "map.html").write_text(html, "utf-8")
        phone.open(tmp_path / "map.html")
        phone.tap(180, 300)
        assert not asked and not phone.requests
        phone.press("#base")
        phone.until("document.images.length && [...document.images].every(each => each.complete)")
        server.shutdown()
    assert asked and all(re.fullmatch(r"/\d+/\d+/\d+\.png", path) for path in asked)
    assert "OpenStreetMap contributors" in phone.text(".leaflet-control-attribution")


def test_a_large_area_on_the_date_line_stays_small_and_in_place(phone, handed, tmp_path):
    """Noise, which cannot be deflated, on 75 km a side, with too many addresses and buildings."""
    rng, grid = (
        np.random.default_rng(0),
        Grid(CRS("EPSG:32760"), 780_000, 8_180_000, 50, 1500, 1500),
    )
    noise = rng.uniform(1, 99, grid.shape).astype(np.float32)
    sectors = rng.integers(0, len(STANDING), grid.shape, np.int32)
    # Each square of the page's pixels has its own rate, so a tap shows which one it hit.
    rates = np.add.outer(np.arange(1500) // 3 % 9 * 10, np.arange(1500) // 3 % 10 + 10.0)
    pixels = Answers(rates, -noise, noise, sectors, sectors, sectors.astype("u1"), noise)
    xy = rng.uniform(grid.bounds[:2], grid.bounds[2:], (60_000, 2))
    streets = [f"{rng.integers(10**9):x} Road {number % 300}" for number in range(len(xy))]
    points = gpd.GeoDataFrame({"address": streets}, geometry=shapely.points(xy), crs=grid.crs)
    houses = gpd.GeoDataFrame(geometry=shapely.box(*xy.T, *(xy + 12).T), crs=grid.crs)
    service = ServiceMap(
        handed.network.masts, pixels, Answers(*(x.flat[: len(xy)] for x in pixels))
    )
    city = replace(handed.study.city, buildings=houses)
    study = replace(handed.study, grid=grid, addresses=points, city=city)
    large = replace(handed, study=study, addresses=points, _service=(service, service))
    path = tmp_path / "map.html"
    path.write_text(web_map.map_html(large, legends.legends_for(handed)), "utf-8")
    assert path.stat().st_size < 10e6

    phone.open(path)
    about = phone.run("document.querySelector('details').textContent")
    assert "every 150 m" in about and "50,000 of the 60,000" in about and "largest 40,000" in about
    for row, col in ((0, 0), (701, 1499), (1499, 1202)):
        latitude, longitude = Transformer.from_crs(grid.crs, 4326).transform(
            grid.x[col], grid.y[row]
        )
        phone.tap(*on_screen(phone, latitude, longitude % 360))
        assert figures(phone)[0] == rates[row, col]
    assert not phone.errors
