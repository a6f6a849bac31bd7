"""geoiaspa doctor"""

import json
import platform
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from geoiaspa.errors import DeviceError

_PLAN_S = 600  # the first one compiles


def doctor(
    benchmark: Annotated[
        bool,
        typer.Option(
            "--benchmark", help="Also compare the devices' maps and speeds, in about a minute."
        ),
    ] = False,
    online: Annotated[
        bool, typer.Option("--online", help="Instead, try each source of data on the internet.")
    ] = False,
) -> None:
    """Show what is installed, whether a tiny plan works, and how to mend the rest."""
    if online:
        raise typer.Exit(0 if _online() else 1)
    from geoiaspa.radiomaps.raytracing import cuda, device
    from geoiaspa.workflows.versions import versions

    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    for package, version in versions().items():
        print(f"{package} {version}")
    dask = "installed" if find_spec("distributed") else "absent (pip install distributed)"
    print(f"Dask, for --scheduler: {dask}")
    refusal = cuda.refusal(retry=True)
    if refusal is None:
        print("CUDA: a trial works. `geoiaspa doctor --benchmark` compares it with the CPU.")
    elif refusal == cuda.NO_DRIVER:
        print(f"CUDA: {refusal}")
    else:
        print(f"CUDA: cannot trace: {refusal}. {cuda.NEEDS}")
    llvm = {library: device.llvm_refusal(library) for library in device.llvm_libraries()}
    for library, reason in llvm.items():
        print(f"LLVM {library}: {f'cannot trace: {reason}' if reason else 'works'}")
    try:
        found = device.find_device()
    except DeviceError as error:
        print(error)
        raise typer.Exit(1) from None
    if benchmark:
        usable = {"cpu": None in llvm.values(), "cuda": refusal is None}
        raise typer.Exit(0 if _benchmark([kind for kind in usable if usable[kind]]) else 1)
    print("A tiny plan: ", end="", flush=True)
    if failure := _tiny_plan_failure(found.kind):
        print(f"failed.\n{failure}")
        print("Make a new environment from environment.yml, or with Install in the QGIS plugin.")
        raise typer.Exit(1)
    print(f"written.\nReady: tracing runs on {found}.")


def _online() -> bool:
    """Print how each source does, and return whether all work."""
    from geoiaspa.inputs.online import try_sources

    failed = []
    for name, works, said in try_sources():
        print(f"{name}: {'works' if works else 'FAILED'}. {said}", flush=True)
        if not works:
            failed.append(name)
    print(f"\nFailed: {', '.join(failed)}." if failed else "\nAll sources work.")
    return not failed


def _tiny_plan_failure(kind: str) -> str | None:
    """Plan two houses in a child process, which may crash. Return its error, if it fails."""
    corners = [(0, 0), (4e-4, 0), (4e-4, 2e-4), (0, 2e-4), (0, 0)]
    houses = [
        {
            "type": "Feature",
            "properties": {"height": 12},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[(25 + step + east, 60 + step + north) for east, north in corners]],
            },
        }
        for step in (0, 6e-4)
    ]
    with TemporaryDirectory() as folder:
        town, out = Path(folder, "town.geojson"), Path(folder, "plan")
        town.write_text(json.dumps({"type": "FeatureCollection", "features": houses}))
        command = [sys.executable, "-P", "-m", "geoiaspa", "plan", str(town), f"--out={out}"]
        command += [f"--device={kind}", "--preset=lte-macro", "--quality=draft", "--sites=1"]
        command += ["--no-refine", "--no-baselines", "--evaluation-rays=10000"]
        try:
            done = subprocess.run(
                command, capture_output=True, encoding="utf-8", errors="replace", timeout=_PLAN_S
            )
        except subprocess.TimeoutExpired:
            return f"It did not end in {_PLAN_S} s."
        if done.returncode == 0 and (out / "report.json").exists():
            return None
    return "\n".join(done.stderr.splitlines()[-5:]) or f"It ended with code {done.returncode}."


def _benchmark(kinds: list[str]) -> bool:
    """Print each device's figures, and return whether all are within their limits."""
    from geoiaspa.workflows import benchmark

    found = {}
    for kind in kinds:
        print(f"\nTracing sectors in {benchmark.CITY} with --device {kind} ...", flush=True)
        try:
            found[kind] = each = benchmark.measure(kind)
        except DeviceError as error:
            print(f"  {error}")
            continue
        print(f"  Speed: {each.rays_a_second / 1e6:.1f} million rays a second")
        print(f"  Open ground against Friis: {each.friis_db:.3f} dB (limit {benchmark.FRIIS_DB})")
        print(f"  Alone against in a batch: {each.repeat_db:.4f} dB (limit {benchmark.REPEAT_DB})")
    wrong = [kind for kind in kinds if kind not in found or not found[kind].is_sound]
    if len(found) == 2:
        cpu, gpu = found["cpu"], found["cuda"]
        gap_db = benchmark.gap_db(cpu.maps, gpu.maps)
        print("\nCUDA against the CPU")
        print(f"  Speed: {gpu.rays_a_second / cpu.rays_a_second:.1f} times")
        print(f"  Maps: {gap_db:.3f} dB apart (limit {benchmark.AGREE_DB})")
        if not wrong and not gap_db < benchmark.AGREE_DB:
            wrong = ["cuda"]  # the CPU is the one that is tested
    if wrong:
        print(
            f"\nFailed: do not use --device {' or '.join(wrong)} here. Please report this output."
        )
    else:
        print("\nPassed." if len(found) == 2 else "\nPassed, with no second device to compare.")
    return not wrong
