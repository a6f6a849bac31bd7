"""What was read, as the command, its JSON lines and a run's report give it."""

import json

from typer.testing import CliRunner

import geoiaspa
from geoiaspa.cli import app
from tests import towns

LIST = (
    "Name;Lat;Lon;Aim <b>;On air;Owner\na;{0};30;yes;Ms X\nb;{0};150;yes;Ms X\nc;{0};270;no;Ms X\n"
)


def run(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], env={"COLUMNS": "200"})


def test_the_table_the_json_and_a_refusal(tmp_path):
    (path := tmp_path / "cells.nbf").write_text(LIST.format("60.2;24.9"))
    shown = run(path)
    lines = [" ".join(line.split()) for line in shown.stdout.splitlines()]
    assert shown.exit_code == 0
    assert {"On air active yes | no", "Aim <b> (not read) 30 | 150 | 270"} <= set(lines)
    assert "kept 2 of 3 rows (left out: 1 inactive)" in shown.stdout

    printed = run(path, "--column", "azimuth=Aim <b>", "--column", "active=none", "--json-progress")
    events = [json.loads(line) for line in printed.stdout.splitlines()]
    (read,) = (event for event in events if event["event"] == "read")
    roles = [column["role"] for column in read["columns"]]
    assert roles == ["name", "latitude", "longitude", "azimuth", None, None]
    assert (read["kept"], read["dropped"], events[-1]["event"]) == (3, {}, "done")

    refused = run(path, "--column", "azimuth=Owner")
    assert refused.exit_code == 2
    assert "Ms X" in refused.stdout
    assert "row 2: 'Owner' is 'Ms X'" in refused.stderr


def test_a_report_says_what_was_read_and_its_folder_opens(city, tmp_path):
    middle = towns.blocks().dissolve().centroid.to_crs(4326)[0]
    (path := tmp_path / "cells.csv").write_text(LIST.format(f"{middle.y};{middle.x}"))
    options = towns.MACRO | {"column": {"azimuth": "Aim <b>"}}
    result = geoiaspa.evaluate(city, existing=path, out=tmp_path / "out", **options)

    inputs = json.loads((result.folder / "report.json").read_text())["inputs"]
    assert [each["read_as"] for each in inputs] == ["buildings", "existing"]
    assert (inputs[1]["kept"], inputs[1]["dropped"]) == (2, {"inactive": 1})
    assert inputs[1]["columns"][-1] == {"header": "Owner", "role": None, "values": []}
    page = (result.folder / "report.html").read_text()
    assert "Aim &lt;b&gt;</th><td>azimuth</td><td>30 | 150 | 270" in page
    assert "Columns not read: Owner" in page
    assert str(tmp_path) not in page
    with geoiaspa.Scenario.open(result.folder) as scenario:
        assert list(scenario.existing.sectors["azimuth_deg"]) == [30, 150]
