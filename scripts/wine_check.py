"""The part of wine-check.sh that runs on Windows's Python, beside the plan made on Linux."""

import json
import subprocess
import sys
from pathlib import Path

import geopandas as gpd

OUT = Path("Łódź 東京!")
PLAN = [sys.executable, "-m", "geoiaspa", "plan", "../source/data/helsinki.gpkg", f"--out={OUT}"]
PLAN += ["--preset=lte-macro", "--quality=draft"]


def plan(sites: int) -> subprocess.CompletedProcess[str]:
    scheduler = json.loads(Path("dask.json").read_bytes())["address"]
    command = [*PLAN, f"--sites={sites}", f"--scheduler={scheduler}"]
    return subprocess.run(command, input="", capture_output=True, encoding="utf-8")


def sites_in(folder: Path) -> gpd.GeoSeries:
    return gpd.read_file((folder / "sites.geojson").read_bytes()).geometry


def results() -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in OUT.glob("*.*") if path.is_file()}


def check(claim: str, holds: bool, done: subprocess.CompletedProcess[str]) -> None:
    if not holds:
        sys.exit(f"Failed: {claim}\n{done.stdout!a}\n{done.stderr!a}")
    print(f"Passed: {claim}", flush=True)


done = plan(4)
check("a plan is written on Windows", sys.platform == "win32" and done.returncode == 0, done)
check("its sites are those of Linux", sites_in(OUT).equals(sites_in(Path("linux"))), done)
check("piped output spells its folder", str(OUT) in done.stdout, done)

before = results()
with (OUT / "sites.csv").open():  # Windows lets nobody move it now
    done = plan(3)
check("an open file is named", done.returncode == 1 and "sites.csv" in done.stderr, done)
check("the earlier results are whole", results() == before, done)
check("the new ones are kept", len(sites_in(OUT / "new-results-1")) == 3, done)
