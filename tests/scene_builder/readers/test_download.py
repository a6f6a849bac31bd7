"""Downloads, against a server on loopback that answers as Overpass and Nominatim do."""

import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import unquote_plus

import osmnx
import pytest
import shapely

from scene_builder import InputError, load_city
from scene_builder.readers import download

BBOX = (24.94, 60.16, 24.95, 60.17)
CORNERS = [(24.944, 60.164), (24.945, 60.164), (24.945, 60.165), (24.944, 60.165)]
ELEMENTS = [
    *({"type": "node", "id": i, "lon": x, "lat": y} for i, (x, y) in enumerate(CORNERS, 1)),
    {
        "type": "way",
        "id": 9,
        "nodes": [1, 2, 3, 4, 1],
        "tags": {"building": "yes", "height": "21 m"},
    },
]
BUILDINGS = (200, {"version": 0.6, "generator": "Overpass API", "elements": ELEMENTS})
SLOT = "Slot available after: 2026-01-01T10:00:00Z, in {} seconds.\n"
FREE = "Rate limit: 2\n1 slots available now.\n" + SLOT.format(99)
SILENT, STALLS = 0, 1  # before the answer's headers, and after them
TIMED_OUT = 'runtime error: Query timed out in "query" at line 1 after 181 seconds.'


def place(shape):
    west, south, east, north = shape.bounds
    return {
        "place_id": 1, "osm_type": "relation", "osm_id": 2, "importance": 0.5,
        "display_name": "Kluuvi, Helsinki", "lat": str(south), "lon": str(west),
        "boundingbox": [str(edge) for edge in (south, north, west, east)],
        "geojson": shape.__geo_interface__,
    }  # fmt: skip


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.agents.add(self.headers["User-Agent"])
        if self.path == "/api/status":
            status, answer, *retry_after = 200, self.server.status
        else:
            self.server.requests.append(unquote_plus(f"{self.path} {body}"))
            status, answer, *retry_after = self.server.answers.pop(0)
        if status == SILENT:
            time.sleep(0.5)
            return
        self.send_response(200 if status == STALLS else status)
        for value in retry_after:
            self.send_header("Retry-After", value)
        self.end_headers()
        if status == STALLS:
            time.sleep(0.5)
            return
        self.wfile.write((answer if isinstance(answer, str) else json.dumps(answer)).encode())

    do_GET = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.answers, server.pauses = [], [], []
    server.agents, server.status = set(), FREE
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("GEOIASPA_OVERPASS_URL", f"http://127.0.0.1:{server.server_port}/api")
    monkeypatch.setenv("GEOIASPA_NOMINATIM_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=server.pauses.append))
    monkeypatch.setattr(osmnx._nominatim, "time", SimpleNamespace(sleep=lambda _: None))
    yield server
    server.shutdown()
    server.server_close()


def test_a_place_is_downloaded_once_and_then_works_offline(server):
    before = socket.getaddrinfo, osmnx.settings.overpass_url
    server.answers += [(200, [place(shapely.box(*BBOX))]), BUILDINGS]
    city = load_city(place="Kluuvi")
    assert list(city.buildings["height_m"]) == [21]
    assert city.buildings.area[0] == pytest.approx(55.5 * 111.4, rel=0.01)
    assert "OpenStreetMap" in city.credits[0]
    assert "q=Kluuvi" in server.requests[0]
    assert server.requests[1].startswith("/api/interpreter")
    assert "building:part" in server.requests[1]
    assert (socket.getaddrinfo, osmnx.settings.overpass_url) == before

    server.shutdown()
    server.server_close()
    assert load_city(place="Kluuvi").digest == city.digest
    for source in ({"place": "Kamppi"}, {"bbox": (24.9, 60.1, 24.91, 60.11)}):
        with pytest.raises(InputError, match=r"cannot be reached.*offline"):
            load_city(**source)


def test_a_busy_server_is_tried_again(server):
    server.answers += [
        (429, "<html>rate_limited</html>"),
        (504, "<html>too busy</html>"),
        BUILDINGS,
    ]
    assert len(load_city(bbox=BBOX).buildings) == 1
    assert server.pauses == [30, 30]
    (agent,) = server.agents
    assert agent.startswith("geoiaspa/")
    assert "geoiaspa" not in osmnx.settings.http_user_agent


@pytest.mark.parametrize(
    ("refusal", "status", "pauses"),
    [
        ((429, ""), "Rate limit: 2\n" + SLOT.format(140) + SLOT.format(42), [43]),
        ((429, "", "2"), FREE, [30]),
        ((429, "", "200"), "<html>Not found</html>", [200]),
        ((429, "", "Mon, 01 Jan 2024 10:00:00 GMT"), FREE, [30]),
        ((504, ""), SLOT.format(42), [5]),
    ],
)
def test_a_pause_is_as_long_as_the_server_wants(server, refusal, status, pauses):
    server.answers += [refusal, BUILDINGS]
    server.status = status
    assert len(load_city(bbox=BBOX).buildings) == 1
    assert server.pauses == pauses


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([(429, "<html/>")] * 3, "answered 429"),
        ([(429, "<html/>", "3600")], "pause of 60 minutes"),
        ([(429, "<html/>", "Fri, 01 Jan 2100 10:00:00 GMT")], "asks for a pause"),
        ([(406, "<html/>")], "406.*User-Agent.*GEOIASPA_OVERPASS_URL"),
        ([(400, "<html>parse error</html>")], "answered 400"),
        ([(200, "<html>Log in to this network</html>")], "other than JSON"),
        ([(200, {"elements": ELEMENTS, "remark": TIMED_OUT})], "no complete answer.*timed out"),
    ],
)
def test_failures_are_explained_and_not_cached(server, answers, message):
    server.answers += [*answers, BUILDINGS]
    with pytest.raises(InputError, match=message):
        load_city(bbox=BBOX)
    assert len(load_city(bbox=BBOX).buildings) == 1


