"""doctor --online, against a server on loopback."""

from typer.testing import CliRunner

from geoiaspa.cli import app
from tests import publishers


def test_each_source_is_tried_anew_and_a_broken_one_is_named(internet, monkeypatch, tmp_path):
    done = CliRunner().invoke(app, ["doctor", "--online"])
    assert done.exit_code == 0, done.output
    assert done.output.count(": works.") == 8 and "Put a key in OPENCELLID_API_KEY" in done.output
    assert not (tmp_path / "cache").exists()

    monkeypatch.setenv("OPENCELLID_API_KEY", "made-up")
    internet.fail(f"chm/{publishers.QUADKEY}.tif", 404)
    internet.fail("overpass/interpreter", 400)
    in_decimetres = 4326, (24.92, 60.19), (1 / 3600, 1 / 3600), 200
    publishers.write_raster(
        internet.folder / publishers.GEDTM30,
        lambda *at: 10 * publishers.elevation_m(*at),
        *in_decimetres,
    )
    done = CliRunner().invoke(app, ["doctor", "--online"])
    assert done.exit_code == 1 and "OpenCellID: works. It has 7 cell(s)" in done.output
    failed = "GEDTM30, Meta and WRI's canopy height map, OpenStreetMap's Overpass"
    assert done.output.splitlines()[-1] == f"Failed: {failed}."
