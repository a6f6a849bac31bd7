"""The table of devices in docs/speed.md: the same work on a GPU and on the CPU of one machine.

python benchmarks/devices.py [--devices cuda,cpu]
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import xarray
from common import FLORENCE, HELSINKI, WARM_UP, finish, heading, open_job, table
from speed import FOLDER, MACRO, cold, paper_city, plain_loop

# The paper's maps of a few of its candidates: a million rays, four heights and pixels of 1 m.
PAPER_STACK = "--preset", "paper", "--cell", 1, "--spacing", 60


def plain_seconds(device: str) -> tuple[float, int]:
    """A plain Sionna loop's seconds for a candidate of the paper's city, and how many there are."""
    settings, _ = paper_city()
    job = open_job(FLORENCE, settings.model_copy(update={"device": device}))
    return plain_loop(job), len(job.study.candidates)


def measure(device: str) -> dict[str, str]:
    on_device = "--device", device
    cold("plan", HELSINKI, *WARM_UP, *on_device)
    _, flags = paper_city()
    cells = {}
    for name, (command, city, *own) in {
        "The demo": ("plan", HELSINKI, *MACRO),
        "The paper's city": ("plan", FLORENCE, *flags),
        "`maps` of the demo": ("maps", HELSINKI, *MACRO),
        "`maps` of the paper at 1 m": ("maps", FLORENCE, *PAPER_STACK),
    }.items():
        run = cold(command, city, *own, *on_device)
        if command == "maps":
            name += f", {len(xarray.open_zarr(FOLDER / 'maps.zarr')['path_gain']):,} candidates"
        cells[name] = f"{run.seconds:.1f} s, {run.parts['gpu']:.1f} of them on rays"
        print(device, name, cells[name], flush=True)
    # Sionna keeps to one device in a process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        seconds, count = child.submit(plain_seconds, device).result()
    return cells | {f"A plain Sionna loop over {count:,} candidates": f"{seconds * count:,.0f} s"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", default="cuda,cpu")
    devices = parser.parse_args().devices.split(",")
    heading("Devices")
    found = [measure(device) for device in devices]
    table(("", *devices), [(name, *(cells[name] for cells in found)) for name in found[0]])
    finish()