@pytest.mark.parametrize(
    ("source", "answers", "message"),
    [
        ({"bbox": BBOX}, [(200, {"elements": []})], "has no buildings"),
        ({"bbox": (25, 60, 24, 61)}, [], "WEST,SOUTH,EAST,NORTH"),
        ({"bbox": (24, 60, 25, 61)}, [], "limit for a download"),
        (
            {"place": "Finland"},
            [(200, [place(shapely.box(20, 60, 30, 70))])],
            "limit for a download",
        ),
        ({"place": "Nowhere"}, [(200, [])], "no outline"),
        ({"place": "A statue"}, [(200, [place(shapely.Point(24, 60))])], "no outline"),
        ({"place": "Kluuvi"}, [(403, "<html>Access blocked</html>")], "Nominatim.*403"),
    ],
)
def test_requests_that_cannot_give_a_city(server, source, answers, message):
    server.answers += answers
    with pytest.raises(InputError, match=message):
        load_city(**source)
    assert len(server.requests) == len(answers)


@pytest.mark.parametrize("status", [SILENT, STALLS])
def test_a_timeout_is_not_blamed_on_being_offline(server, monkeypatch, status):
    monkeypatch.setattr(osmnx.settings, "requests_timeout", 0.1)
    server.answers.append((status, ""))
    with pytest.raises(InputError, match=r"was reached, but sent nothing for 0\.1 s"):
        load_city(bbox=BBOX)


def test_a_cache_that_was_cut_short_is_filled_again(server, tmp_path):
    server.answers += [BUILDINGS] * 2
    digest = load_city(bbox=BBOX).digest
    (answer,) = tmp_path.rglob("output.pkl")
    answer.write_bytes(answer.read_bytes()[:100])
    assert load_city(bbox=BBOX).digest == load_city(bbox=BBOX).digest == digest
    assert len(server.requests) == 2


def test_a_cache_that_cannot_be_written_only_warns(server, tmp_path, caplog):
    (tmp_path / "geoiaspa").touch()
    server.answers.append(BUILDINGS)
    assert len(load_city(bbox=BBOX).buildings) == 1
    assert "cannot be kept" in caplog.text
