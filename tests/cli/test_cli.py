"""The command line, as a user or another program calls it."""

import json
import subprocess
import sys

import geopandas as gpd
import pytest
import shapely
from typer.testing import CliRunner

from geoiaspa.cli import app
from tests import towns


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_plan_needs_no_flag_and_closes_with_a_table(tmp_path):
    towns.save(towns.blocks(across=2), tmp_path / "small [old] town.gpkg")
    (tmp_path / "quick.toml").write_text('quality = "draft"\nevaluation_rays = 20000\n')
    done = towns.run("plan", "small [old] town.gpkg", "--config", "quick.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "This plan" in done.stdout and "Even layout" in done.stdout
    assert "Tracing with Sionna RT on" not in done.stdout and "S(T)" not in done.stdout
    assert len(gpd.read_file(tmp_path / "small_old_town_plan/plan.gpkg", layer="sites")) == 1


def test_json_progress_is_json_alone(city, warm):
    done = call("plan", city, "--sites=3", f"--out={warm}", "--json-progress", *towns.QUICK_FLAGS)
    events = [json.loads(line) for line in done.stdout.splitlines()]
    fractions = [event["fraction"] for event in events if event["event"] == "progress"]
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert (events[-1]["event"], events[-1]["out"]) == ("done", str(warm))
    assert "3 new" in " ".join(events[-1]["summary"])


def test_evaluate_scores_a_plans_own_sites_as_the_plan_did(city, planned, tmp_path):
    sites = planned.folder / "plan.gpkg"
    done = call("evaluate", city, "--existing", sites, "--out", tmp_path, "-v", *towns.QUICK_FLAGS)
    assert done.exit_code == 0, done.output
    assert "Tracing with Sionna RT on" in done.stdout and "S(T)" in done.stdout
    figures = json.loads((tmp_path / "report.json").read_text())["figures"]
    assert figures == pytest.approx(planned.report.figures.model_dump())


def test_scene_writes_the_scene_and_its_layers(city, tmp_path):
    assert call("scene", city, "--out", tmp_path).exit_code == 0
    assert (tmp_path / "scene/scene.xml").is_file()
    assert len(gpd.read_file(tmp_path / "plan.gpkg", layer="buildings")) == 25


def test_a_dry_run_estimates_and_writes_nothing(city, tmp_path):
    done = call("plan", city, "--dry-run", "--out", tmp_path / "out", *towns.QUICK_FLAGS)
    assert done.exit_code == 0
    assert all(word in done.stdout for word in ("25 read", "time", "memory", "disk"))
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["plan", "empty.gpkg"], ["empty.gpkg", "no "]),
        (["plan", "bare.shp"], ["bare.shp", "--crs"]),
        (["plan", "town.gpkg", "--exclude", "all.gpkg"], ["all.gpkg", "exclu"]),
        (["plan", "town.gpkg", "--sites", "9999"], ["9999 sites", "--spacing"]),
        (["plan", "town.gpkg", "--sites", "few"], ["--sites few"]),
        (["plan", "town.gpkg", "--sites", "2", "--target", "0.5"], ["only one"]),
        (["plan", "town.gpkg", "--frequency", "1.8"], ["1.8GHz"]),
        (["plan", "town.gpkg", "--budget", "0.5"], ["cheapest"]),
        (["plan", "town.gpkg", "--config", "typo.toml"], ["typo.toml", "'spasing'", "'spacing'"]),
        (["plan", "town.gpkg", "--out", "typo.toml"], ["--out typo.toml"]),
        (["plan", "absent.gpkg"], ["absent.gpkg"]),
        (["plan"], ["--place"]),
        (["evaluate", "town.gpkg"], ["--existing"]),
        (["tune", "town.gpkg", "--preset", "lte-macro"], ["--existing"]),
        (["plan", "town.gpkg", "--evaluation-rays", "1000000000000"], ["up to 1,000,000,000"]),
        (["plan", "town.gpkg", "--coverage", "95"], ["--coverage", "80%"]),
        (["robustness", "nowhere"], ["nowhere", "finished plan"]),
    ],
)
def test_bad_input_exits_with_2_before_anything_is_written(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    towns.save(towns.blocks(), "town.gpkg")
    towns.save(towns.blocks().iloc[:0], "empty.gpkg")
    towns.save(towns.blocks().set_crs(None, allow_override=True), "bare.shp")
    towns.save(towns.layer([shapely.box(-500, -500, 900, 900)]), "all.gpkg")
    (tmp_path / "typo.toml").write_text("spasing = 10")
    before = set(tmp_path.iterdir())
    done = call(*arguments)
    assert done.exit_code == 2, done.output
    assert all(word in done.stderr for word in words), done.stderr
    assert set(tmp_path.iterdir()) == before


def test_help_shows_the_usual_flags_and_how_to_see_all():
    usual, every = (towns.run("plan", flag).stdout for flag in ("--help", "--help-all"))
    assert "--exclude" in usual and "--help-all" in usual and len(usual.splitlines()) < 50
    assert "--scattering" in every and "--scattering" not in usual


def test_help_imports_nothing_heavy():
    program = (
        "import sys, geoiaspa.cli; print({'numpy', 'pandas', 'rich.console'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
