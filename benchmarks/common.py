"""What the benchmarks share. Each prints Markdown, and exits with 1 on a missed target."""

import json
import os
import platform
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from geoiaspa.inputs.study import load_study
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.plan import Choice, Planner
from geoiaspa.optimise.task import Task
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.records.report import Figures
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.memory import Memory
from geoiaspa.settings import Settings
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.plan import site_count
from scene_builder import load_city

ROOT = Path(__file__).resolve().parent.parent
OUT = ROOT / "benchmarks/out"
RELEASE = "8c1d3a7"
HELSINKI = str(ROOT / "data/helsinki.gpkg")
FLORENCE, SAN_FRANCISCO = "sionna:florence", "sionna:san_francisco"
CITIES = {"Helsinki": HELSINKI, "Florence": FLORENCE, "San Francisco": SAN_FRANCISCO}

# A first run compiles the kernels, so a small plan goes before any that is timed.
WARM_UP = "--preset", "lte-macro", "--quality", "draft", "--spacing", 100, "--sites", 2

# A child's peak memory counts its parent's, so a small process stands in between.
_LAUNCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss, used.ru_utime + used.ru_stime)"""

_missed: list[str] = []


def heading(title: str) -> None:
    print(f"\n## {title}\n\n{os.cpu_count()} cores, {platform.machine()}", flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    print(f"\n{text}\n", flush=True)
    return text


def target(
    name: str, value: float, *, least: float | None = None, most: float | None = None
) -> None:
    met = (least is None or value >= least) and (most is None or value <= most)
    limit = f"at least {least:g}" if least is not None else f"at most {most:g}"
    print(f"- {name}: {value:.4g} ({limit}: {'met' if met else 'MISSED'})", flush=True)
    if not met:
        _missed.append(name)


def finish() -> None:
    sys.exit(1 if _missed else 0)


def save(name: str, shapes: Sequence[shapely.Geometry], crs: Any) -> Path:
    OUT.mkdir(exist_ok=True)
    path = OUT / f"{name}.gpkg"
    gpd.GeoDataFrame(geometry=list(shapes), crs=crs).to_file(path)
    return path


def area(name: str, source: str, side_m: float | None = None) -> Path:
    """A square around the middle of a city's buildings, or all of its ground."""
    city = load_city(source)
    west, south, east, north = city.buildings.total_bounds
    middle = shapely.Point((west + east) / 2, (south + north) / 2)
    square = middle.buffer(side_m / 2).envelope if side_m else shapely.box(*city.bounds)
    return save(name, [square], city.frame.crs)


def open_job(source: object, settings: Settings, store: Path | Memory | None = None) -> Job:
    """A workflow's parts, for benchmarks that look between its steps."""
    study = load_study(source, settings)
    source_of = partial(MapSource, store=store, device=settings.device)
    return Job(study, settings, source_of, Journal())


def task_of(job: Job) -> Task:
    return job.task(site_count(job.study, job.settings))


def planned(job: Job) -> Choice:
    return Planner(task_of(job)).plan(site_count(job.study, job.settings))


def figures(job: Job, masts: Sequence[Mast], config: TraceConfig | None = None) -> Figures:
    return job.scorer.downlink(masts, config or job.strategy.report).figures


@dataclass(frozen=True)
class Timed:
    seconds: float
    cpu_seconds: float
    peak_gb: float
    report: dict[str, Any]
    parts: dict[str, float]  # seconds, as profiled.py tells them


def timed(command: str, city: object, out: Path, *flags: object, **how: Any) -> Timed:
    """Run the real command in its own process, from start to written outputs.

    ``how`` goes to Popen: with ``cwd``, the geoiaspa in that folder runs.
    """
    OUT.mkdir(exist_ok=True)
    (parts := OUT / "parts.json").write_text("{}")
    program = ["-m", "geoiaspa"] if "cwd" in how else [ROOT / "benchmarks/profiled.py", parts]
    words = [sys.executable, *program, command, city, "--out", out, *flags]
    words = [sys.executable, "-c", _LAUNCHER, *map(str, words)]
    start = time.perf_counter()
    done = subprocess.run(words, stdout=subprocess.PIPE, check=False, **how)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"geoiaspa {command} failed")
    report = out / "report.json"
    peak_kb, cpu_seconds = map(float, done.stdout.split())
    return Timed(
        seconds,
        cpu_seconds,
        peak_kb * 1024 / 1e9,
        json.loads(report.read_text()) if report.exists() else {},
        json.loads(parts.read_text()),
    )


def check_estimate(name: str, run: Timed, city: object, *flags: object) -> None:
    words = [sys.executable, "-m", "geoiaspa", "plan", city, "--dry-run", "--json-progress", *flags]
    said = json.loads(subprocess.check_output(list(map(str, words))).splitlines()[-1])
    ratios = {"time": said["seconds"] / run.seconds, "memory": said["memory_gb"] / run.peak_gb}
    for what, ratio in ratios.items():
        factor = max(ratio, 1 / ratio)
        target(f"{name}: --dry-run says {ratio:.2f} of the {what}; factor", factor, most=1.5)


def stages(runs: dict[str, Timed]) -> None:
    """Each run's time and memory, where the time goes, and what a GPU could take over."""
    groups = {
        "Screen": ("screen", "fixed", "select"),
        "Search": ("refine", "areas"),
        "Coarse maps": (
            "shortlist",
            "contenders",
            "compare",
            "alternatives",
            "validation",
            "baselines",
        ),
        "Fine maps": ("need", "random", "check", "evaluate"),
        "Figures": ("figures",),
    }
    rows = []
    for name, run in runs.items():
        spent = run.report.get("seconds", {})
        parts = [sum(spent.get(key, 0) for key in keys) for keys in groups.values()]
        cells = (f"{seconds:.0f}" for seconds in (*parts, run.seconds - sum(parts)))
        gpu = f"{run.parts['gpu'] / run.seconds:.0%}" if "gpu" in run.parts else ""
        totals = f"{run.seconds:.0f}", f"{run.cpu_seconds:.0f}", f"{run.peak_gb:.2f}"
        rows.append((name, *totals, *cells, gpu))
    table(("", "Seconds", "CPU seconds", "Peak GB", *groups, "Start, read, write", "Rays"), rows)


def released(command: str, city: object, out: Path, *flags: object) -> Timed:
    """The same by the last release."""
    checkout = OUT / RELEASE
    if not checkout.exists():
        checkout.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", checkout], input=archive, check=True)
        released("plan", HELSINKI, out, *WARM_UP)
    shutil.rmtree(out, ignore_errors=True)
    return timed(command, city, out, *flags, cwd=checkout, env=os.environ | {"PYTHONPATH": ""})
