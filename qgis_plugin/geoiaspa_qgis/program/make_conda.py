"""A program that makes a conda environment with py-rattler. It never runs inside QGIS.

python make_conda.py SCRATCH PREFIX CHANNEL SUBDIR PACKAGE...
"""

from __future__ import annotations

import asyncio
import os
import shutil
import sys
from pathlib import Path


async def make(scratch: Path, prefix: Path, channel: str, subdir: str, packages: list[str]) -> None:
    sys.path.insert(0, str(scratch / "libraries"))
    import rattler

    kind = getattr(rattler, "Subdir", None) or rattler.Platform  # its name up to Python 3.9
    records = await rattler.solve(
        [channel],
        packages,
        gateway=rattler.Gateway(cache_dir=scratch / "index"),
        platforms=[kind(subdir), kind("noarch")],
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    size_mb = sum(record.size or 0 for record in records) / 1e6
    print(f"Downloading {len(records)} packages, {size_mb:.0f} MB", flush=True)
    if prefix.exists():  # only now that the channel has answered
        shutil.rmtree(prefix)
    await rattler.install(
        records, prefix, cache_dir=scratch / "packages", platform=kind(subdir), show_progress=False
    )


if __name__ == "__main__":
    _scratch, _prefix, _channel, _subdir, *_packages = sys.argv[1:]
    try:
        asyncio.run(make(Path(_scratch), Path(_prefix), _channel, _subdir, _packages))
    except Exception as error:
        print(f"{type(error).__name__}: {error}", flush=True)
        os._exit(1)
    os._exit(0)  # rattler's threads may outlive the interpreter's own exit, and crash it
