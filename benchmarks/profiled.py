"""The command, with a clock on the parts that a GPU or a cluster could take over.

python benchmarks/profiled.py SECONDS.json plan CITY ...
"""

import atexit
import json
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

from geoiaspa.cli import main
from geoiaspa.optimise.search.districts import Districts
from geoiaspa.radiomaps.raytracing.backend import LocalBackend
from geoiaspa.radiomaps.reader import Reader
from geoiaspa.runtime.compiled import CORES

seconds: Counter[str] = Counter()


def clock(owner: type, name: str, part: str, threads: int = 1) -> None:
    plain = getattr(owner, name)

    def clocked(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        try:
            return plain(*arguments, **keywords)
        finally:
            seconds[part] += (time.perf_counter() - start) / threads  # type: ignore[assignment]

    setattr(owner, name, clocked)


def start(backend: LocalBackend, *arguments: Any) -> None:
    """Sionna may only be imported once a backend has chosen the device."""
    LocalBackend.__init__ = plain_start  # type: ignore[method-assign]
    plain_start(backend, *arguments)
    from geoiaspa.radiomaps.raytracing import solver, tally, tracer

    clock(solver.BatchSolver, "shoot", "gpu")  # with Dr.Jit's own Python, so a little too much
    clock(tally.RayTally, "sums", "gpu")
    clock(tracer.Tracer, "trace", "cluster")


if __name__ == "__main__":
    file, plain_start = Path(sys.argv.pop(1)), LocalBackend.__init__
    LocalBackend.__init__ = start  # type: ignore[method-assign, assignment]
    clock(Districts, "_visited", "cluster")
    clock(Reader, "read", "cluster", threads=CORES)
    atexit.register(lambda: file.write_text(json.dumps(seconds)))
    main()
