"""A tiny tracing in a child process, which may abort or hang where this one must not."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from scene_builder.readers.cache import cache_folder

VARIANTS = {"cpu": "llvm_ad_mono_polarized", "cuda": "cuda_ad_mono_polarized"}
TRIAL_S = 300

_MOST_LETTERS = 700
_PROGRAM = """
import sys
try:
    import drjit
    drjit.sync_thread()  # see device.activate
    import mitsuba as mi
    mi.set_variant(sys.argv[1])
    import sionna.rt as rt
    scene = rt.load_scene(rt.scene.floor_wall)
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", position=[1, 0, 3]))
    gain = rt.RadioMapSolver()(scene, samples_per_tx=1000).path_gain.numpy().sum()
except Exception as error:
    sys.exit(str(error.__cause__ or error))
sys.exit(0 if gain > 0 else "the trial's map is empty")
"""


def failure(kind: str, variables: dict[str, str]) -> str | None:
    """Why Sionna cannot trace on this kind of device, or None if it can."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _PROGRAM, VARIANTS[kind]],
            env=os.environ | variables,
            capture_output=True,
            errors="replace",
            timeout=TRIAL_S,
        )
    except subprocess.TimeoutExpired:
        return f"a trial did not end in {TRIAL_S} s"
    return cause(done, kind) if done.returncode else None


def mark(name: str, device: tuple[object, ...]) -> Path:
    """The file that remembers a trial of this device with these libraries."""
    identity = repr((*device, version("drjit"), version("sionna-rt")))
    return cache_folder() / f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"


def remember(file: Path, verdict: str = "") -> None:
    with contextlib.suppress(OSError):  # a read-only home only costs the trial next time
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(verdict, encoding="utf-8")


def cause(done: subprocess.CompletedProcess[str], kind: str) -> str:
    """What a failed child on this kind of device said, in one line."""
    other = "llvm" if kind == "cuda" else "cuda"  # Dr.Jit starts both, and complains of both
    # In an abort, Dr.Jit's reason follows a page of general advice.
    lines = done.stderr.rpartition(">>> ")[2].splitlines()
    lines = [line for line in lines if line.strip() and other not in line.lower()]
    # This one guesses, and blames a missing library for a driver that is only too old.
    lines = [line for line in lines if "jit_init_thread_state" not in line] or lines
    text = re.sub(r"\w+\(\): |- Warning: |, skipping \.\.| -- disabling.*", "", "\n".join(lines))
    text = " ".join(text.split()).rstrip(".!")[-_MOST_LETTERS:]
    return text or f"the process ended with code {done.returncode}"
