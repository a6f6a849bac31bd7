"""Trials of a device in a child process, which may abort or hang where this one must not."""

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
_IN_A_CHILD = """
import sys
try:
    import drjit
    drjit.sync_thread()  # see device.activate
{}
except Exception as error:
    sys.exit(str(error.__cause__ or error))
"""
_TRACING = """
    import mitsuba
    mitsuba.set_variant({variant!r})
    from geoiaspa.radiomaps.raytracing import known_answer
    known_answer.check({kind!r})
"""


def run(lines: str, kind: str, variables: dict[str, str]) -> tuple[str, str | None]:
    """What these indented lines print once Dr.Jit has started, and why they failed if they did."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _IN_A_CHILD.format(lines)],
            env=os.environ | variables,
            capture_output=True,
            errors="replace",
            timeout=TRIAL_S,
        )
    except subprocess.TimeoutExpired:
        return "", f"a trial did not end in {TRIAL_S} s"
    return done.stdout, cause(done, kind) if done.returncode else None


def failure(kind: str, variables: dict[str, str]) -> str | None:
    """Why our kernel does not give the known answer on this kind of device, or None if it does."""
    return run(_TRACING.format(variant=VARIANTS[kind], kind=kind), kind, variables)[1]


def import_failure(variables: dict[str, str]) -> str | None:
    """Why a trial fails before it reaches any device, or None if it gets that far."""
    return run("    import geoiaspa.radiomaps.raytracing.known_answer", "cpu", variables)[1]


def mark(name: str, device: tuple[object, ...]) -> Path:
    """The file that remembers a trial of this device with these libraries."""
    identity = repr((*device, *map(version, ("geoiaspa", "drjit", "sionna-rt"))))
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
