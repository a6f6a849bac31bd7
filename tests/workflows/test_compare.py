"""Two results side by side, against edits that are known and rasters that GDAL subtracts."""

import html
import json
import shutil
import tarfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from typer.testing import CliRunner

import geoiaspa
from geoiaspa.cli import app
from geoiaspa.outputs.report.wording import number
from tests import towns
from tests.towns import X, Y

OPTIONS = {"preset": "lte-macro", "quality": "draft", "evaluation_rays": 5000}
MASTS = {"=A": (20, 20), "B": (260, 20), "C": (140, 140), "D": (20, 260), "E": (260, 260)}


def table(masts):
    rows = [(name, X + x, Y + y, a) for name, (x, y) in masts.items() for a in (0, 120, 240)]
    rows = pd.DataFrame(rows, columns=["name", "x", "y", "azimuth"]).assign(height=40, tilt=4)
    points = gpd.points_from_xy(rows.pop("x"), rows.pop("y"))
    return gpd.GeoDataFrame(rows, geometry=points, crs=towns.CRS)


@pytest.fixture(scope="module")
def pair(city, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    with geoiaspa.Scenario(city, existing=table(MASTS), **OPTIONS) as scenario:
        before = scenario.evaluate()
        network = before.network.move(1, x=X + 140, y=Y + 20).move(2, height_m=45).remove(4)
        network = network.aim(7, tilt_deg=9).add(x=X + 200, y=Y + 200, height_m=40, name="F")
        after = scenario.evaluate(network)
    return before, after, before.write(folder / "before"), after.write(folder / "after")


def test_a_result_tells_what_was_done_to_its_masts(pair):
    before, after, *_ = pair
    found = after.compare(before)
    assert isinstance(found, pd.DataFrame) and list(found) == ["figure", "before", "after"]
    masts = found.masts.set_index(found.masts["site_id"].fillna(found.masts["site_id_before"]))
    assert masts["change"].to_dict() == {
        **{1: "moved", 2: "raised", 3: "re-aimed", 4: "dropped", 6: "added"}
    }
    assert (masts.loc[1, "moved_m"], masts.loc[2, "raised_m"]) == (120, 5)
    assert masts.loc[3, "aims"] == "0/9, 120/4, 240/4"
    assert before.compare(before).masts.empty


def test_the_command_writes_what_gdal_finds(pair, tmp_path, monkeypatch):
    before, after, *folders = pair
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(app, ["compare", *map(str, folders)])
    assert done.exit_code == 0 and "moved (120 m)" in done.stdout and "1 dropped" in done.stdout
    verdict = after.compare(before).verdict
    assert " ".join(done.stdout.split()).endswith(f"{verdict} Results are in after_vs_before")
    assert "of the users gain" in verdict and "edge" not in done.stdout
    out = Path("after_vs_before")
    for name in ("throughput", "rate", "rsrp", "sinr"):
        with (
            rasterio.open(folders[0] / f"{name}.tif") as old,
            rasterio.open(folders[1] / f"{name}.tif") as new,
            rasterio.open(out / f"{name}_change.tif") as change,
        ):
            assert (change.crs, change.transform) == (new.crs, new.transform)
            np.testing.assert_array_equal(change.read(1), new.read(1) - old.read(1))
            assert np.nanmax(np.abs(change.read())) > 1
    figures = pd.read_csv(out / "figures.csv", index_col="figure").loc["edge_rate_mbps"]
    expected = [each.report.figures.edge_rate_mbps for each in (before, after)]
    assert figures.tolist() == pytest.approx(expected)
    masts = gpd.read_file(out / "masts.csv")
    assert masts.crs == after.sectors.crs and masts.geometry[0].coords[0] == (X + 140, Y + 20)
    assert masts["name"][0].startswith("'=A")
    page = html.unescape((out / "report.html").read_text())
    assert "<h1>From before to after</h1>" in page and verdict in page and "data:image/png" in page
    assert f"<td>{number(after.report.figures.user_rate_mbps)}</td>" in page


def test_the_report_tells_two_results_of_one_title_apart(pair, tmp_path):
    for folder in pair[2:]:
        path = shutil.copytree(folder, tmp_path / folder.name) / "report.json"
        report = json.loads(path.read_text())
        report["settings"]["title"] = "<i>A</i>"
        path.write_text(json.dumps(report))
    geoiaspa.compare(tmp_path / "before", tmp_path / "after", out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<i>" not in page and "From <i>A</i> (before) to <i>A</i> (after)" in html.unescape(page)


def test_a_rerun_says_how_it_differs_though_ids_and_pixels_changed(pair, city, tmp_path):
    before, _, folder, _ = pair
    out, masts = shutil.copytree(folder, tmp_path / "out"), dict(list(MASTS.items())[1:])
    table(masts | {"E": (230, 260)}).drop(columns="name").to_file(tmp_path / "sectors.gpkg")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    flags += ["--cell=15", f"--existing={tmp_path / 'sectors.gpkg'}", f"--out={out}"]
    done = CliRunner().invoke(app, ["evaluate", str(city), *flags])
    assert "last run in this folder: Masts: 1 moved, 1 dropped." in " ".join(done.stdout.split())
    assert before.report.since_last_run == []
    assert "cell_m" in json.loads((out / "report.json").read_text())["since_last_run"][-1]
    assert "scored for other users" in geoiaspa.compare(before, out).verdict
    coarse = geoiaspa.compare(before, out).rasters["rsrp"][0].to_series().dropna()
    places = [(x, y) for y, x in coarse.index]
    with rasterio.open(folder / "rsrp.tif") as old, rasterio.open(out / "rsrp.tif") as new:
        expected = np.ravel(list(new.sample(places))) - np.ravel(list(old.sample(places)))
    assert len(places) > 300 and coarse.to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("release", sorted(Path(__file__).parents[1].glob("promises/*/*.xz")))
def test_a_released_folder_can_be_compared(release, pair, tmp_path):
    with tarfile.open(release) as archive:
        archive.extractall(tmp_path, filter="data")
    same = geoiaspa.compare(tmp_path / "plan", tmp_path / "plan")
    assert same.masts.empty and same.rasters["rate"].max() == 0
    assert same.verdict.startswith("About the same")
    assert len(geoiaspa.compare(tmp_path / "plan", pair[3], out=tmp_path / "out").masts)


def test_bad_folders_are_named_and_results_never_replaced(pair, tmp_path):
    *_, before, after = pair
    with pytest.raises(geoiaspa.InputError, match="does not hold a whole"):
        geoiaspa.compare(before, tmp_path / "none")
    with pytest.raises(geoiaspa.InputError, match="holds results"):
        geoiaspa.compare(before, after, out=after)
    broken = shutil.copytree(after, tmp_path / "broken")
    (broken / "rate.tif").write_text("no")
    with pytest.raises(geoiaspa.InputError, match=r"rate\.tif is damaged"):
        geoiaspa.compare(before, broken)
