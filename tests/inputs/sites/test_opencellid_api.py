"""The area API, against a loopback server that answers as OpenCellID's wiki describes."""

import json
import logging
import socket
import threading
import time
import traceback
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from pyproj import Geod

from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.opencellid import api, service
from geoiaspa.settings import Settings

KEY = "pk.made-up-for-this-test"
BOX = (24.93, 60.16, 24.95, 60.17)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        self.server.queries.append(query)
        scripted = self.server.script.pop(0) if self.server.script else None
        status, body = scripted or self.answer(url.path, query)
        if status:
            self.send_response(status)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def answer(self, path, query):
        if path not in ("/cell/getInArea", "/cell/getInAreaSize") or query["format"] != "json":
            return 404, ""
        if query["key"] != KEY:
            return 401, {"error": f"API Key not known: {query['key']}", "code": 2}
        south, west, north, east = map(float, query["BBOX"].split(","))
        corners = [west, east, east, west], [south, south, north, north]
        if Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0] > 4e6:
            return 200, {"error": "BBOX too big", "code": 3}
        cells = [
            cell
            for cell in self.server.cells
            if south <= cell["lat"] <= north and west <= cell["lon"] <= east
            if all(str(cell[name]) == query[name] for name in query.keys() & {"mnc", "radio"})
        ]
        if self.server.credits <= 0:
            return 429, {"error": "Daily limit 1000 requests exceeded", "code": 7}
        if path.endswith("Size"):
            self.server.credits -= 2
            return 200, {"count": len(cells)}
        cells = self.server.order(cells)[int(query["offset"]) :][: min(50, int(query["limit"]))]
        self.server.credits -= len(cells)
        if not cells:
            return 200, {"error": "No cells found", "code": 1}
        return 200, {"count": len(cells), "cells": cells}

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, caplog, tmp_path):
    caplog.set_level(logging.DEBUG)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.cells, server.script, server.queries = [], [], []
        server.credits, server.order = 10_000, list
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv(service.OPENCELLID.variable, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv(service.KEY_VARIABLE, KEY)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(service, "_ATTEMPTS", 3)
        monkeypatch.setattr(service, "_FIRST_WAIT_S", 0)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
    assert all(KEY not in record.getMessage() for record in caplog.get_records("call"))
    files = filter(Path.is_file, tmp_path.glob("cache/**/*"))
    assert all(KEY not in f"{path} {path.read_bytes()}" for path in files)


def kept(tmp_path):
    return list(tmp_path.glob("cache/geoiaspa/opencellid/**/output.pkl"))


def cell(lon, lat, number, mnc=91):
    ids = {"mcc": 244, "mnc": mnc, "lac": 7, "cellid": number, "radio": "LTE"}
    return ids | {"lon": lon, "lat": lat, "samples": 3, "range": 900, "changeable": True}


def scattered(count):
    places = np.random.default_rng(0).uniform(BOX[:2], BOX[2:], (count, 2)).round(6).tolist()
    return [cell(lon, lat, number) for number, (lon, lat) in enumerate(places)]


def fetched():
    return sorted(api.fetch_cells(BOX, Settings())["cellid"])


def failure(message):
    with pytest.raises(InputError, match=message) as caught:
        api.fetch_cells(BOX, Settings())
    assert KEY not in "".join(traceback.format_exception(caught.value))


def test_sites_arrive_filtered_by_the_server(town, server):
    server.cells = [cell(*town.lon_lat(50, 60), 256), cell(*town.lon_lat(90, 60), 512, mnc=5)]
    study = town.load(existing="opencellid", operator="244-91", radio="4G")
    np.testing.assert_allclose(town.xy(study.existing), [(50, 60)], atol=0.01)
    assert {(q["mcc"], q["mnc"], q["radio"]) for q in server.queries} == {("244", "91", "LTE")}
    assert any("OpenCelliD" in credit for credit in study.credits)
    assert KEY not in repr(study)


def test_no_cells_is_an_error_for_the_study(town, server):
    with pytest.raises(InputError, match="opencellid has no site"):
        town.load(reference="opencellid")


def test_tiles_and_pages_give_every_cell_once(server):
    places = np.random.default_rng(0).uniform((24.9, 60.15), (25.0, 60.19), (900, 2)).tolist()
    server.cells = [cell(lon, lat, n) for n, (lon, lat) in enumerate([*places, (24.95, 60.17)])]
    found = api.fetch_cells((24.9, 60.15, 25.0, 60.19), Settings())
    assert sorted(found["cellid"]) == list(range(901))
    assert {"0", "50", "100"} <= {query.get("offset") for query in server.queries}


@pytest.mark.parametrize(
    "fault",
    [
        (503, {"error": "Too many requests. Try later again.", "code": 6}),
        (200, {"error": "Internal server error", "code": 5}),
        (502, "<html>Bad gateway</html>"),
        (200, '{"count": 1, "cel'),
        (0, "the connection drops"),
    ],
)
def test_passing_faults_are_retried_but_not_for_ever(server, fault):
    server.cells, server.script = [cell(24.94, 60.165, 1)], [fault] * 3
    failure("did not deliver")
    server.script = [fault, fault, None, fault, fault]
    assert fetched() == [1]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ((401, {"error": f"API Key not known: {KEY}", "code": 2}), "does not know the key"),
        ((200, {"error": f"API Key not known: {KEY}", "code": 2}), "does not know the key"),
        ((200, '<rsp stat="fail"><err info="no" code="2"/></rsp>'), "does not know the key"),
        ((400, {"error": f"Invalid input for {KEY}", "code": 3}), r"Invalid input for \*\*\*"),
        ((403, {"error": "must be white listed", "code": 4}), "not cleared"),
        ((429, {"error": "Daily limit exceeded", "code": 7}), "quota"),
    ],
)
def test_refusals_are_explained_at_once(server, fault, message):
    server.script = [fault]
    failure(message)
    assert len(server.queries) == 1


def test_cells_without_a_position(server):
    server.script = [(200, {"count": 1}), (200, {"cells": [{"cellid": 1}]})]
    failure("no position")


def test_the_cost_is_told_first_and_a_rerun_is_free(server, caplog, monkeypatch):
    server.cells = scattered(120)
    assert fetched() == list(range(120))
    assert "offset" not in server.queries[0]
    assert "Fetching will cost 120 credit(s)" in caplog.text
    assert "for 122 credit(s)" in caplog.text
    assert server.credits == 10_000 - 122
    server.queries.clear()
    monkeypatch.delenv(service.KEY_VARIABLE)
    assert fetched() == list(range(120))
    assert not server.queries


def test_a_spent_quota_goes_on_the_next_day(server, caplog):
    server.cells, server.credits = scattered(1100), 1000
    failure("quota.*1,000 cell.*tomorrow")
    assert "each of 2 days" in caplog.text
    server.credits = 1000
    assert fetched() == list(range(1100))
    assert server.credits == 900


def test_old_and_damaged_answers_are_asked_again(server, tmp_path, monkeypatch):
    server.cells = scattered(3)
    fetched()
    server.cells = scattered(4)
    for days, count in ((29, 3), (31, 4)):
        with monkeypatch.context() as patch:
            later = time.time() + days * 86_400
            patch.setattr(service, "time", SimpleNamespace(time=lambda later=later: later))
            assert len(fetched()) == count
    for path in kept(tmp_path):
        path.write_bytes(path.read_bytes()[:3])
    assert len(fetched()) == 4


def test_a_cache_that_cannot_be_written(server, tmp_path, caplog):
    (tmp_path / "cache").touch()
    server.cells = scattered(3)
    assert len(fetched()) == 3
    assert caplog.text.count("cannot be kept") == 1


def test_one_reorder_loses_no_cell_and_costs_little(server):
    server.cells = scattered(400)
    server.order = lambda cells: cells if len(server.queries) < 3 else [cells[-1], *cells[:-1]]
    assert fetched() == list(range(400))
    assert server.credits > 10_000 - 400 - 80


def test_a_cell_added_between_pages_is_not_lost(server):
    server.cells = scattered(81)
    server.script = [(200, {"count": 80}), (200, {"cells": server.cells[1:51]})]
    assert fetched() == list(range(81))


@pytest.mark.parametrize("seed", range(3))
def test_any_order_gives_every_cell(server, seed):
    server.cells, random = scattered(300), np.random.default_rng(seed)
    server.order = lambda cells: list(random.permutation(cells))
    assert fetched() == list(range(300))


def test_cells_that_are_counted_but_never_sent(server, caplog, tmp_path):
    server.cells = scattered(40)
    server.order = lambda cells: [each for each in cells if each["cellid"] >= 20]
    failure("20 cell.*did not send")
    assert not kept(tmp_path)
    server.order = lambda cells: [each for each in cells if each["cellid"]]
    assert fetched() == list(range(1, 40))
    assert "1 cell(s) here that it did not send" in caplog.text


def test_a_server_that_ignores_the_offset(server):
    server.cells = scattered(90)
    server.script = [None, *[(200, {"cells": server.cells[:50]})] * 2]
    assert fetched() == list(range(90))


def test_offline(server, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv(
            service.OPENCELLID.variable, f"http://127.0.0.1:{closed.getsockname()[1]}"
        )
        failure("no answer.*dump")


def test_no_key(server, monkeypatch):
    monkeypatch.delenv(service.KEY_VARIABLE)
    failure(service.KEY_VARIABLE)
    assert not server.queries
